#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/forest/leaves/ensemble.hpp"
#include "firstevent/metrics/horizon.hpp"

// The out-of-bag integrated Brier score, by which forests are tuned.
namespace firstevent::detail {

/// Up to 20 times of the grid, evenly spread up to the time by which 90% of the rows have left.
/// Later, the censoring weights are too unsteady.
inline std::vector<double> tuning_times(const TrainingSet& data) {
    const std::vector<double>& grid = data.schema->grid;
    const std::vector<double>& weight = data.weights.values();
    std::size_t last = data.size() * 9 / 10;
    if (!weight.empty()) {
        std::vector<double> through(weight.size());
        std::partial_sum(weight.begin(), weight.end(), through.begin());
        last = count_at_most(through, 0.9 * through.back());
    }
    const double end = data.line.times[data.outcomes[last].step];
    std::vector<double> times;
    for (int k = 1; k <= 20; ++k) {
        times.push_back(grid[std::max<std::size_t>(count_at_most(grid, end * k / 20), 1) - 1]);
    }
    return distinct_values(times);
}

/// Times count by the trapezoid rule, and causes by the forest's `cause_weights`.
struct BrierWeights {
    std::vector<double> by_time;
    std::vector<double> by_cause;

    BrierWeights(const ForestOptions& options, std::size_t n_causes, std::span<const double> times)
        : by_time(times.size() > 1 ? normalized(trapezoid_weights(times)) : std::vector{1.0}),
          by_cause(normalized(options.cause_weights.empty() ? std::vector<double>(n_causes, 1.0)
                                                            : options.cause_weights)) {}

    /// Of values by cause and time.
    [[nodiscard]] double sum_of_squares(const double* values) const {
        double sum = 0;
        for (const double of_cause : by_cause) {
            for (const double of_time : by_time) {
                sum += of_cause * of_time * *values * *values;
                ++values;
            }
        }
        return sum;
    }
};

/// Of the training rows' risks, which may be NaN. Rows count by their sample weights.
inline double integrated_brier(const TrainingSet& data, const Array<3>& cif,
                               std::span<const double> times, const BrierWeights& weights) {
    const Timeline& line = data.line;
    std::vector<double> weight(line.size());
    for (std::size_t i = 0; i < line.size(); ++i) {
        if (!std::isnan(cif(line.order[i], 0, 0)))
            weight[i] = data.weights.uniform() ? 1 : data.weights.values()[i];
    }
    require(std::ranges::max(weight) > 0,
            "no row of positive weight is out of bag, so there is nothing to tune on");
    const auto& [by_time, by_cause] = weights;
    double score = 0;
    for (std::size_t k = 0; k < by_cause.size(); ++k) {
        const FollowUp follow_up(line, weight, {.cause = data.schema->causes[k]});
        for (std::size_t t = 0; t < times.size() && follow_up.reaches(times[t]); ++t) {
            InterruptScope::poll();
            const auto risk = [&](std::size_t i) {
                return weight[i] > 0 ? cif(line.order[i], k, t) : 0.0;
            };
            score += by_cause[k] * by_time[t] *
                     brier_at(follow_up, times[t], risk, follow_up.roles(times[t]), false).value;
        }
    }
    return score;
}

/// About the share of the trees that leave out a row.
inline double left_out_share(const ForestParts& parts) {
    const double drawn =
        static_cast<double>(parts.options.sample_size) /
        static_cast<double>(parts.training->weights.positive(parts.training->size()));
    return parts.options.sampling == Sampling::with_replacement ? std::exp(-drawn) : 1 - drawn;
}

/// Foresees a forest's score from its first few trees, which `bag` is of. `times` ascend.
///
/// The mean of k trees is noisier than that of all, which adds their variance / k to a row's Brier
/// score and would tell against small leaves. A row that two trees left out shows that variance,
/// so the excess is taken off again.
inline double foreseen_brier(const ForestParts& parts, const OutOfBag& bag,
                             std::span<const double> times) {
    const TrainingSet& data = *parts.training;
    const CurveReadout readout(*parts.schema, Curve::cumulative_incidence, times);
    const std::size_t width = readout.n_columns();
    const BrierWeights weights(parts.options, readout.n_causes, times);
    Array<3> cif({data.size(), readout.n_causes, times.size()});
    std::vector<double> squares(data.size());
    std::vector<double> count(data.size());
    std::vector<std::uint32_t> positions;
    std::vector<double> curves;
    for (std::size_t t = 0; t < parts.trees.size(); ++t) {
        fill_dense_table(parts.trees[t], readout, curves);
        for (auto curve = curves.begin(); curve != curves.end(); curve += std::ssize(times))
            std::partial_sum(curve, curve + std::ssize(times), curve);
        bag.list(t, 0, data.size(), positions);
        for (const std::uint32_t i : positions) {
            const auto bin_of = [&](std::uint32_t feature) {
                const std::uint32_t bin = data.bins.get(i, feature);
                return bin == parts.schema->columns[feature].missing() ? missing_value : bin;
            };
            const double* curve = &curves[find_leaf(parts.trees[t], 0, bin_of) * width];
            double* sum = &cif(data.line.order[i], 0, 0);
            for (std::size_t c = 0; c < width; ++c) sum[c] += curve[c];
            squares[i] += weights.sum_of_squares(curve);
            ++count[i];
        }
    }
    const double in_the_end = static_cast<double>(parts.options.n_trees) * left_out_share(parts);
    double excess = 0;
    double total = 0;
    for (std::size_t i = 0; i < data.size(); ++i) {
        const std::span<double> mean(&cif(data.line.order[i], 0, 0), width);
        for (double& value : mean) value = count[i] < 2 ? not_a_number : value / count[i];
        if (count[i] < 2) continue;
        const double variance =
            (squares[i] - count[i] * weights.sum_of_squares(mean.data())) / (count[i] - 1);
        const double weight = data.weights.uniform() ? 1 : data.weights.values()[i];
        excess += weight * variance * (1 / count[i] - 1 / in_the_end);
        total += weight;
    }
    return integrated_brier(data, cif, times, weights) - excess / total;
}

}  // namespace firstevent::detail
