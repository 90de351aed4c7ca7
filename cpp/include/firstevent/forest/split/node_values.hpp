#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/four.hpp"
#include "firstevent/core/random.hpp"
#include "firstevent/core/system/simd.hpp"
#include "firstevent/forest/split/level_order.hpp"
#include "firstevent/forest/split/node_table.hpp"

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

/// One bit for each value of a byte.
using ByteSet = std::array<std::uint64_t, 4>;

/// The values that `rows` take in a narrow field, of `possible` ones. The set stays in registers: a
/// store to a place that depends on a row would hold up the reads of the next rows.
inline ByteSet bytes_present(const RowFrame frame, const BinField field,
                             std::span<const std::uint32_t> rows, std::uint32_t possible) {
    alignas(32) static constexpr auto single = [] {
        std::array<ByteSet, 256> sets{};
        for (std::size_t i = 0; i < sets.size(); ++i)
            sets[i][i / 64] = std::uint64_t{1} << (i % 64);
        return sets;
    }();
    constexpr std::size_t batch = 512;
    const std::uint8_t* column = frame.bins + field.offset;
    using Words = Four<std::uint64_t>;
    Words seen;
    std::uint64_t packed = 0;  // for a field that shares its byte
    while (true) {
        const std::span<const std::uint32_t> some = rows.first(std::min(batch, rows.size()));
        if (field.mask == 0xFFU) {
            for (std::size_t four = 0; four < some.size(); four += 4) {
                for (std::size_t i = four; i < four + 4; ++i)
                    seen |= Words::load(single[column[some.data()[i] * frame.stride]].data());
            }
        } else {
            for (const std::uint32_t row : some)
                packed |= std::uint64_t{1} << field.read(frame.row(row));
        }
        const ByteSet present{seen[0] | packed, seen[1], seen[2], seen[3]};
        if (rows.size() <= batch) return present;
        rows = rows.subspan(batch);
        std::uint32_t count = 0;
        for (const std::uint64_t word : present) count += std::popcount(word);
        if (count == possible) return present;
    }
}

/// Lists a set in ascending order, without a branch, and returns its size. It writes up to eight
/// bytes more.
inline std::size_t list_bytes(const ByteSet& set, std::uint8_t* out) {
    static constexpr auto places = places_of_members<std::uint8_t, 1>();
    constexpr std::uint64_t eights = 0x0808080808080808ULL;
    std::size_t n = 0;
    std::uint64_t firsts = 0;  // in each byte, the first of the eight values in hand
    for (const std::uint64_t word : set) {
        for (unsigned shift = 0; shift < 64; shift += 8, firsts += eights) {
            const std::uint64_t members = word >> shift & 0xFFU;
            const std::uint64_t listed = std::bit_cast<std::uint64_t>(places[members]) + firsts;
            std::memcpy(out + n, &listed, sizeof listed);
            n += std::popcount(members);
        }
    }
    return n;
}

/// Finds which values of a feature a node holds.
class NodeValues {
  public:
    /// The bins present, in ascending order, so the missing bin is last. Valid until the next call.
    std::span<std::uint32_t> bins(const NodeTable& node, std::uint32_t feature) {
        const RowFrame frame = node.frame();
        const BinField field = node.plan().field(feature);
        const std::span<const std::uint32_t> rows = node.rows();
        const ColumnBins& column = node.plan().column(feature);
        const std::uint32_t n_words = words_for(column.size + 1);
        std::uint32_t* found = at_least(found_, column.size + 1);
        std::size_t n = 0;
        const auto note = [&](std::uint32_t bin) {
            found[n] = bin;
            ++n;
        };
        if (field.narrow()) {
            for (const std::uint8_t bin : narrow_bins(node, feature)) note(bin);
        } else if (n_words > 8 * rows.size()) {
            for (const std::uint32_t row : rows) note(field.read(frame.row(row)));
            std::sort(found, found + n);
            return {found, std::unique(found, found + n)};
        } else {
            std::uint64_t* words = at_least(words_, n_words);
            for (const std::uint32_t row : rows) set_bit(words, field.read(frame.row(row)));
            drain_bits({words, n_words}, note);
        }
        return {found, n};
    }

    /// The same for a field that lies within a byte.
    std::span<const std::uint8_t> narrow_bins(const NodeTable& node, std::uint32_t feature) {
        const ByteSet present = bytes_present(node.frame(), node.plan().field(feature), node.rows(),
                                              node.plan().column(feature).possible());
        return std::span(bytes_).first(list_bytes(present, bytes_.data()));
    }

    struct Ranking {
        std::uint32_t levels;
        double penalty;
    };

    /// Ranks the levels present by their mean score. `ranks` is indexed by level; the entries of
    /// absent levels stay as they were.
    Ranking rank_levels(const NodeTable& node, std::uint32_t feature, RandomStream& stream,
                        std::uint32_t* ranks) {
        const Scoring& scoring = node.plan().scoring;
        const BinField field = node.plan().field(feature);
        std::int64_t* scores = at_least(cell_scores_, node.terms().n_cells);
        const std::uint32_t cause = ordering_cause(scoring, node.terms(), stream);
        score_cells(scoring, node.terms(), cause, scores);
        Level* levels = at_least(levels_, node.plan().column(feature).size + 1);
        const std::span<std::uint32_t> present = bins(node, feature);
        for (const std::uint32_t level : present) levels[level] = {};
        const std::uint32_t* row = node.rows().data();
        for (std::uint32_t c = 0; c < node.terms().n_cells; ++c) {
            for (std::int32_t i = 0; i < node.terms().cells[c].rows; ++i) {
                Level& level = levels[field.read(node.frame().row(*row))];
                ++row;
                level.sum += scores[c];
                ++level.rows;
            }
        }
        for (const std::uint32_t level : present) {
            levels[level].mean = static_cast<double>(levels[level].sum) / levels[level].rows;
        }
        std::ranges::sort(present, [&](std::uint32_t a, std::uint32_t b) {
            return level_precedes(levels[a].mean, a, levels[b].mean, b);
        });
        for (std::uint32_t rank = 0; rank < present.size(); ++rank) ranks[present[rank]] = rank;
        const auto n = static_cast<std::uint32_t>(present.size());
        return {n, ordering_penalty(scoring, node.terms(), cause, scores, n)};
    }

  private:
    struct Level {
        std::int64_t sum = 0;
        std::int32_t rows = 0;
        double mean = 0;
    };

    std::vector<std::uint64_t> words_;  ///< all 0 between calls
    std::vector<std::uint32_t> found_;
    std::array<std::uint8_t, 256 + 8> bytes_{};
    std::vector<std::int64_t> cell_scores_;
    std::vector<Level> levels_;
};

}  // namespace firstevent::detail
