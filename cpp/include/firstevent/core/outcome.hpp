#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <set>
#include <span>
#include <vector>

#include "firstevent/core/error.hpp"
#include "firstevent/core/limits.hpp"

namespace firstevent {

/// Follow-up times and event codes in the caller's memory. Code 0 is censored.
struct Outcome {
    std::span<const double> time;
    std::span<const int> event;

    [[nodiscard]] std::size_t size() const { return time.size(); }
};

/// Optional columns beside an outcome. An empty span means that there is none.
struct RowData {
    /// Whole weights are frequencies: 2 counts as the row given twice. If any is fractional they
    /// are sampling weights, and errors and tests are robust and free of their scale.
    std::span<const double> weight{};
    /// Delayed entry: a row is at risk on (entry, time].
    std::span<const double> entry{};

    [[nodiscard]] double weight_of(std::size_t row) const {
        return weight.empty() ? 1.0 : weight[row];
    }
};

namespace detail {

/// Whether the weights are sampling weights, and not frequencies.
inline bool any_fractional(std::span<const double> weights) {
    return std::ranges::any_of(weights, [](double w) { return w != std::floor(w); });
}

/// The positive event codes in ascending order; stops at `max_causes + 1` of them.
inline std::vector<int> distinct_causes(std::span<const int> event) {
    std::vector<int> causes;
    std::uint64_t low_codes = 1;  // one bit for each code below 64 that has been seen
    for (const int code : event) {
        if (static_cast<unsigned>(code) < 64) {
            if ((low_codes >> code & 1U) != 0) continue;
            low_codes |= std::uint64_t{1} << code;
        }
        const auto place = std::ranges::lower_bound(causes, code);
        if (code <= 0 || (place != causes.end() && *place == code)) continue;
        causes.insert(place, code);
        if (causes.size() > max_causes) break;
    }
    return causes;
}

/// Whether the times look like event codes and the codes like times.
inline bool looks_swapped(Outcome y, std::size_t n_causes) {
    if (n_causes < 8) return false;
    std::set<double> times;
    for (const double t : y.time) {
        if (t > 9 || t != std::floor(t)) return false;
        times.insert(t);
    }
    const bool none_censored = std::ranges::find(y.event, 0) == y.event.end();
    return n_causes > 2 * times.size() && (times.contains(0.0) || none_censored);
}

/// Checks an outcome and returns its causes, of which there may be none.
inline std::vector<int> check_outcome_values(Outcome y) {
    const std::size_t n = y.size();
    require(y.event.size() == n, "time has ", n, " rows but event has ", y.event.size(),
            "; they must have the same length");
    require(n > 0, "time and event are empty: there are no rows");
    require(n <= max_rows, "there are ", n, " rows; the limit is ", max_rows);
    reject_rows(
        n, [&](std::size_t i) { return !(y.time[i] >= 0) || std::isinf(y.time[i]); },
        "time is NaN, infinite or negative", "correct or remove them");
    reject_rows(
        n, [&](std::size_t i) { return y.event[i] < 0; }, "event is negative",
        "use 0 for censored and positive codes for the causes");
    std::vector<int> causes = distinct_causes(y.event);
    require(!looks_swapped(y, causes.size()),
            "event has many codes and time only a few small whole numbers; "
            "are time and event swapped?");
    if (causes.size() > max_causes) {
        std::set<int> all(y.event.begin(), y.event.end());
        all.erase(0);
        throw InputError(
            message("event has ", all.size(), " causes; the limit is ", max_causes,
                    ". Merge rare causes, or check that time and event are not swapped"));
    }
    return causes;
}

/// Checks an outcome that must hold an event, and returns its causes.
inline std::vector<int> check_outcome(Outcome y) {
    std::vector<int> causes = check_outcome_values(y);
    require(!causes.empty(), "every row is censored (event is 0); at least one event is needed");
    return causes;
}

inline void check_row_data(Outcome y, RowData rows) {
    check_weights(rows.weight, y.size(), "sample_weight");
    require(rows.weight.empty() || std::ranges::max(rows.weight) > 0,
            "sample_weight is zero in every row; at least one weight must be positive");
    if (rows.entry.empty()) return;
    check_finite(rows.entry, y.size(), "entry");
    reject_rows(
        y.size(), [&](std::size_t i) { return rows.entry[i] >= y.time[i]; }, "entry >= time",
        "a row is at risk on (entry, time], so it must enter before its time");
}

/// For a measure, whose rows may lack the cause: a fold can, if it is rare.
inline void check_cause_code(int cause) {
    require(cause > 0, "cause must be a positive event code, got ", cause);
}

/// The position of an event code among `causes`.
inline std::size_t cause_index(std::span<const int> causes, int cause) {
    const auto place = std::ranges::find(causes, cause);
    if (place == causes.end()) {
        throw InputError(message("cause=", cause, " does not occur in the data, whose causes are ",
                                 listed(causes)));
    }
    return static_cast<std::size_t>(place - causes.begin());
}

}  // namespace detail
}  // namespace firstevent
