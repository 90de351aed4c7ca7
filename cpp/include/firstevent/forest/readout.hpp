#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/sort.hpp"
#include "firstevent/forest/tree.hpp"

namespace firstevent {

enum class Curve : std::uint8_t {
    /// Aalen-Johansen.
    cumulative_incidence,
    /// Nelson-Aalen, cause-specific.
    cumulative_hazard,
};

/// One number that sums up a row's curve for a cause.
enum class RiskKind : std::uint8_t {
    /// The cumulative hazard summed over the forest's times.
    integrated_chf,
    /// The cumulative incidence at the last of them.
    cif_last,
    /// The area under the cumulative incidence; with one event type, `integrated_chf`.
    mortality,
};

namespace detail {

/// Says what to read from a leaf: every prediction is a weighted sum of the jumps of its curves.
/// A jump of cause k in slot s adds `weight[s]` times its size to column `k * width + column[s]`.
struct Readout {
    Curve curve = Curve::cumulative_incidence;
    std::size_t n_causes = 0;
    std::size_t width = 1;
    /// Ascending; slots beyond their end are not read.
    std::vector<std::uint32_t> column;
    std::vector<double> weight;

    [[nodiscard]] std::size_t n_columns() const { return n_causes * width; }
};

/// Reads how much the curves rise up to each of the times asked for, from the one before it.
struct CurveReadout : Readout {
    /// For each time asked for, the column up to which the rises add up to its value.
    std::vector<std::uint32_t> column_of_time;

    CurveReadout(const Schema& schema, Curve which, std::span<const double> times) {
        check_query_times(times);
        const std::vector<double> ascending = distinct_values(times);
        curve = which;
        n_causes = schema.causes.size();
        width = ascending.size();
        std::uint32_t next = 0;
        for (const double time : schema.grid) {
            while (next < width && ascending[next] < time) ++next;
            if (next == width) break;
            column.push_back(next);
        }
        weight.assign(column.size(), 1.0);
        for (const double time : times) {
            column_of_time.push_back(static_cast<std::uint32_t>(count_below(ascending, time)));
        }
    }
};

inline Readout risk_readout(const Schema& schema, RiskKind kind) {
    const std::vector<double>& grid = schema.grid;
    if (kind == RiskKind::mortality && schema.causes.size() == 1) kind = RiskKind::integrated_chf;
    Readout readout{
        kind == RiskKind::integrated_chf ? Curve::cumulative_hazard : Curve::cumulative_incidence,
        schema.causes.size(), 1, std::vector<std::uint32_t>(grid.size()),
        std::vector<double>(grid.size(), 1.0)};
    for (std::size_t slot = 0; slot < grid.size(); ++slot) {
        if (kind == RiskKind::mortality) readout.weight[slot] = grid.back() - grid[slot];
        if (kind == RiskKind::integrated_chf) {
            readout.weight[slot] = static_cast<double>(grid.size() - slot);
        }
    }
    return readout;
}

}  // namespace detail
}  // namespace firstevent
