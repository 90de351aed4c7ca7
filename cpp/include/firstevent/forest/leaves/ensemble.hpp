#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/leaves/leaf_values.hpp"
#include "firstevent/forest/leaves/out_of_bag.hpp"
#include "firstevent/trees/descend.hpp"
#include "firstevent/trees/row_tiles.hpp"

namespace firstevent::detail {

/// Rows in a block: few enough to stay in cache, and a whole number of blocks for each thread.
inline std::size_t block_size(std::size_t rows, std::size_t bytes_a_row, std::size_t threads) {
    const std::size_t most = std::clamp<std::size_t>(1'500'000 / bytes_a_row, 16, 8192);
    const std::size_t rounds = (rows + most * threads - 1) / (most * threads);
    return (rows + rounds * threads - 1) / (rounds * threads);
}

/// A readout of a forest's leaves, averaged over the trees in their order, row by row. A row's
/// result therefore depends neither on the threads nor on the other rows.
class Ensemble {
  public:
    /// Receives the caller's row and its means, which it may overwrite.
    using Sink = std::function<void(std::size_t, std::span<double>)>;

    /// Prepares for about `n_rows` rows. With `bag`, a row's mean is over the trees that left it
    /// out, and NaN if there are none.
    Ensemble(const Forest& forest, const Readout& readout, std::size_t n_rows, const OutOfBag* bag,
             std::size_t threads)
        : trees_(forest.parts().trees),
          readout_(&readout),
          bag_(bag),
          threads_(threads_for(threads, 100 * n_rows * trees_.size())) {
        // Reading every leaf once pays when rows would otherwise read the same events again.
        if (n_rows < 2 || n_rows * 8 < trees_[0].n_leaves()) return;
        const std::size_t team = threads_for(threads, 5 * trees_[0].events.size() * trees_.size());
        const std::size_t bytes = n_rows * bytes_a_row(forest.features().size());
        if (bag == nullptr && readout.n_columns() <= most_dense_columns && bytes <= 8'000'000 &&
            trees_[0].n_leaves() >= 1000) {
            by_trees_ = true;
        } else if (readout.n_columns() <= most_dense_columns) {
            dense_.resize(trees_.size());
            parallel_for(trees_.size(), team, [&](std::size_t t, std::size_t) {
                fill_dense_table(trees_[t], readout, dense_[t]);
            });
        } else {
            tables_.resize(trees_.size());
            parallel_for(trees_.size(), team, [&](std::size_t t, std::size_t) {
                tables_[t] = leaf_table(trees_[t], readout);
            });
        }
    }

    void average(const QueryRows& rows, const Sink& sink) const {
        if (by_trees_) {
            average_by_trees(rows, sink);
            return;
        }
        const std::size_t block = block_size(rows.size(), bytes_a_row(rows.n_features()), threads_);
        std::vector<Block> blocks(threads_);
        const auto run = [&](std::size_t begin, std::size_t end, std::size_t worker) {
            Block& b = blocks[worker];
            start(rows, begin, end, b);
            if (bag_ == nullptr && dense_.empty() && end - begin < few_rows) {
                add_row_by_row(end - begin, rows.n_features(), b);
            } else {
                for (std::size_t t = 0; t < trees_.size(); ++t) {
                    if (t % 64 == 63) InterruptScope::poll();
                    add_tree(t, b);
                }
            }
            finish(rows, sink, b);
        };
        parallel_blocks(rows.size(), block, threads_, run);
    }

  private:
    static constexpr std::size_t most_dense_columns = 12;
    static constexpr std::size_t few_rows = 64;

    struct Finders {
        LeafFinder by_row;
        TileDescent by_tile;
    };

    struct Block {
        std::size_t begin = 0;
        std::size_t end = 0;
        /// Whether `tiles` holds the rows, and not `bins`.
        bool tiled = false;
        RowTiles tiles;
        std::vector<std::uint32_t> bins;
        std::vector<std::uint32_t> rows;
        Finders finders;
        std::vector<std::uint32_t> row_leaves;
        std::vector<std::size_t> trees;
        std::vector<double> sums;
        std::vector<LeafValue> leaf;
    };

    [[nodiscard]] std::size_t bytes_a_row(std::size_t n_features) const {
        return 4 * n_features + 8 * readout_->n_columns();
    }

    void start(const QueryRows& rows, std::size_t begin, std::size_t end, Block& b,
               std::size_t threads = 1) const {
        b.begin = begin;
        b.end = end;
        b.tiled = bag_ == nullptr &&
                  end - begin >= std::max(few_rows, trees_[0].nodes.size() / 64) &&
                  RowTiles::can_hold(rows) && std::ranges::all_of(trees_, TileDescent::can_hold);
        if (b.tiled) {
            b.tiles.fill(rows, begin, end, threads);
        } else {
            rows.fill(begin, end, b.bins);
        }
        b.sums.assign((end - begin) * readout_->n_columns(), 0.0);
        b.trees.assign(end - begin, bag_ == nullptr ? trees_.size() : 0);
        b.rows.resize(end - begin);
        std::iota(b.rows.begin(), b.rows.end(), 0U);
    }

