#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/nonparametric/observed_risk.hpp"

namespace firstevent {
namespace detail {

/// Jackknife pseudo-values at one time, by position, in O(n).
///
/// Leaving a row out takes one from the risk sets up to its time and changes nothing after it. So
/// the estimate without it is a forward sum, shared by all rows, joined to a backward one.
inline std::vector<double> jackknife_incidence(const Timeline& line, int cause, double time) {
    const RiskTable table(line);
    const std::vector<double> cases = events_of(line, cause);
    const std::size_t end = count_at_most(line.times, time);
    std::vector<double> onward(end + 1);  // the incidence by `time` of those at risk at a step
    for (std::size_t step = end; step-- > 0;) {
        onward[step] =
            cases[step] / table.at_risk[step] + (1 - table.event_hazard(step)) * onward[step + 1];
    }
    const auto n = static_cast<double>(line.size());
    const auto pseudo = [&](double without) { return onward[0] + (n - 1) * (onward[0] - without); };
    std::vector<double> values(line.size());
    double incidence = 0;  // both with one row fewer at risk
    double survival = 1;
    for (std::size_t step = 0; step < end; ++step) {
        const double others = table.at_risk[step] - 1;
        const double each = others > 0 ? 1 / others : 0;
        for (const std::uint32_t i : line.positions(step)) {
            const double own_cause = (cases[step] - (line.event[i] == cause ? 1 : 0)) * each;
            const double any_cause = (table.events[step] - (line.event[i] != 0 ? 1 : 0)) * each;
            values[i] =
                pseudo(incidence + survival * (own_cause + (1 - any_cause) * onward[step + 1]));
        }
        incidence += survival * cases[step] * each;
        survival *= 1 - table.events[step] * each;
    }
    for (std::size_t i = line.start[end]; i < line.size(); ++i) values[i] = pseudo(incidence);
    return values;
}

/// The rows of positive weight, sorted by time.
struct WeightedRows {
    /// Its `order` holds the caller's rows.
    Timeline line;
    /// By position; empty if there are none. Sampling weights are scaled to a mean of 1.
    std::vector<double> weight;
    /// The sum of the weights, which is the number of rows that they count as.
    double total = 0;
    bool sampled = false;

    /// `robust` takes even whole weights as sampling weights.
    WeightedRows(Outcome y, std::span<const double> sample_weight, bool robust) {
        check_outcome(y);
        check_row_data(y, {.weight = sample_weight});
        if (sample_weight.empty()) {
            line = Timeline(y);
            total = static_cast<double>(y.size());
            return;
        }
        std::vector<std::uint32_t> kept;
        for (std::uint32_t i = 0; i < y.size(); ++i) {
            if (sample_weight[i] > 0) kept.push_back(i);
        }
        line = Timeline({gather<double>(y.time, kept), gather<int>(y.event, kept)});
        for (std::uint32_t& row : line.order) row = kept[row];
        weight = line.arrange(sample_weight);
        sampled = robust || any_fractional(weight);
        const double unit = sampled ? std::ranges::max(weight) : 1;
        for (const double w : weight) total += w / unit;
        require(total < 9e15, "sample_weight counts ", total,
                " rows; if these are sampling weights, scale them down");
        if (!sampled) return;
        const auto n = static_cast<double>(weight.size());
        for (double& w : weight) w = w / unit * (n / total);
        total = n;
    }

    [[nodiscard]] double weight_at(std::size_t i) const { return weight.empty() ? 1 : weight[i]; }

    /// What a row's squared influence is multiplied by in a variance.
    [[nodiscard]] double spread_at(std::size_t i) const {
        return sampled ? weight[i] * weight[i] : weight_at(i);
    }

    /// By position. The jackknife leaves out one of the rows that a frequency stands for, and of a
    /// sampling weight as much as the lightest row has.
    [[nodiscard]] std::vector<double> jackknife(int cause, double time) const {
        if (weight.empty()) return jackknife_incidence(line, cause, time);
        const double less = sampled ? std::ranges::min(weight) : 1;
        const double all = incidence_at(line, cause, weight, time);
        std::vector<double> values = incidence_slopes(line, cause, weight, time, less);
        for (double& value : values) value = all + (total - less) * value;
        return values;
    }

    void review_at(std::string_view what, int cause, std::span<const double> times) const {
        review_incidence(what, line, cause, times, weight, sampled);
        const double heaviest = sampled ? std::ranges::max(weight) : 1;
        if (heaviest < 5 || heaviest <= 0.1 * total) return;
        report(Concern::weights, what, " rests on a few rows of large weight: one holds ",
               std::round(100 * heaviest / total),
               "% of all sample_weight; check or trim the weights");
    }
};

}  // namespace detail

/// n F(t) - (n - 1) F(t) without row i, for the Aalen-Johansen F of `cause`, shaped (rows, times).
/// Past the last observed time they are NaN, and so are those of a row of weight 0.
inline Array<2> pseudo_values(Outcome y, std::span<const double> times, int cause = 1,
                              std::span<const double> sample_weight = {}) {
    const detail::WeightedRows rows(y, sample_weight, false);
    detail::check_cause_code(cause);
    detail::check_query_times(times);
    const std::array shape{y.size(), times.size()};
    detail::check_fits_in_memory(shape, "the rows x times result", "ask for fewer times");
    const detail::Timeline& line = rows.line;
    Array<2> out(shape, not_a_number);
    for (std::size_t t = 0; t < times.size(); ++t) {
        InterruptScope::poll();
        const double time = detail::on_timeline(line, times[t]);
        if (time > line.times.back()) continue;
        const std::vector<double> values = rows.jackknife(cause, time);
        for (std::size_t i = 0; i < line.size(); ++i) out(line.order[i], t) = values[i];
    }
    rows.review_at("a pseudo-value", cause, times);
    return out;
}

}  // namespace firstevent
