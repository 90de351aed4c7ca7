#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/timeline.hpp"

// How far an outcome reaches, and the findings of the measures that ask for more.
namespace firstevent::detail {

/// The time of the step that differs from `t` only by rounding, or else `t`.
inline double on_timeline(const Timeline& line, double t) {
    const std::size_t through = count_at_most(line.times, line.same.upper(t));
    const bool same = through > 0 && !line.same.later(t, line.times[through - 1]);
    return same ? line.times[through - 1] : t;
}

/// The first few distinct values, for a message.
inline std::string first_few(std::vector<double> values) {
    values = distinct_values(values);
    const bool more = values.size() > 5;
    if (more) values.resize(5);
    return listed(values) + (more ? ", ..." : "");
}

/// Whether there is an event of `cause`; if not, it says so. A fold may lack a rare cause, so a
/// measure goes on, but the code may also be a slip.
inline bool expect_cause(std::span<const int> event, int cause) {
    if (std::ranges::find(event, cause) != event.end()) return true;
    report(Concern::undefined, "cause=", cause,
           " does not occur in these rows, so there are no cases; check the code");
    return false;
}

inline void report_past_follow_up(std::string_view what, const std::vector<double>& times,
                                  double last) {
    if (times.empty()) return;
    report(Concern::follow_up, what, " is NaN at ", first_few(times),
           ": that is past follow-up, which ends at ", last, "; ask for earlier times");
}

/// Whether a few of `n` rows are more than the stragglers by which any sample outlasts another.
inline bool more_than_stragglers(double few, double n) {
    return few > 0.02 * n && few >= std::min(3.0, 0.2 * n);
}

}  // namespace firstevent::detail
