#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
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

}  // namespace detail

/// n F(t) - (n - 1) F(t) without row i, for the Aalen-Johansen F of `cause`, shaped (rows, times).
/// Past the last observed time they are NaN.
inline Array<2> pseudo_values(Outcome y, std::span<const double> times, int cause = 1) {
    detail::check_outcome(y);
    detail::check_cause_code(cause);
    detail::check_query_times(times);
    const std::array shape{y.size(), times.size()};
    detail::check_fits_in_memory(shape, "the rows x times result", "ask for fewer times");
    const detail::Timeline line(y);
    Array<2> out(shape, not_a_number);
    for (std::size_t t = 0; t < times.size(); ++t) {
        InterruptScope::poll();
        const double time = detail::on_timeline(line, times[t]);
        if (time > line.times.back()) continue;
        const std::vector<double> values = detail::jackknife_incidence(line, cause, time);
        for (std::size_t i = 0; i < y.size(); ++i) out(line.order[i], t) = values[i];
    }
    detail::review_incidence("a pseudo-value", line, cause, times);
    return out;
}

}  // namespace firstevent
