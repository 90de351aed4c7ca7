#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/forest/forest.hpp"
#include "firstevent/forest/sample.hpp"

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
    OutOfBag(const Forest& forest, std::size_t threads) : bits_(forest.n_trees()) {
        const TrainingSet& data = out_of_bag_data(forest);
        threads = threads_for(threads, 3 * data.size() * forest.n_trees());
        std::vector<std::vector<std::uint32_t>> scratch(threads);
        parallel_for(forest.n_trees(), threads, [&](std::size_t tree, std::size_t worker) {
            std::vector<std::uint32_t>& counts = scratch[worker];
            draw_sample(data, forest.options(), tree, counts);
            bits_[tree].resize(words_for(static_cast<std::uint32_t>(data.size())));
            for (std::size_t i = 0; i < counts.size(); ++i) {
                bits_[tree][i / 64] |= static_cast<std::uint64_t>(counts[i] == 0) << (i % 64);
            }
        });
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
    std::vector<std::vector<std::uint64_t>> bits_;
};

}  // namespace firstevent::detail
