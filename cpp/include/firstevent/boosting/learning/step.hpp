#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "firstevent/boosting/learning/histogram.hpp"

// What a round may add to a log hazard, and what that costs.
//
// A step's *gain* is twice the rise in log likelihood that it promises, and on pure noise that is
// about its degrees of freedom. Its *price* is about the gain that the best of its kind would reach
// on noise. A round takes the step of the greatest *worth*, which is gain over price. So a line
// comes before a bend, a bend before a rule, and a column in use before a new one. The best of p
// columns of noise gains about 2 log p, and a new column costs half as much again.
namespace firstevent::detail {

/// Added to a curvature, so that a step that rests on few events is small.
inline constexpr double ridge = 10;

/// A function of one column: `slope` times its score, plus `values` by bin, plus `gap` if missing.
struct ColumnTerm {
    std::uint32_t column = 0;
    double slope = 0;
    double gap = 0;
    std::vector<double> values{};  ///< may be empty, or lack the missing bin

    /// Adds `factor` times its value to a table by bin, which may lack the missing bin.
    template <class T>
    void add_to(std::span<T> table, const ScoredColumns& layout, double factor) const {
        const std::vector<double>& scores = layout.scores[column];
        for (std::size_t b = 0; b < table.size() && slope != 0; ++b)
            table[b] += static_cast<T>(factor * slope * scores[b]);
        for (std::size_t b = 0; b < values.size(); ++b)
            table[b] += static_cast<T>(factor * values[b]);
        if (gap != 0) table[layout.columns[column].missing()] += static_cast<T>(factor * gap);
    }
};

enum class StepKind : std::uint8_t { line, bend, product, tree, dense };

/// `rate` times the sum of its terms, product and tree is added to one part.
struct Step {
    StepKind kind = StepKind::line;
    Part part = steady_part;
    double worth = 0;
    std::vector<ColumnTerm> terms{};
    std::optional<Product> product{};
    std::optional<ValueTree> tree{};
    double rate = 1;
    /// The bin, if the step moves one rare level alone.
    std::optional<std::uint32_t> level{};
};

/// Turns gains into worth. It remembers what a model has in use.
class Prices {
  public:
    explicit Prices(std::size_t columns)
        : new_column_(3 * std::log(static_cast<double>(columns))), uses_(columns) {}

    [[nodiscard]] bool in_use(std::size_t column) const { return uses_[column] != 0; }

    /// What it costs on top for a step of this kind to involve the column.
    [[nodiscard]] double of_column(std::size_t column, StepKind kind, Part part) const {
        double price = in_use(column) ? 0 : new_column_;
        if (part == drift_part && (uses_[column] & drifting) == 0) price += 2;
        const bool simple = kind == StepKind::line || kind == StepKind::product;
        if (!simple && (uses_[column] & flag(kind)) == 0) price += 1;
        return price;
    }

    [[nodiscard]] double of_product(const Product& pair) const {
        if (std::ranges::find(pairs_, std::array{pair.first, pair.second}) != pairs_.end())
            return 3;
        return 3 + 4 + of_column(pair.first, StepKind::product, steady_part) +
               of_column(pair.second, StepKind::product, steady_part);
    }

    /// A rare level costs as a line does, and the choice among levels as that among columns.
    [[nodiscard]] double of_level(std::uint32_t column, std::uint32_t bin, double choices) const {
        if (std::ranges::find(levels_, std::array{column, bin}) != levels_.end()) return 1;
        return 2 + 3 * std::log(choices) + of_column(column, StepKind::line, steady_part);
    }

    /// Most effects are nearly proportional, so a drift is dearer.
    static double worth(double gain, double price, Part part) {
        return gain / (part == drift_part ? 1.2 * price : price);
    }

    void take(const Step& step) {
        if (step.kind == StepKind::dense) return;
        const auto use = [&](std::size_t column) {
            uses_[column] |= flag(step.kind) | (step.part == drift_part ? drifting : 0U);
        };
        for (const ColumnTerm& term : step.terms) use(term.column);
        if (step.level) {
            const std::array level{step.terms[0].column, *step.level};
            if (std::ranges::find(levels_, level) == levels_.end()) levels_.push_back(level);
        }
        if (step.product) {
            use(step.product->first);
            use(step.product->second);
            const std::array pair{step.product->first, step.product->second};
            if (std::ranges::find(pairs_, pair) == pairs_.end()) pairs_.push_back(pair);
        }
        if (!step.tree) return;
        for (const Node& node : step.tree->shape.nodes) {
            if (node.leaf == 0) use(node.feature);
        }
    }

  private:
    static constexpr unsigned drifting = 128;
    static unsigned flag(StepKind kind) { return 1U << static_cast<unsigned>(kind); }

    double new_column_;
    std::vector<unsigned> uses_;
    std::vector<std::array<std::uint32_t, 2>> pairs_;
    std::vector<std::array<std::uint32_t, 2>> levels_;
};

/// Newton's step along a function z, from the sums of z times the derivatives and z^2 times the
/// curvature. The baseline takes up any constant, so z counts from its mean.
struct LineFit {
    double mean = 0;
    double slope = 0;
    double gain = 0;
    double curvature = 0;

    LineFit(Slope total, Slope times_z, double squares, double penalty) {
        if (!(total.curvature > 0)) return;
        mean = times_z.curvature / total.curvature;
        const double gradient = times_z.gradient - mean * total.gradient;
        curvature = std::max(squares - mean * times_z.curvature, 0.0);
        slope = gradient / (curvature + penalty);
        gain = gradient * slope;
    }
};

}  // namespace firstevent::detail
