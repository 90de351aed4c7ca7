#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/histogram.hpp"

// An effect that ends at once, as that on deaths at an operation does, is beyond a gradual trend,
// which spreads it over later times. Schoenfeld's residuals show it.
namespace firstevent::detail {

struct AbruptChange {
    std::uint32_t step = 0;  ///< the first one after the change
    std::size_t column = 0;
    double chi_square = 0;
    /// In log hazard, for a standard deviation of the column.
    double size = 0;

    /// In a large cohort a trifle is significant, so the size counts too.
    [[nodiscard]] bool suspected() const { return chi_square > 20 && size > 0.15; }
    [[nodiscard]] bool beyond_doubt() const { return chi_square > 35 && size > 0.25; }
};

/// Two periods, which meet at the change.
inline Periods periods_around(const CauseAxis& axis, const AbruptChange& change) {
    const auto cut = axis.events.begin() + change.step;
    Periods periods{{0, change.step, static_cast<std::uint32_t>(axis.times.size())}, {0, 1}};
    standardize(periods.trend, std::vector{std::accumulate(axis.events.begin(), cut, 0.0),
                                           std::accumulate(cut, axis.events.end(), 0.0)});
    return periods;
}

/// Looks for an abrupt change that a fitted model has missed, in the columns that it uses most.
class ChangeSearch {
  public:
    /// `effect` is the model's, by row.
    ChangeSearch(const BoostingCohort& cohort, const CauseAxis& axis, const CauseModel& model,
                 const ByPart& effect)
        : cohort_(cohort), axis_(axis), model_(model), effect_(effect), passed_(1) {
        for (const double events : axis.events)
            passed_.push_back(passed_.back() + axis.evidence * events);
    }

    std::optional<AbruptChange> find() {
        constexpr std::size_t most_columns = 8;
        std::optional<AbruptChange> found;
        std::vector<double> sizes = model_.column_sizes;
        for (std::size_t k = 0; k < most_columns && !sizes.empty(); ++k) {
            InterruptScope::poll();
            const auto largest = std::ranges::max_element(sizes);
            if (!(*largest > 0)) break;
            *largest = 0;
            const auto column = static_cast<std::size_t>(largest - sizes.begin());
            if (!read_column(column)) continue;
            const std::uint32_t step = likeliest_step();
            if (step == 0) continue;
            const AbruptChange change = misfit_at(step, column);
            if (change.suspected() && (!found || change.chi_square > found->chi_square))
                found = change;
        }
        return found;
    }

  private:
    /// Its scores, or for a column of many levels the fitted values, standardized.
    bool read_column(std::size_t column) {
        std::vector<double> table = cohort_.layout.scores[column];
        for (const Effect* effect : {&model_.drift, &model_.steady}) {
            const auto curve = std::ranges::find(effect->curves, column, &ColumnCurve::column);
            if (table.empty() && curve != effect->curves.end()) table = curve->values;
        }
        if (!standardize(table, cohort_.shares[column])) return false;
        z_.resize(cohort_.size());
        for (std::size_t i = 0; i < z_.size(); ++i)
            z_[i] = static_cast<float>(table[cohort_.bins.get(i, column)]);
        return true;
    }

    /// Sets the residuals and their variances at the steps [from, to), for weighted hazards `risk`.
    /// The share `observed` of a variance is the cases' own, and the rest is the expected one.
    void find_residuals(std::uint32_t from, std::uint32_t to, std::span<const float> risk,
                        double observed) {
        double total = 0;
        double sum = 0;
        double squares = 0;
        const auto add = [&](std::size_t i, double sign) {
            total += sign * risk[i];
            sum += sign * risk[i] * z_[i];
            squares += sign * risk[i] * z_[i] * z_[i];
        };
        residuals_.resize(axis_.times.size());
        means_.resize(axis_.times.size());
        std::size_t row = z_.size();
        for (std::uint32_t step = to; step-- > from;) {
            while (row > axis_.row_start[step]) {
                --row;
                if (axis_.first.empty() || axis_.first[row] < to) add(row, 1);
            }
            const double mean = total > 0 ? sum / total : 0;
            const double variance = total > 0 ? std::max(squares / total - mean * mean, 0.0) : 0;
            const double events = axis_.evidence * axis_.events[step];
            residuals_[step] = {0, (1 - observed) * events * variance};
            means_[step] = mean;
            for (std::size_t k = axis_.entrant_start[step]; k < axis_.entrant_start[step + 1]; ++k)
                add(axis_.entrants[k], -1);
        }
        for (const std::uint32_t i : axis_.cases) {
            const std::uint32_t step = axis_.end[i] - 1;
            if (step >= to) break;
            if (step < from) continue;
            const double weight = axis_.evidence * cohort_.weight[i];
            const double residual = z_[i] - means_[step];
            residuals_[step] += {weight * residual, observed * weight * residual * residual};
        }
    }

