#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/sort.hpp"
#include "firstevent/forest/model/tree.hpp"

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
/// A jump of cause k adds the `weight` of its stretch of slots, times its size, to column
/// `k * width + column`.
class Readout {
  public:
    /// The slots from the end of the stretch before it up to `end`.
    struct Stretch {
        std::uint32_t end;
        std::uint32_t column;
        double weight;
    };

    Curve curve = Curve::cumulative_incidence;
    std::size_t n_causes = 0;
    std::size_t width = 1;
    /// In order. Their ends must not change after `index_stretches`.
    std::vector<Stretch> stretches;

    [[nodiscard]] std::size_t n_columns() const { return n_causes * width; }
    /// Later slots are not read.
    [[nodiscard]] std::uint32_t end_slot() const { return end_slot_; }

    /// A view that a loop can keep in registers.
    struct Index {
        const Stretch* stretches;
        const std::uint32_t* first_stretch;
        std::uint32_t shift;
        std::uint32_t end_slot;

        [[nodiscard]] const Stretch& stretch_of(std::uint32_t slot) const {
            const Stretch* stretch = &stretches[first_stretch[slot >> shift]];
            while (stretch->end <= slot) ++stretch;
            return *stretch;
        }
    };

    [[nodiscard]] Index index() const {
        return {stretches.data(), first_stretch_.data(), shift_, end_slot_};
    }

    /// Notes the stretch of every 2^shift-th slot. A note for each slot would cost a prediction of
    /// one row more than its trees do.
    void index_stretches() {
        end_slot_ = stretches.empty() ? 0 : stretches.back().end;
        const std::size_t most_notes = std::max<std::size_t>(4096, 2 * stretches.size());
        while ((end_slot_ >> shift_) > most_notes) ++shift_;
        for (std::uint32_t s = 0; s < stretches.size(); ++s) {
            first_stretch_.resize((stretches[s].end + (1U << shift_) - 1) >> shift_, s);
        }
    }

  private:
    std::vector<std::uint32_t> first_stretch_;
    std::uint32_t shift_ = 0;
    std::uint32_t end_slot_ = 0;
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
        for (std::uint32_t c = 0; c < width; ++c) {
            stretches.push_back({schema.slots_through(ascending[c]), c, 1.0});
        }
        index_stretches();
        for (const double time : times) {
            column_of_time.push_back(static_cast<std::uint32_t>(count_below(ascending, time)));
        }
    }
};

inline Readout risk_readout(const Schema& schema, RiskKind kind) {
    const std::vector<double>& grid = schema.grid;
    if (kind == RiskKind::mortality && schema.causes.size() == 1) kind = RiskKind::integrated_chf;
    Readout readout;
    if (kind == RiskKind::integrated_chf) readout.curve = Curve::cumulative_hazard;
    readout.n_causes = schema.causes.size();
    std::uint32_t end = 0;
    for (std::size_t g = 0; g < grid.size(); ++g) {
        double weight = 1;
        if (kind == RiskKind::mortality) weight = grid.back() - grid[g];
        if (kind == RiskKind::integrated_chf) weight = static_cast<double>(grid.size() - g);
        end = grid.size() == schema.event_times.size() ? end + 1 : schema.slots_through(grid[g]);
        readout.stretches.push_back({end, 0, weight});
    }
    readout.index_stretches();
    return readout;
}

}  // namespace detail
}  // namespace firstevent
