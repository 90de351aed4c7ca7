#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/forest/split/count.hpp"

namespace firstevent::detail {

/// Counts a group of many cuts, as exact thresholds have, where a pass over the rows for each block
/// would be quadratic. It sorts the rows by the first cut that sends them left, and each cut adds
/// its own to the counts of the one before.
class SweepCounter {
  public:
    /// Takes up a group, whose limits ascend. Its blocks must then be counted in order.
    void start(const NodeTable& node, const CutGroup& group, const CutList& cuts) {
        const std::span limits(cuts.limits() + group.begin, cuts.limits() + group.end);
        const std::span<const std::uint32_t> rows = node.rows();
        const std::uint32_t n_cells = node.terms().n_cells;
        std::uint32_t* first_cut = at_least(first_cut_, rows.size());
        start_.assign(limits.size() + 3, 0);
        for (std::size_t i = 0; i < rows.size(); ++i) {
            const std::uint32_t value = group.value().of(node.frame().row(rows[i]));
            first_cut[i] = static_cast<std::uint32_t>(
                count_leading(limits, [value](std::uint32_t limit) { return limit < value; }));
        }
        for (std::size_t i = 0; i < rows.size(); ++i) ++start_[first_cut[i] + 2];
        std::partial_sum(start_.begin(), start_.end(), start_.begin());

        std::uint32_t* cell_of = at_least(cell_of_, rows.size());
        running_.assign(n_cells, 0);
        missing_.assign(n_cells, 0);
        std::size_t i = 0;
        for (std::uint32_t c = 0; c < n_cells; ++c) {
            for (const std::size_t end = i + node.terms().cells[c].rows; i < end; ++i) {
                std::uint32_t& place = start_[first_cut[i] + 1];
                cell_of[place] = c;
                ++place;
                // With missing values, the last cut sends all the others left.
                missing_[c] += group.has_missing && first_cut[i] == limits.size() ? 1 : 0;
            }
        }
    }

    void count(const NodeTable& node, const CutBlock& block, std::int32_t* left) {
        const CutGroup& group = block.groups.front();
        const std::uint32_t n_cells = node.terms().n_cells;
        const std::uint32_t size = block.end - block.begin;
        assert(block.groups.size() == 1 && size <= lanes);
        const std::uint32_t* start = &start_[block.begin - group.begin];
        for (std::uint32_t c = 0; c < n_cells; ++c) {
            std::fill_n(left + std::size_t{c} * lanes, lanes, running_[c]);
        }
        for (std::uint32_t lane = 0; lane < size; ++lane) {
            for (std::uint32_t i = start[lane]; i < start[lane + 1]; ++i) {
                std::int32_t* counts = left + std::size_t{cell_of_[i]} * lanes;
                for (std::uint32_t k = 0; k < lanes; ++k) counts[k] += k >= lane ? 1 : 0;
                ++running_[cell_of_[i]];
            }
        }
        for (std::uint32_t c = 0; group.has_missing && c < n_cells; ++c) {
            std::int32_t* counts = left + std::size_t{c} * lanes;
            for (std::uint32_t k = 0; k < size; ++k) {
                counts[k] += select(block.cuts->also()[block.begin + k] != 0, missing_[c], 0);
            }
        }
    }

  private:
    std::vector<std::uint32_t> first_cut_;  ///< by row
    std::vector<std::uint32_t> cell_of_;    ///< by row, in order of first cut
    std::vector<std::uint32_t> start_;      ///< by cut, where its rows start in `cell_of_`
    std::vector<std::int32_t> running_;     ///< by cell
    std::vector<std::int32_t> missing_;     ///< likewise
};

}  // namespace firstevent::detail