    [[nodiscard]] Slope residuals_in(std::uint32_t from, std::uint32_t to) const {
        return std::accumulate(residuals_.begin() + from, residuals_.begin() + to, Slope{});
    }

    /// The score test that two stretches of time have the same effect.
    static double contrast(Slope a, Slope b) {
        if (!(std::min(a.curvature, b.curvature) > 1)) return 0;
        const double difference = a.gradient / a.curvature - b.gradient / b.curvature;
        return difference * difference / (1 / a.curvature + 1 / b.curvature);
    }

    /// Where the column's crude effect changes most clearly; 0 if it does not.
    std::uint32_t likeliest_step() {
        const auto steps = static_cast<std::uint32_t>(axis_.times.size());
        find_residuals(0, steps, cohort_.weight, 0);
        const Slope all = residuals_in(0, steps);
        Slope before;
        double best = 15;
        std::uint32_t found = 0;
        for (std::uint32_t step = 1; step < steps && passed_[step] < 0.8 * passed_.back(); ++step) {
            before += residuals_[step - 1];
            const double chi_square = passed_[step] < 10 ? 0 : contrast(before, all - before);
            if (!(chi_square > best)) continue;
            best = chi_square;
            found = step;
        }
        return found;
    }

    /// Compares the model's residuals just before `step` and just after: up to an eighth of the
    /// events each way, over which a gradual change makes little difference.
    AbruptChange misfit_at(std::uint32_t step, std::size_t column) {
        const auto step_at = [&](double events) {
            return static_cast<std::uint32_t>(
                std::min(count_below(passed_, events), axis_.times.size()));
        };
        // Tied events may reach across either end, and are then taken whole.
        const std::uint32_t begin = std::max(step_at(passed_[step] - passed_.back() / 8), 1U) - 1;
        const std::uint32_t end = std::max(step_at(passed_[step] + passed_.back() / 8), step + 1);
        const Periods& periods = axis_.periods;
        std::vector<float> risk(z_.size());
        for (std::size_t p = 0; periods.start[p] < end; ++p) {
            if (periods.start[p + 1] <= begin) continue;
            const auto u = static_cast<float>(periods.trend[p]);
            for (std::size_t i = 0; i < risk.size(); ++i) {
                risk[i] =
                    cohort_.weight[i] * fast_exp(BoostedLikelihood::log_hazard(
                                            effect_[steady_part][i], effect_[drift_part][i], u));
            }
            // By the expected variance alone, one case with a rare value would look like proof.
            find_residuals(periods.start[p], std::min(periods.start[p + 1], end), risk, 0.5);
        }
        const Slope before = residuals_in(begin, step);
        const Slope after = residuals_in(step, end);
        const double chi_square = contrast(before, after);
        if (!(chi_square > 0)) return {};
        return {step, column, chi_square,
                std::abs(before.gradient / before.curvature - after.gradient / after.curvature)};
    }

    const BoostingCohort& cohort_;
    const CauseAxis& axis_;
    const CauseModel& model_;
    const ByPart& effect_;
    std::vector<double> passed_;  ///< by step: the events before it
    std::vector<float> z_;
    std::vector<double> means_;
    std::vector<Slope> residuals_;
};

}  // namespace firstevent::detail
