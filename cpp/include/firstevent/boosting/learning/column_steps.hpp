#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/step.hpp"
#include "firstevent/boosting/model/options.hpp"

// Steps in one column, which the histogram of all training rows is enough to find.
namespace firstevent::detail {

/// A term, with its gain and its degrees of freedom.
struct FittedTerm {
    ColumnTerm term;
    double gain = 0;
    double freedom = 0;
};

/// Whether a column's bins are taken as they are, each with a value of its own.
inline bool has_levels(const ColumnBins& column) { return column.categorical || column.size <= 2; }

/// A value for each level, shrunk towards their mean.
inline FittedTerm fit_levels(const Histogram& sums, std::uint32_t j, const ColumnBins& column,
                             Part part) {
    FittedTerm fit{{.column = j, .values = std::vector<double>(column.possible())}};
    double steps = 0;
    double kept = 0;
    double kept_squares = 0;
    for (std::size_t b = 0; b < column.possible(); ++b) {
        const auto [g, h] = sums.at(j, b, part);
        steps += g / (h + ridge);
        kept += h / (h + ridge);
        kept_squares += h / (h + ridge) * (h / (h + ridge));
    }
    if (!(kept > 0)) return fit;
    for (std::size_t b = 0; b < column.possible(); ++b) {
        const auto [g, h] = sums.at(j, b, part);
        fit.term.values[b] = (g - h * steps / kept) / (h + ridge);
        fit.gain += g * fit.term.values[b];
    }
    fit.freedom = kept - kept_squares / kept;
    return fit;
}

inline LineFit fit_scores(const Histogram& sums, std::uint32_t j, std::span<const double> scores,
                          Part part, double penalty) {
    Slope times_z;
    double squares = 0;
    for (std::size_t b = 0; b + 1 < scores.size(); ++b) {  // the missing bin has 0
        const auto [g, h] = sums.at(j, b, part);
        times_z += {g * scores[b], h * scores[b]};
        squares += h * scores[b] * scores[b];
    }
    return {sums.total(part), times_z, squares, penalty};
}

inline FittedTerm fit_line(const Histogram& sums, std::uint32_t j, const ScoredColumns& layout,
                           Part part) {
    const LineFit line = fit_scores(sums, j, layout.scores[j], part, ridge);
    return {
        {.column = j, .slope = line.slope}, line.gain, line.curvature / (line.curvature + ridge)};
}

/// A line that goes on through a long tail. The penalty is as if one more event were expected at
/// its far end, so that a stray case there gains little.
inline FittedTerm fit_tail(const Histogram& sums, std::uint32_t j, std::span<const double> scores,
                           Part part) {
    const auto [lowest, highest] = std::ranges::minmax(scores);
    const double farthest = std::max(-lowest, highest);
    const LineFit line = fit_scores(sums, j, scores, part, ridge + farthest * farthest);
    FittedTerm fit{{.column = j, .values = {scores.begin(), scores.end()}}, line.gain, 1};
    for (double& value : fit.term.values) value *= line.slope;
    return fit;
}

/// Replaces `best` by a step in one rare level, if that is worth more. The ridge would hide a level
/// that has many times its few expected events, so this one is judged by its Poisson deviance.
inline void try_rare_levels(const Histogram& sums, std::uint32_t j, const ColumnBins& column,
                            const Prices& prices, Step& best) {
    const double all = sums.total(steady_part).curvature;
    for (std::uint32_t b = has_levels(column) ? 0 : column.size; b < column.possible(); ++b) {
        const auto [g, h] = sums.at(j, b, steady_part);
        if (!(h > 0) || h > 3 * ridge || h > all / 10) continue;
        const double expected = h + 0.1;
        if (2 * g * g <= expected * best.worth) continue;  // a bound on the deviance
        const double observed = std::max(g + expected, std::min(expected, 0.5));
        const double value = std::log(observed / expected);
        const double choices = has_levels(column) ? column.possible() - 1 : 1;
        const double worth =
            2 * (observed * value - observed + expected) / prices.of_level(j, b, choices);
        if (!(worth > best.worth)) continue;
        best = {.worth = worth, .level = b};
        best.terms.push_back({.column = j, .values = std::vector<double>(column.possible())});
        best.terms[0].values[b] = value;
    }
}

/// A value for the rows in which a numeric column is missing.
inline FittedTerm fit_gap(const Histogram& sums, std::uint32_t j, const ColumnBins& column,
                          Part part) {
    const Slope gap = sums.at(j, column.missing(), part);
    const LineFit line(sums.total(part), gap, gap.curvature, ridge);
    return {{.column = j, .gap = line.slope}, line.gain, line.curvature / (line.curvature + ridge)};
}

/// A broken line in the column's rank, with a penalty on its bends (Eilers and Marx 1996).
class BendFit {
  public:
    BendFit(const Histogram& sums, std::uint32_t j, std::span<const double> ranks, Part part)
        : ranks_(ranks), column_(j) {
        Matrix gram{};
        Vector gradient{};
        std::size_t b = 0;
        for (std::size_t k = 0; k + 1 < knots; ++k) {
            Slope all;
            Slope upper;  // weighted by the place between two knots
            double squares = 0;
            for (; b < ranks.size() && knot_below(b) == k; ++b) {
                const auto [g, h] = sums.at(j, b, part);
                const double t = place(b) - static_cast<double>(k);
                all += {g, h};
                upper += {g * t, h * t};
                squares += h * t * t;
            }
            gradient[k] += all.gradient - upper.gradient;
            gradient[k + 1] += upper.gradient;
            gram[k][k] += all.curvature - 2 * upper.curvature + squares;
            gram[k + 1][k + 1] += squares;
            gram[k][k + 1] = upper.curvature - squares;
            gram[k + 1][k] = upper.curvature - squares;
        }
        const Matrix inverse = inverted(penalized(gram, sums.total(part).curvature));
        for (std::size_t k = 0; k < knots; ++k) {
            for (std::size_t l = 0; l < knots; ++l) {
                heights_[k] += inverse[k][l] * gradient[l];
                freedom += inverse[k][l] * gram[l][k];
            }
            gain += heights_[k] * gradient[k];
        }
    }

