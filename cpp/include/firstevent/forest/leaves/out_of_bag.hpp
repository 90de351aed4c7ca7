#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/growth/sample.hpp"
#include "firstevent/forest/model/forest.hpp"

namespace firstevent::detail {

/// The training set of a forest that has out-of-bag rows.
inline const TrainingSet& out_of_bag_data(const Forest& forest) {
    require(forest.has_training_data(),
            "this forest was saved with training_data=False, so it has no out-of-bag rows");
    const TrainingSet& data = *forest.parts().training;
    require(forest.options().sampling == Sampling::with_replacement ||
                forest.options().sample_size < data.size(),
            "every tree was grown on every row, so there are no out-of-bag (OOB) rows; "
            "use samptype='swr' or a smaller sampsize");
    return data;
}

/// For each tree, one bit a training position: whether the row was left out of its sample.
class OutOfBag {
  public:
    /// A light row is out of more bags than a heavy one. A mean over fewer trees tends to rank
    /// lower, as leaves' risks are skewed, so weights that follow the outcome would leak into the
    /// ranking. For a ranking, each row is therefore kept in as many trees as the heaviest.
    enum class Use : std::uint8_t { means, ranking };

    OutOfBag(const Forest& forest, Use use, std::size_t threads) : bits_(forest.n_trees()) {
        const TrainingSet& data = out_of_bag_data(forest);
        threads = threads_for(threads, 3 * data.size() * forest.n_trees());
        std::vector<std::vector<std::uint32_t>> scratch(threads);
        parallel_for(forest.n_trees(), threads, [&](std::size_t tree, std::size_t worker) {
            std::vector<std::uint32_t>& counts = scratch[worker];
            draw_sample(data, forest.options(), tree, counts);
            if (use == Use::ranking && data.weights.varies() && data.schema->format > 1) {
                level_chances(data.weights, tree_key(forest.options().seed, tree), counts);
            }
            bits_[tree].resize(words_for(static_cast<std::uint32_t>(data.size())));
            for (std::size_t i = 0; i < counts.size(); ++i) {
                bits_[tree][i / 64] |= static_cast<std::uint64_t>(counts[i] == 0) << (i % 64);
            }
        });
        report_never_left_out(data);
    }

    [[nodiscard]] bool left_out(std::size_t tree, std::size_t position) const {
        return test_bit(bits_[tree].data(), position);
    }

    /// Takes a row out of every tree's list.
    void drop(std::size_t position) {
        for (auto& bits : bits_) bits[position / 64] &= ~(std::uint64_t{1} << (position % 64));
    }

    /// Lists the tree's out-of-bag positions in [begin, end), counted from `begin`.
    void list(std::size_t tree, std::size_t begin, std::size_t end,
              std::vector<std::uint32_t>& rows) const {
        rows.resize(end - begin);
        std::size_t n = 0;
        for (std::size_t i = begin; i < end; ++i) {
            rows[n] = static_cast<std::uint32_t>(i - begin);
            n += test_bit(bits_[tree].data(), i) ? 1 : 0;
        }
        rows.resize(n);
    }

  private:
    /// Marks more rows as drawn, so that all have the heaviest row's chance of it.
    static void level_chances(const SampleWeights& weights, std::uint64_t tree,
                              std::vector<std::uint32_t>& counts) {
        const auto drawn = std::ranges::count_if(counts, [](std::uint32_t n) { return n > 0; });
        const double heaviest = static_cast<double>(drawn) / weights.sum_of_shares();
        if (heaviest > 0.9) return;  // too little would be left
        RandomStream stream(derive_key(sample_key(tree), 0));
        for (std::size_t i = 0; i < counts.size(); ++i) {
            if (!weights.counts(i)) continue;
            const double keep = (1 - heaviest) / (1 - heaviest * weights.share(i));
            if (stream.below(1U << 30U) >= keep * 0x1p30) counts[i] = 1;
        }
    }

    /// Reports the rows that every tree saw.
    void report_never_left_out(const TrainingSet& data) const {
        std::vector<std::uint64_t> ever(bits_[0].size());
        for (const auto& bits : bits_) {
            for (std::size_t w = 0; w < ever.size(); ++w) ever[w] |= bits[w];
        }
        std::size_t never = data.size();
        for (const std::uint64_t word : ever) never -= std::popcount(word);
        if (never == 0) return;
        report(Concern::undefined, never, " rows were never out of bag (OOB), so they have no ",
               "prediction, and scores leave them out; grow more trees, or lower sampsize");
    }

    std::vector<std::vector<std::uint64_t>> bits_;
};

}  // namespace firstevent::detail
