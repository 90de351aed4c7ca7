#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/trees/query_rows.hpp"

// The quick way to the leaves of many consecutive rows, where all columns are numeric and have up
// to 256 bins, as they do by default.
namespace firstevent::detail {

/// Rows as bins of one byte, in tiles that hold `tile` rows of each column side by side.
///
/// Each feature has two columns. A missing value is 255 in the first, which goes right at every
/// split, and 0 in the second, which goes left.
class RowTiles {
  public:
    static constexpr std::size_t tile = 64;

    static bool can_hold(const QueryRows& rows) {
        return std::ranges::all_of(rows.columns(), [](const ColumnBins& column) {
            return !column.categorical && column.possible() <= 256;
        });
    }

    /// Takes up rows [begin, end). The last tile is filled up with any bins.
    void fill(const QueryRows& rows, std::size_t begin, std::size_t end, std::size_t threads) {
        size_ = end - begin;
        half_ = rows.n_features() * tile;
        bytes_.resize((size_ + tile - 1) / tile * 2 * half_);
        std::atomic<bool> any_missing{false};
        parallel_blocks(size_, 8 * tile, threads,
                        [&](std::size_t from, std::size_t to, std::size_t) {
                            for (std::size_t first = from; first < to; first += tile) {
                                const std::size_t n = std::min(tile, to - first);
                                if (run_vectorized([&] {
                                        return fill_tile(rows, begin + first, n,
                                                         &bytes_[first / tile * 2 * half_]);
                                    }))
                                    any_missing = true;
                            }
                        });
        second_ = any_missing ? static_cast<std::uint32_t>(half_) : 0;
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    /// The tile that starts at row `first`.
    [[nodiscard]] const std::uint8_t* from(std::size_t first) const {
        return &bytes_[first / tile * 2 * half_];
    }

    /// Where the second columns start in a tile; 0 for complete rows, which then need only the
    /// first ones in cache.
    [[nodiscard]] std::uint32_t second() const { return second_; }

  private:
    /// Returns whether a value is missing.
    bool fill_tile(const QueryRows& rows, std::size_t begin, std::size_t n,
                   std::uint8_t* out) const {
        std::array<std::uint32_t, tile> bins{};
        std::uint32_t highest = 0;
        std::uint8_t* second = out + half_;
        for (std::size_t feature = 0; feature < rows.n_features(); ++feature) {
            rows.read(feature, begin, std::span(bins).first(n));
            for (const std::uint32_t bin : bins) highest = std::max(highest, bin);
            for (std::size_t i = 0; i < tile; ++i)
                out[feature * tile + i] = static_cast<std::uint8_t>(bins[i]);
            for (std::size_t i = 0; i < tile; ++i)
                second[feature * tile + i] =
                    static_cast<std::uint8_t>(bins[i] == missing_value ? 0 : bins[i]);
        }
        return highest == missing_value;
    }

    std::vector<std::uint8_t> bytes_;
    std::size_t size_ = 0;
    std::size_t half_ = 0;  ///< of a tile, in bytes
    std::uint32_t second_ = 0;
};

/// Finds the leaves of all the rows of tiles. It keeps its scratch from tree to tree.
class TileDescent {
  public:
    static bool can_hold(const TreeShape& tree) { return tree.nodes.size() < (1U << 24U); }

    /// Valid until the next call.
    std::span<const std::uint32_t> find(const TreeShape& tree, const RowTiles& rows) {
        lay_out(tree, rows);
        std::uint32_t* leaves = at_least(leaves_, rows.size() + tile);
        for (std::size_t first = 0; first < rows.size(); first += tile) {
            const std::uint8_t* bins = rows.from(first);
            const Bytes& exits = *run_vectorized([&] { return &pass_top(bins); });
            for (std::size_t i = 0; i < tile; i += group)
                descend(tree, bins + i, &exits[i], leaves + first + i);
        }
        return {leaves, rows.size()};
    }

  private:
    static constexpr std::size_t tile = RowTiles::tile;
    static constexpr std::size_t group = 16;
    /// Up to this depth it is quicker to try every split on a whole tile than one on each row.
    static constexpr int top_levels = 5;
    static constexpr std::size_t top_splits = (1U << top_levels) - 1;

    struct alignas(32) Bytes : std::array<std::uint8_t, tile> {};

    /// A split; or a leaf, which sends every row back to itself.
    struct Branch {
        /// The left child times 256, plus 255 less the limit: a bin above the limit carries over.
        std::uint32_t word;
        std::uint32_t column;

