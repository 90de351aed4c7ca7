#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/four.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/forest/leaves/readout.hpp"
#include "firstevent/trees/leaf_table.hpp"

namespace firstevent::detail {

/// Calls `add(cause, column, value)` for each jump of a leaf's curves, in order of time.
template <class Add>
void for_each_jump(std::span<const LeafEvent> events, const Readout& readout, Add add) {
    const bool incidence = readout.curve == Curve::cumulative_incidence;
    double survival = 1;
    double jump = 0;
    std::uint32_t at_risk = 0;
    const Readout::Index index = readout.index();
    const auto width = static_cast<std::uint32_t>(readout.width);
    for (const LeafEvent& event : events) {
        const std::uint32_t slot = event.packed.slot();
        if (slot >= index.end_slot) break;
        jump = event.at_risk == at_risk ? jump : survival * (1.0 / event.at_risk);
        at_risk = event.at_risk;
        if (incidence) survival -= jump;
        const std::uint32_t cause = event.packed.cause();
        const Readout::Stretch& stretch = index.stretch_of(slot);
        add(cause, cause * width + stretch.column, stretch.weight * jump);
    }
}

/// Appends a leaf's values to `out`, at most one a column.
inline void read_leaf(std::span<const LeafEvent> events, const Readout& readout,
                      std::vector<LeafValue>& out) {
    std::array<std::size_t, max_causes> latest;  // NOLINT(*-member-init): its start is set below
    std::fill_n(latest.begin(), readout.n_causes, out.size());
    for_each_jump(events, readout, [&](std::uint32_t cause, std::uint32_t column, double value) {
        std::size_t& at = latest[cause];
        if (at == out.size() || out[at].column != column) {
            at = out.size();
            out.push_back({0, column});
        }
        out[at].value += value;
    });
}

/// Adds a leaf's values to `values`, which has all the readout's columns.
inline void add_leaf_values(std::span<const LeafEvent> events, const Readout& readout,
                            double* values) {
    for_each_jump(events, readout, [=](std::uint32_t, std::uint32_t column, double value) {
        values[column] += value;
    });
}

/// The same values with their zeros, by leaf and column. For a few columns, that is faster to make
/// and to read than a LeafTable.
inline void fill_dense_table(const Tree& tree, const Readout& readout, std::vector<double>& table) {
    table.assign(tree.n_leaves() * readout.n_columns(), 0.0);
    for (std::size_t leaf = 0; leaf < tree.n_leaves(); ++leaf)
        add_leaf_values(tree.leaf_events(leaf), readout, table.data() + leaf * readout.n_columns());
}

/// A dense table of only the leaves that some rows reach. It keeps its memory from tree to tree.
class ReachedLeaves {
  public:
    void fill(const Tree& tree, const Readout& readout, std::span<const std::uint32_t> leaves) {
        place_of_leaf_.assign(tree.n_leaves(), 0);
        for (const std::uint32_t leaf : leaves) place_of_leaf_[leaf] = 1;
        std::uint32_t* reached = at_least(reached_, tree.n_leaves());
        std::uint32_t n = 0;
        for (std::uint32_t leaf = 0; leaf < place_of_leaf_.size(); ++leaf) {
            reached[n] = leaf;
            n += std::exchange(place_of_leaf_[leaf], n);
        }
        places_.resize(leaves.size());
        for (std::size_t i = 0; i < leaves.size(); ++i) places_[i] = place_of_leaf_[leaves[i]];
        values_.assign(n * readout.n_columns(), 0.0);
        run_vectorized([&] {
            for (std::size_t i = 0; i < n; ++i)
                add_leaf_values(tree.leaf_events(reached[i]), readout,
                                values_.data() + i * readout.n_columns());
        });
    }

    /// By place and column.
    [[nodiscard]] const double* values() const { return values_.data(); }
    /// The place of each of the leaves that were given.
    [[nodiscard]] std::span<const std::uint32_t> places() const { return places_; }

  private:
    std::vector<std::uint32_t> place_of_leaf_;
    std::vector<std::uint32_t> reached_;
    std::vector<std::uint32_t> places_;
    std::vector<double> values_;
};

/// Adds line `leaves[i]` of a dense table to line `rows[i]` of `sums`.
inline void add_table(const double* table, std::size_t width, std::span<const std::uint32_t> leaves,
                      std::span<const std::uint32_t> rows, double* sums) {
    for (std::size_t i = 0; i < leaves.size(); ++i) {
        const double* later = table + leaves[std::min(i + 16, leaves.size() - 1)] * width;
        prefetch(later);
        prefetch(later + width);
        const double* from = table + leaves[i] * width;
        double* to = sums + rows[i] * width;
        std::size_t c = 0;
        for (; c + 4 <= width; c += 4)
            (Four<double>::load(to + c) + Four<double>::load(from + c)).store(to + c);
        for (; c < width; ++c) to[c] += from[c];
    }
}

/// The same for several trees that were given all rows, in their order and in one pass.
template <std::size_t N>
void add_tables(const std::array<ReachedLeaves, N>& tables, std::size_t width, double* sums) {
    const std::size_t n_rows = tables[0].places().size();
    for (std::size_t i = 0; i < n_rows; ++i, sums += width) {
        std::array<const double*, N> lines{};
        for (std::size_t t = 0; t < N; ++t)
            lines[t] = tables[t].values() + tables[t].places()[i] * width;
        std::size_t c = 0;
        for (; c + 4 <= width; c += 4) {
            Four<double> sum = Four<double>::load(sums + c);
            for (const double* line : lines) sum += Four<double>::load(line + c);
            sum.store(sums + c);
        }
        for (; c < width; ++c) {
            for (const double* line : lines) sums[c] += line[c];
        }
    }
}

inline LeafTable leaf_table(const Tree& tree, const Readout& readout) {
    const std::size_t most = std::min(tree.events.size(), tree.n_leaves() * readout.n_columns());
    return {tree.n_leaves(), most, [&](std::size_t leaf, std::vector<LeafValue>& out) {
                read_leaf(tree.leaf_events(leaf), readout, out);
            }};
}

}  // namespace firstevent::detail
