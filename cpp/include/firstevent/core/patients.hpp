#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <tuple>
#include <vector>

#include "firstevent/core/outcome.hpp"
#include "firstevent/core/same_time.hpp"

namespace firstevent {

/// Which rows belong together. Codes are any integers; an empty span means that there are none.
struct Grouping {
    /// Marks one patient's `(entry, time]` rows, which may not overlap.
    std::span<const int> id{};
    /// Marks rows that depend on one another. All of a patient's rows are in one cluster.
    std::span<const int> cluster{};

    /// The codes of the independent units; empty if each row is one.
    [[nodiscard]] std::span<const int> units() const { return cluster.empty() ? id : cluster; }
};

namespace detail {

inline constexpr std::uint32_t no_row = ~0U;

/// Codes renumbered from 0, in order of first appearance.
struct Numbering {
    std::vector<std::uint32_t> of;
    std::size_t count = 0;

    Numbering() = default;

    explicit Numbering(std::span<const int> codes) : of(codes.begin(), codes.end()) {
        std::size_t range = of.empty() ? 0 : std::size_t{std::ranges::max(of)} + 1;
        if (range > 4 * of.size()) {
            std::vector<std::uint32_t> sorted = of;
            std::ranges::sort(sorted);
            for (std::uint32_t& code : of) {
                code = static_cast<std::uint32_t>(std::ranges::lower_bound(sorted, code) -
                                                  sorted.begin());
            }
            range = of.size();
        }
        std::vector<std::uint32_t> number(range, no_row);
        for (std::uint32_t& code : of) {
            if (number[code] == no_row) number[code] = static_cast<std::uint32_t>(count++);
            code = number[code];
        }
    }

    [[nodiscard]] bool empty() const { return of.empty(); }
};

/// For each row, the row of the same patient that comes before it, or `no_row`. Without `id` it is
/// empty. Refuses a patient's rows that overlap, or that lie in different clusters.
inline std::vector<std::uint32_t> earlier_rows(Outcome y, RowData rows, Grouping groups) {
    const std::size_t n = y.size();
    if (!groups.cluster.empty()) check_length(groups.cluster.size(), n, "cluster");
    if (groups.id.empty()) return {};
    check_length(groups.id.size(), n, "id");
    std::vector<std::uint32_t> order(n);
    std::iota(order.begin(), order.end(), 0U);
    std::ranges::sort(order, {},
                      [&](std::uint32_t i) { return std::tuple(groups.id[i], y.time[i], i); });
    std::vector<std::uint32_t> earlier(n, no_row);
    for (std::size_t k = 1; k < n; ++k) {
        if (groups.id[order[k]] == groups.id[order[k - 1]]) earlier[order[k]] = order[k - 1];
    }
    const auto overlaps = [&](std::size_t i) {
        if (earlier[i] == no_row) return false;
        return rows.entry.empty() || SameTime().later(y.time[earlier[i]], rows.entry[i]);
    };
    reject_rows(n, overlaps, "follow-up overlaps that of another row with the same id",
                "give each of a patient's rows its own (entry, time], or use cluster= for rows "
                "that are only dependent");
    const auto changes_cluster = [&](std::size_t i) {
        return !groups.cluster.empty() && earlier[i] != no_row &&
               groups.cluster[i] != groups.cluster[earlier[i]];
    };
    reject_rows(n, changes_cluster, "cluster differs from that of another row with the same id",
                "all of a patient's rows must be in one cluster");
    return earlier;
}

}  // namespace detail
}  // namespace firstevent
