#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/forest/level_order.hpp"
#include "firstevent/forest/node_table.hpp"

namespace firstevent::detail {

/// Calls `visit` with each set bit in ascending order, and clears the words.
template <class Visit>
void drain_bits(std::span<std::uint64_t> words, Visit visit) {
    for (std::size_t w = 0; w < words.size(); ++w) {
        for (std::uint64_t bits = std::exchange(words[w], 0); bits != 0; bits &= bits - 1) {
            visit(static_cast<std::uint32_t>(w * 64 + std::countr_zero(bits)));
        }
    }
}

/// Finds which values of a feature a node holds.
class NodeValues {
  public:
    /// The bins present, in ascending order, so the missing bin is last. Valid until the next call.
    std::span<std::uint32_t> bins(const NodeTable& node, std::uint32_t feature) {
        const BinMatrix& matrix = node.plan().data->bins;
        const BinField field = matrix.fields()[feature];
        const std::span<const Entry> entries = node.entries();
        const std::uint32_t size = node.plan().column(feature).size + 1;
        const std::uint32_t n_words = words_for(size);
        std::uint32_t* found = at_least(found_, size);
        std::size_t n = 0;
        if (n_words > 8 * entries.size()) {
            for (const Entry& entry : entries) found[n++] = field.read(matrix.row(entry.position));
            std::sort(found, found + n);
            return {found, std::unique(found, found + n)};
        }
        std::uint64_t* words = at_least(words_, n_words);
        for (const Entry& entry : entries) set_bit(words, field.read(matrix.row(entry.position)));
        drain_bits({words, n_words}, [&](std::uint32_t bin) { found[n++] = bin; });
        return {found, n};
    }

    /// Ranks the levels present by their mean score and returns how many there are. `ranks` is
    /// indexed by level; the entries of absent levels stay as they were.
    std::uint32_t rank_levels(const NodeTable& node, std::uint32_t feature, RandomStream& stream,
                              std::uint32_t* ranks) {
        const Scoring& scoring = node.plan().scoring;
        const BinMatrix& matrix = node.plan().data->bins;
        std::int64_t* scores = at_least(cell_scores_, node.terms().n_cells);
        score_cells(scoring, node.terms(), ordering_cause(scoring, node.terms(), stream), scores);
        Level* levels = at_least(levels_, node.plan().column(feature).size + 1);
        const std::span<std::uint32_t> present = bins(node, feature);
        for (const std::uint32_t level : present) levels[level] = {};
        for (const Entry& entry : node.entries()) {
            Level& level = levels[matrix.get(entry.position, feature)];
            level.sum += scores[node.cell_by_code()[entry.code]];
            ++level.rows;
        }
        for (const std::uint32_t level : present) {
            levels[level].mean = static_cast<double>(levels[level].sum) / levels[level].rows;
        }
        std::ranges::sort(present, [&](std::uint32_t a, std::uint32_t b) {
            return level_precedes(levels[a].mean, a, levels[b].mean, b);
        });
        for (std::uint32_t rank = 0; rank < present.size(); ++rank) ranks[present[rank]] = rank;
        return static_cast<std::uint32_t>(present.size());
    }

  private:
    struct Level {
        std::int64_t sum = 0;
        std::int32_t rows = 0;
        double mean = 0;
    };

    std::vector<std::uint64_t> words_;  ///< all 0 between calls
    std::vector<std::uint32_t> found_;
    std::vector<std::int64_t> cell_scores_;
    std::vector<Level> levels_;
};

}  // namespace firstevent::detail
