#pragma once

#include <algorithm>
#include <array>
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

/// A leaf's share in one column of a readout.
struct LeafValue {
    double value;
    std::uint32_t column;
};

/// Appends a leaf's values to `out`, at most one a column.
inline void read_leaf(std::span<const LeafEvent> events, const Readout& readout,
                      std::vector<LeafValue>& out) {
    const std::size_t begin = out.size();
    std::array<std::size_t, max_causes> latest;  // NOLINT(*-member-init): its start is set below
    std::fill_n(latest.begin(), readout.n_causes, begin);
    const bool incidence = readout.curve == Curve::cumulative_incidence;
    double survival = 1;
    double jump = 0;
    std::uint32_t at_risk = 0;
    for (const LeafEvent& event : events) {
        const std::uint32_t slot = event.mark.slot();
        if (slot >= readout.column.size()) break;
        jump = event.at_risk == at_risk ? jump : survival * (1.0 / event.at_risk);
        at_risk = event.at_risk;
        if (incidence) survival -= jump;
        const auto column =
            static_cast<std::uint32_t>(event.mark.cause() * readout.width + readout.column[slot]);
        std::size_t& at = latest[event.mark.cause()];
        if (at == out.size() || out[at].column != column) {
            at = out.size();
            out.push_back({0, column});
        }
        out[at].value += readout.weight[slot] * jump;
    }
}

/// The values of every leaf of a tree.
class LeafTable {
  public:
    LeafTable() = default;

    LeafTable(const Tree& tree, const Readout& readout) : start_(tree.n_leaves() + 1) {
        values_.reserve(std::min(tree.events.size(), tree.n_leaves() * readout.n_columns()));
        for (std::size_t leaf = 0; leaf < tree.n_leaves(); ++leaf) {
            read_leaf(tree.leaf_events(leaf), readout, values_);
            start_[leaf + 1] = static_cast<std::uint32_t>(values_.size());
        }
    }

    [[nodiscard]] std::span<const LeafValue> operator[](std::size_t leaf) const {
        return {values_.data() + start_[leaf], values_.data() + start_[leaf + 1]};
    }

    /// Fetches the table in one sweep, if `reads` at random would touch much of it anyway.
    void prefetch_for(std::size_t reads) const {
        if (reads * 8 < values_.size()) return;
        for (std::size_t i = 0; i < start_.size(); i += 16) prefetch(&start_[i]);
        for (std::size_t i = 0; i < values_.size(); i += 4) prefetch(&values_[i]);
    }

  private:
    std::vector<LeafValue> values_;
    std::vector<std::uint32_t> start_;
};

}  // namespace detail
}  // namespace firstevent
