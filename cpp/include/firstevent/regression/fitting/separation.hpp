#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "firstevent/regression/sums/model_likelihood.hpp"

namespace firstevent::detail {

/// The likelihood rises for ever along a direction if, and only if, every case ranks highest in its
/// risk set along it. This class checks that in the data.
class Separation {
  public:
    explicit Separation(const ModelLikelihood& model) : model_(&model) {
        for (const auto& part : model.parts()) spans_.push_back(part.likelihood.sets().spans());
    }

    [[nodiscard]] bool by_column(Index j) const {
        const Values none(spans_.size(), Vector::Zero(model_->data().size()));
        return holds(moved(none, j, 1), 1e-12) || holds(moved(none, j, -1), 1e-12);
    }

    /// If `direction` separates, those of its columns that are needed for that; otherwise none.
    [[nodiscard]] std::vector<std::size_t> along(const Vector& direction) const {
        constexpr double tolerance = 1e-3;  // the direction comes from an unfinished fit
        const SortedData& data = model_->data();
        Values values;
        for (const auto& part : model_->parts()) {
            values.push_back(model_->linear_predictor(direction, part));
            if (!values.back().allFinite()) return {};
        }
        if (!holds(values, tolerance)) return {};
        std::vector<std::pair<double, Index>> by_reach;
        for (Index j = 0; j < direction.size(); ++j) {
            if (direction[j] != 0) by_reach.emplace_back(std::abs(direction[j]) * data.range[j], j);
        }
        std::ranges::sort(by_reach);
        std::vector<std::size_t> needed;
        for (const auto& [reach, j] : by_reach) {
            Values without = moved(values, j, -direction[j]);
            const bool last = needed.empty() && j == by_reach.back().second;
            if (!last && holds(without, tolerance)) {
                values = std::move(without);
            } else {
                needed.push_back(static_cast<std::size_t>(j));
            }
        }
        std::ranges::sort(needed);
        return needed;
    }

  private:
    /// A direction's value in each row, for each part of the likelihood.
    using Values = std::vector<Vector>;

    /// The most by which a row lies above a case of its risk set, and below one.
    struct Excess {
        double above = 0;
        double below = 0;
    };

    [[nodiscard]] Values moved(Values values, Index column, double by) const {
        for (std::size_t k = 0; k < values.size(); ++k) {
            if (model_->acts(column, model_->parts()[k]))
                values[k] += by * model_->data().x.col(column);
        }
        return values;
    }

    /// No row may exceed a case by more than `tolerance` times the most that one falls short.
    [[nodiscard]] bool holds(const Values& values, double tolerance) const {
        double range = 0;
        for (const Vector& part : values)
            range = std::max(range, part.maxCoeff() - part.minCoeff());
        Excess excess;
        for (std::size_t k = 0; k < values.size(); ++k)
            widen(excess, k, values[k], tolerance * range);
        return excess.below > 0 && excess.above <= tolerance * excess.below;
    }

    /// It stops once a row lies more than `hopeless` above a case.
    void widen(Excess& excess, std::size_t part, const Vector& values, double hopeless) const {
        InterruptScope::poll();
        const RiskSets& sets = model_->parts()[part].likelihood.sets();
        const std::size_t size = sets.times().size();
        std::vector<double> least(2 * size, HUGE_VAL);  // of the cases under each node
        for (const auto [i, e] : sets.cases())
            least[size + e] = std::min(least[size + e], values[i]);
        std::vector<double> most = least;  // the highest of its event times' least
        for (std::size_t v = size; v-- > 1;) {
            least[v] = std::min(least[2 * v], least[2 * v + 1]);
            most[v] = std::max(most[2 * v], most[2 * v + 1]);
        }
        for (Index i = 0; i < values.size() && excess.above <= hopeless; ++i) {
            spans_[part][i].cover(size, [&](std::size_t v) {
                excess.above = std::max(excess.above, values[i] - least[v]);
                excess.below = std::max(excess.below, most[v] - values[i]);
            });
        }
    }

    const ModelLikelihood* model_;
    std::vector<std::vector<Span>> spans_;
};

}  // namespace firstevent::detail
