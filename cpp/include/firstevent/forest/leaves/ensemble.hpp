#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/leaves/leaf_values.hpp"
#include "firstevent/forest/leaves/out_of_bag.hpp"
#include "firstevent/trees/descend.hpp"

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

    /// Prepares for about `n_rows` rows.
    Ensemble(const Forest& forest, const Readout& readout, std::size_t n_rows, std::size_t threads)
        : trees_(forest.parts().trees),
          readout_(&readout),
          threads_(threads_for(threads, 100 * n_rows * trees_.size())) {
        // Reading every leaf once pays when rows would otherwise read the same events again.
        if (n_rows < 2 || n_rows * 8 < trees_[0].n_leaves()) return;
        const std::size_t team = threads_for(threads, 5 * trees_[0].events.size() * trees_.size());
        if (readout.n_columns() <= most_dense_columns) {
            make_room_for_dense_tables();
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

    /// With `bag`, a row's mean is over the trees that left it out, and NaN if there are none.
    void average(const QueryRows& rows, const OutOfBag* bag, const Sink& sink) const {
        const std::size_t width = readout_->n_columns();
        const std::size_t block =
            block_size(rows.size(), 4 * rows.n_features() + 8 * width, threads_);
        std::vector<Block> blocks(threads_);
        const auto run = [&](std::size_t begin, std::size_t end, std::size_t worker) {
            Block& b = blocks[worker];
            rows.fill(begin, end, b.bins);
            b.sums.assign((end - begin) * width, 0.0);
            b.trees.assign(end - begin, bag == nullptr ? trees_.size() : 0);

            if (bag == nullptr && dense_.empty() && end - begin < few_rows) {
                add_row_by_row(end - begin, rows.n_features(), b);
            } else {
                add_tree_by_tree(begin, end, rows.n_features(), bag, b);
            }
            for (std::size_t i = 0; i < end - begin; ++i) {
                const std::span<double> means(b.sums.data() + i * width, width);
                for (double& sum : means) sum /= static_cast<double>(b.trees[i]);
                sink(rows.caller_row(begin + i), means);
            }
        };
        parallel_blocks(rows.size(), block, threads_, run);
    }

  private:
    static constexpr std::size_t most_dense_columns = 12;
    static constexpr std::size_t few_rows = 64;

    struct Block {
        std::vector<std::uint32_t> bins;
        std::vector<std::uint32_t> rows;
        LeafFinder finder;
        std::vector<std::uint32_t> row_leaves;
        std::vector<std::size_t> trees;
        std::vector<double> sums;
        std::vector<LeafValue> leaf;
    };

    /// In one piece, for huge pages: small ones would take a third of a prediction's time.
    void make_room_for_dense_tables() {
        std::size_t size = 0;
        for (const Tree& tree : trees_) size += tree.n_leaves() * readout_->n_columns();
        dense_memory_.reset(new double[size]);  // NOLINT(*-owning-memory)
        advise_huge_pages(dense_memory_.get(), size * sizeof(double));
        double* next = dense_memory_.get();
        for (const Tree& tree : trees_) {
            dense_.push_back(next);
            next += tree.n_leaves() * readout_->n_columns();
        }
    }

    void add_row_by_row(std::size_t n_rows, std::size_t n_features, Block& b) const {
        for (std::size_t i = 0; i < n_rows; ++i) {
            InterruptScope::poll();
            find_events_of_row(trees_, &b.bins[i * n_features], b.row_leaves);
            for (std::size_t t = 0; t < trees_.size(); ++t) add_sparse(t, b.row_leaves[t], i, b);
        }
    }

    void add_tree_by_tree(std::size_t begin, std::size_t end, std::size_t n_features,
                          const OutOfBag* bag, Block& b) const {
        b.rows.resize(end - begin);
        std::iota(b.rows.begin(), b.rows.end(), 0U);
        for (std::size_t t = 0; t < trees_.size(); ++t) {
            if (t % 64 == 63) InterruptScope::poll();
            if (bag != nullptr) {
                bag->list(t, begin, end, b.rows);
                for (const std::uint32_t row : b.rows) ++b.trees[row];
            }
            add_leaves(t, b.finder.find(trees_[t], b.bins.data(), n_features, b.rows), b);
        }
    }

    void add_leaves(std::size_t tree, std::span<const std::uint32_t> leaves, Block& b) const {
        if (!dense_.empty()) {
            add_dense(dense_[tree], leaves, b);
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
        const std::size_t width = readout_->n_columns();
        for (std::size_t i = 0; i < leaves.size(); ++i) {
            const double* later = table + leaves[std::min(i + 16, leaves.size() - 1)] * width;
            prefetch(later);
            prefetch(later + width);
            const double* __restrict values = table + leaves[i] * width;
            double* __restrict sums = b.sums.data() + b.rows[i] * width;
            for (std::size_t column = 0; column < width; ++column) sums[column] += values[column];
        }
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
    std::size_t threads_;
    // At most one of these is filled.
    std::vector<LeafTable> tables_;
    std::vector<double*> dense_;
    std::unique_ptr<double[]> dense_memory_;  // NOLINT(*-avoid-c-arrays): the threads clear it
};

}  // namespace firstevent::detail