    double gain = 0;
    double freedom = -1;  // the constant does not count

    [[nodiscard]] ColumnTerm term() const {
        ColumnTerm term{.column = column_, .values = std::vector<double>(ranks_.size())};
        for (std::size_t b = 0; b < ranks_.size(); ++b) {
            const std::size_t k = knot_below(b);
            const double t = place(b) - static_cast<double>(k);
            term.values[b] = (1 - t) * heights_[k] + t * heights_[k + 1];
        }
        return term;
    }

  private:
    static constexpr std::size_t knots = 8;
    using Vector = std::array<double, knots>;
    using Matrix = std::array<Vector, knots>;

    [[nodiscard]] double place(std::size_t b) const { return ranks_[b] * (knots - 1); }
    [[nodiscard]] std::size_t knot_below(std::size_t b) const {
        return std::min(static_cast<std::size_t>(static_cast<int>(place(b))), knots - 2);
    }

    /// The penalty on bends grows with the data, so a step is always about as smooth.
    static Matrix penalized(Matrix gram, double curvature) {
        constexpr std::array<double, 3> bend{1, -2, 1};
        for (std::size_t k = 0; k < knots; ++k) gram[k][k] += ridge / knots;
        for (std::size_t k = 0; k + 2 < knots; ++k) {
            for (std::size_t a = 0; a < 3; ++a) {
                for (std::size_t b = 0; b < 3; ++b)
                    gram[k + a][k + b] += 0.1 * curvature * bend[a] * bend[b];
            }
        }
        return gram;
    }

    /// Gauss and Jordan's elimination, in place. The matrix is positive definite.
    static Matrix inverted(Matrix m) {
        for (std::size_t k = 0; k < knots; ++k) {
            const double scale = 1 / m[k][k];
            m[k][k] = 1;
            for (double& value : m[k]) value *= scale;
            for (std::size_t row = 0; row < knots; ++row) {
                if (row == k) continue;
                const double factor = std::exchange(m[row][k], 0.0);
                for (std::size_t l = 0; l < knots; ++l) m[row][l] -= factor * m[k][l];
            }
        }
        return m;
    }

    std::span<const double> ranks_;
    std::uint32_t column_;
    Vector heights_{};
};

/// By bin of a numeric column: its middle rank, from 0 in the first bin to 1 in the last. Empty
/// for a column that has no bends.
inline std::vector<double> bin_ranks(const ColumnBins& column, std::span<const double> share) {
    if (has_levels(column)) return {};
    std::vector<double> ranks(column.size);
    for (std::size_t b = 1; b < ranks.size(); ++b)
        ranks[b] = ranks[b - 1] + (share[b - 1] + share[b]) / 2;
    const double last = ranks.back();
    if (!(last > 0)) return {};
    for (double& rank : ranks) rank /= last;
    return ranks;
}

/// What the learners of a fit share.
struct LearningPlan {
    const BoostingCohort& cohort;
    BoostingOptions options;
    HistogramLayout layout;
    std::vector<std::vector<double>> ranks;

    LearningPlan(const BoostingCohort& rows, const BoostingOptions& chosen)
        : cohort(rows), options(chosen), layout(rows) {
        for (std::size_t j = 0; j < rows.shares.size(); ++j)
            ranks.push_back(bin_ranks(rows.layout.columns[j], rows.shares[j]));
    }
};

/// Replaces `best` by any step in one column that is worth more. Returns the lines and levels of
/// all columns.
inline std::vector<FittedTerm> try_columns(const LearningPlan& plan, const Histogram& sums,
                                           const Prices& prices, Part part, Step& best) {
    const ScoredColumns& layout = plan.cohort.layout;
    std::vector<FittedTerm> lines;
    for (std::uint32_t j = 0; j < layout.columns.size(); ++j) {
        const ColumnBins& column = layout.columns[j];
        const auto offer = [&](StepKind kind, double gain, double price, auto make_term) {
            const double worth = Prices::worth(gain, price + prices.of_column(j, kind, part), part);
            if (!(worth > best.worth)) return;
            best = {kind, part, worth};
            best.terms.push_back(make_term());
        };
        const auto offer_line = [&](FittedTerm fit) {
            offer(StepKind::line, fit.gain, 2 + 1.5 * std::max(fit.freedom - 1, 0.0),
                  [&] { return fit.term; });
            lines.push_back(std::move(fit));
        };
        if (part == steady_part) try_rare_levels(sums, j, column, prices, best);
        if (has_levels(column)) {
            if (column.possible() > 1) offer_line(fit_levels(sums, j, column, part));
            continue;
        }
        if (column.has_missing) offer_line(fit_gap(sums, j, column, part));
        if (!layout.scores[j].empty()) offer_line(fit_line(sums, j, layout, part));
        if (!plan.cohort.tails[j].empty()) {
            const FittedTerm tail = fit_tail(sums, j, plan.cohort.tails[j], part);
            offer(StepKind::line, tail.gain, 2, [&] { return tail.term; });
        }
        if (plan.ranks[j].empty()) continue;
        const BendFit bend(sums, j, plan.ranks[j], part);
        offer(StepKind::bend, bend.gain, 1 + 3 * std::max(bend.freedom, 1.0),
              [&] { return bend.term(); });
    }
    return lines;
}

}  // namespace firstevent::detail