    void finish(const QueryRows& rows, const Sink& sink, Block& b) const {
        const std::size_t width = readout_->n_columns();
        for (std::size_t i = 0; i < b.end - b.begin; ++i) {
            const std::span<double> means(b.sums.data() + i * width, width);
            for (double& sum : means) sum /= static_cast<double>(b.trees[i]);
            sink(rows.caller_row(b.begin + i), means);
        }
    }

    /// Where the rows take less memory than the leaves' tables, a thread takes all rows through a
    /// few trees. Those tables then stay in its cache, and need no fresh pages. The threads take
    /// turns to add them, so that the sums keep their order.
    void average_by_trees(const QueryRows& rows, const Sink& sink) const {
        constexpr std::size_t few_trees = 4;
        struct Scratch {
            Finders finders;
            std::array<ReachedLeaves, few_trees> tables;
        };
        Block all;
        start(rows, 0, rows.size(), all, threads_);
        std::vector<Scratch> scratch(threads_);
        Turns turns;
        const auto run = [&](std::size_t begin, std::size_t end, std::size_t worker) {
            Scratch& own = scratch[worker];
            for (std::size_t t = begin; t < end; ++t)
                own.tables[t - begin].fill(trees_[t], *readout_, find(t, all, own.finders));
            turns.take(begin / few_trees, [&] {
                if (end - begin == few_trees) {
                    run_vectorized(
                        [&] { add_tables(own.tables, readout_->n_columns(), all.sums.data()); });
                    return;
                }
                for (const ReachedLeaves& table : std::span(own.tables).first(end - begin))
                    add_dense(table.values(), table.places(), all);
            });
        };
        parallel_blocks(trees_.size(), few_trees, threads_, run);
        finish(rows, sink, all);
    }

    void add_row_by_row(std::size_t n_rows, std::size_t n_features, Block& b) const {
        for (std::size_t i = 0; i < n_rows; ++i) {
            InterruptScope::poll();
            find_events_of_row(trees_, &b.bins[i * n_features], b.row_leaves);
            for (std::size_t t = 0; t < trees_.size(); ++t) add_sparse(t, b.row_leaves[t], i, b);
        }
    }

    /// The leaves of a block's `rows`.
    std::span<const std::uint32_t> find(std::size_t tree, const Block& b, Finders& finders) const {
        if (b.tiled) return finders.by_tile.find(trees_[tree], b.tiles);
        return finders.by_row.find(trees_[tree], b.bins.data(), b.bins.size() / (b.end - b.begin),
                                   b.rows);
    }

    void add_tree(std::size_t tree, Block& b) const {
        if (bag_ != nullptr) {
            bag_->list(tree, b.begin, b.end, b.rows);
            for (const std::uint32_t row : b.rows) ++b.trees[row];
        }
        const auto leaves = find(tree, b, b.finders);
        if (!dense_.empty()) {
            add_dense(dense_[tree].data(), leaves, b);
            return;
        }
        if (!tables_.empty()) tables_[tree].prefetch_for(leaves.size());
        for (std::size_t i = 0; i < b.rows.size(); ++i) add_sparse(tree, leaves[i], b.rows[i], b);
    }

    void add_sparse(std::size_t tree, std::size_t leaf, std::size_t row, Block& b) const {
        double* sums = b.sums.data() + row * readout_->n_columns();
        for (const LeafValue& item : values(tree, leaf, b.leaf)) sums[item.column] += item.value;
    }

    void add_dense(const double* table, std::span<const std::uint32_t> leaves, Block& b) const {
        run_vectorized(
            [&] { add_table(table, readout_->n_columns(), leaves, b.rows, b.sums.data()); });
    }

    std::span<const LeafValue> values(std::size_t tree, std::size_t leaf,
                                      std::vector<LeafValue>& scratch) const {
        if (!tables_.empty()) return tables_[tree][leaf];
        scratch.clear();
        read_leaf(trees_[tree].leaf_events(leaf), *readout_, scratch);
        return scratch;
    }

    std::span<const Tree> trees_;
    const Readout* readout_;
    const OutOfBag* bag_;
    std::size_t threads_;
    // At most one of these is set.
    bool by_trees_ = false;
    std::vector<LeafTable> tables_;
    std::vector<std::vector<double>> dense_;
};

}  // namespace firstevent::detail
