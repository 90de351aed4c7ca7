#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/outcome.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Consecutive positions, for a loop. Before version 16, Clang cannot compile libstdc++'s views.
struct Positions {
    struct Iterator {
        std::uint32_t position;

        std::uint32_t operator*() const { return position; }
        void operator++() { ++position; }
        bool operator==(const Iterator&) const = default;
    };

    Iterator first;
    Iterator last;

    [[nodiscard]] Iterator begin() const { return first; }
    [[nodiscard]] Iterator end() const { return last; }
    [[nodiscard]] std::size_t size() const { return last.position - first.position; }
};

/// An outcome sorted by time. A *position* numbers the sorted rows; a *step* is a distinct time.
struct Timeline {
    std::vector<std::uint32_t> order;  ///< the caller's row at each position
    std::vector<int> event;            ///< by position
    std::vector<double> times;         ///< by step
    std::vector<std::uint32_t> start;  ///< each step's first position, then the number of rows
    SameTime same;

    Timeline() = default;

    /// Times within rounding or `tolerance` of a step's first time join that step.
    explicit Timeline(Outcome y, double tolerance = 0)
        : order(large_vector<std::uint32_t>(y.size())) {
        const std::vector<Ranked> sorted = sort_values(y.time);
        reserve_large(times, sorted.size());
        reserve_large(start, sorted.size() + 1);
        if (!sorted.empty()) same = {sorted[sorted.size() / 2].value(), sorted.back().value()};
        for (std::uint32_t i = 0; i < sorted.size(); ++i) {
            order[i] = sorted[i].row();
            const double t = sorted[i].value();
            if (i == 0 || (t - times.back() > tolerance && same.later(t, times.back()))) {
                times.push_back(t);
                start.push_back(i);
            }
        }
        start.push_back(static_cast<std::uint32_t>(sorted.size()));
        event = arrange(y.event);
    }

    [[nodiscard]] std::size_t size() const { return order.size(); }
    [[nodiscard]] std::size_t steps() const { return times.size(); }

    [[nodiscard]] Positions positions(std::size_t step) const {
        return {{start[step]}, {start[step + 1]}};
    }

    /// A column of the caller's, by position. An empty one stays empty.
    template <class T>
    [[nodiscard]] std::vector<T> arrange(std::span<const T> values) const {
        return gather(values, order);
    }

    /// Case weights by position, all 1 if there are none.
    [[nodiscard]] std::vector<double> arrange_weights(std::span<const double> weight) const {
        return weight.empty() ? std::vector<double>(size(), 1.0) : arrange(weight);
    }

    /// The inverse of `arrange`.
    template <class T>
    [[nodiscard]] std::vector<T> restore(const std::vector<T>& by_position) const {
        std::vector<T> values(size());
        for (std::size_t i = 0; i < size(); ++i) values[order[i]] = by_position[i];
        return values;
    }

    /// By position, the first step at which a row is at risk; empty without delayed entry.
    [[nodiscard]] std::vector<std::uint32_t> entry_steps(std::span<const double> entry) const {
        std::vector<std::uint32_t> first(entry.size());
        for (std::size_t i = 0; i < first.size(); ++i) {
            first[i] =
                static_cast<std::uint32_t>(count_at_most(times, same.upper(entry[order[i]])));
        }
        return first;
    }
};

/// Up to `most` (0: all) of the ascending `times`, evenly spaced in rank; the last is among them.
inline std::vector<double> thin_times(std::vector<double> times, std::size_t most) {
    if (most == 0 || times.size() <= most) return times;
    std::vector<double> grid(most, times.back());
    for (std::size_t i = 0; i + 1 < most; ++i) grid[i] = times[i * (times.size() - 1) / (most - 1)];
    return grid;
}

/// The value at `t` of the right-continuous step function that starts at `initial`.
inline double step_value(std::span<const double> times, std::span<const double> values, double t,
                         double initial) {
    const std::size_t passed = times_through(times, t);
    return passed == 0 ? initial : values[passed - 1];
}

/// The left limit at `t` of the same function.
inline double step_value_before(std::span<const double> times, std::span<const double> values,
                                double t, double initial) {
    const std::size_t passed = times_before(times, t);
    return passed == 0 ? initial : values[passed - 1];
}

}  // namespace firstevent::detail