        [[nodiscard]] std::uint32_t next(std::uint32_t bin) const { return (word + bin) >> 8U; }
    };

    /// The word of a node's bit fields. Compilers do not vectorize reads of the fields themselves.
    static std::uint32_t fields_of(const Node& node) {
        std::uint32_t word = 0;
        std::memcpy(&word, reinterpret_cast<const char*>(&node) + 3 * sizeof word,
                    sizeof word);  // NOLINT(*-reinterpret-cast)
        return word;
    }

    static void write_branches(std::span<const Node> nodes, std::uint32_t second,
                               Branch* __restrict branches) {
        static_assert(sizeof(Node) == 4 * sizeof(std::uint32_t));
        const std::uint32_t leaf = fields_of({.leaf = 1});
        const std::uint32_t missing_left = fields_of({.missing_left = 1});
        const std::uint32_t flags = leaf | missing_left | fields_of({.categorical = 1});
        const int shift = std::countr_zero(fields_of({.feature = 1}));
        std::uint32_t itself = 0;
        for (std::size_t i = 0; i < nodes.size(); ++i, itself += 256) {
            const std::uint32_t fields = fields_of(nodes[i]);
            const std::uint32_t split = nodes[i].child << 8U | (~nodes[i].limit & 0xFFU);
            branches[i].word = (fields & leaf) != 0 ? itself : split;
            branches[i].column = ((fields & ~flags) >> shift) * std::uint32_t{tile} +
                                 ((fields & missing_left) != 0 ? second : 0);
        }
    }

    void lay_out(const TreeShape& tree, const RowTiles& rows) {
        Branch* branches = at_least(branches_, tree.nodes.size());
        run_vectorized([&] { write_branches(tree.nodes, rows.second(), branches); });
        for (std::size_t i = 0; i < top_splits; ++i) {
            top_[2 * i + 1] = branches[top_[i]].next(0);
            top_[2 * i + 2] = branches[top_[i]].next(255);
        }
        for (std::size_t i = top_splits; i < top_.size(); ++i)
            exits_[i].fill(static_cast<std::uint8_t>(i));
        likely_depth_ = static_cast<int>(std::bit_width(tree.nodes.size())) + 1;
    }

    /// For each row of a tile, the place in `top_` at which it leaves the top levels.
    const Bytes& pass_top(const std::uint8_t* bins) {
        for (std::size_t i = top_splits; i-- > 0;) {
            const Branch branch = branches_[top_[i]];
            const auto limit = static_cast<std::uint8_t>(~branch.word);
            choose(bins + branch.column, limit, exits_[2 * i + 1].data(), exits_[2 * i + 2].data(),
                   exits_[i].data());
        }
        return exits_[0];
    }

    static void choose(const std::uint8_t* __restrict bins, std::uint8_t limit,
                       const std::uint8_t* __restrict left, const std::uint8_t* __restrict right,
                       std::uint8_t* __restrict out) {
        for (std::size_t i = 0; i < tile; ++i) {
            const std::uint8_t low = left[i];
            const std::uint8_t high = right[i];
            out[i] = bins[i] <= limit ? low : high;
        }
    }

    /// A group of rows descends side by side and without branches, so that their reads overlap.
    void descend(const TreeShape& tree, const std::uint8_t* bins, const std::uint8_t* exits,
                 std::uint32_t* leaves) const {
        const Branch* branches = branches_.data();
        std::array<std::size_t, group> at{};
        for (std::size_t i = 0; i < group; ++i) at[i] = top_[exits[i]];
        for (int levels = likely_depth_ - top_levels;; levels = 3) {
            for (; levels > 0; --levels) {
                for (std::size_t i = 0; i < group; ++i)
                    at[i] = branches[at[i]].next((bins + i)[branches[at[i]].column]);
            }
            std::uint32_t arrived = 1;
            for (std::size_t i = 0; i < group; ++i) {
                const Node& node = tree.nodes[at[i]];
                arrived &= node.leaf;
                leaves[i] = node.child;
            }
            if (arrived != 0) return;
        }
    }

    /// By place in `top_`, where each row would leave the top levels from there.
    std::array<Bytes, 2 * top_splits + 1> exits_{};
    /// The nodes of the top levels and the one below; the children of place i are at 2i + 1 and 2i
    /// + 2.
    std::array<std::uint32_t, 2 * top_splits + 1> top_{};
    int likely_depth_ = 0;
    std::vector<Branch> branches_;
    std::vector<std::uint32_t> leaves_;
};

}  // namespace firstevent::detail
