#pragma once

#include <cstddef>
#include <cstdint>

#include "firstevent/forest/growth/keys.hpp"
#include "firstevent/forest/split/level_order.hpp"
#include "launch.hpp"

// What the threads of a block do together. Every thread calls each function here.
namespace firstevent::detail::gpu {

#ifdef __CUDACC__
__device__ inline std::uint8_t* shared_memory() {
    extern __shared__ __align__(16) std::uint8_t dynamic_shared[];
    return dynamic_shared;
}
#endif

/// Hands out a block's tables: in shared memory while they fit, and otherwise in global memory.
class Arena {
  public:
    __device__ explicit Arena(const Launch& in)
        : shared_(shared_memory()),
          shared_left_(in.shared_bytes),
          global_(in.slabs + blockIdx.x * in.slab_bytes) {}

    /// `bytes` is a multiple of 8.
    template <class T>
    __device__ T* take(std::size_t bytes) {
        const bool fits = bytes <= shared_left_;
        std::uint8_t*& next = fits ? shared_ : global_;
        shared_left_ -= fits ? bytes : 0;
        next += bytes;
        return reinterpret_cast<T*>(next - bytes);
    }

  private:
    std::uint8_t* shared_;
    std::size_t shared_left_;
    std::uint8_t* global_;
};

/// Calls `body(i)` for each i below `n`, spread over the threads, and waits for them all.
template <class Body>
__device__ void together(std::uint32_t n, Body body) {
    for (std::uint32_t i = threadIdx.x; i < n; i += blockDim.x) body(i);
    __syncthreads();
}

/// Has one thread call `body()`, and the others wait for it.
template <class Body>
__device__ void alone(Body body) {
    if (threadIdx.x == 0) body();
    __syncthreads();
}

/// One feature in one node: which of its bins are there, and for a categorical one their ranks.
class FeatureView {
  public:
    /// Leaves `stream` where the draw of thresholds starts.
    __device__ FeatureView(const Launch& in, std::uint32_t node, std::uint32_t feature,
                           RandomStream& stream, Arena& arena)
        : in_(&in),
          node_(node),
          rows_(in.rows + in.nodes[node].begin),
          column_(in.columns[feature]) {
        const std::size_t n = column_.size + 2;
        sums_ = arena.take<std::uint64_t>(value_table_bytes(column_.size));
        bits_ = sums_ + n;
        counts_ = reinterpret_cast<std::uint32_t*>(bits_ + n);
        present_ = counts_ + n;
        ranks_ = present_ + n;
        limits_ = ranks_ + n;
        count_bins(stream);
        if (column_.categorical) rank_levels();
    }

    [[nodiscard]] __device__ const Column& column() const { return column_; }
    /// Counts the missing bin, which comes last.
    [[nodiscard]] __device__ std::uint32_t n_present() const { return counts_[column_.size + 1]; }
    [[nodiscard]] __device__ std::uint32_t present(std::uint32_t k) const { return present_[k]; }
    [[nodiscard]] __device__ bool has_missing() const { return counts_[column_.size] > 0; }
    [[nodiscard]] __device__ std::uint32_t position(std::uint32_t row) const { return rows_[row]; }

    /// What a cut compares: a bin, or a level's rank.
    [[nodiscard]] __device__ std::uint32_t value_of(std::uint32_t bin) const {
        return column_.categorical ? ranks_[bin] : bin;
    }

    [[nodiscard]] __device__ std::uint32_t bin(std::uint32_t row) const {
        return column_.field.read(in_->bins + rows_[row] * in_->stride);
    }

    /// The row's cell among the node's.
    [[nodiscard]] __device__ std::uint32_t cell(std::uint32_t row) const {
        return in_->cell_places[std::size_t{node_} * in_->n_cells + in_->cell_of[rows_[row]]];
    }

    /// Draws the thresholds as KeyedDraws does. Returns their number, and then them in ascending
    /// order.
    [[nodiscard]] __device__ const std::uint32_t* draw_limits(RandomStream stream) const {
        alone([&] {
            const bool missing_apart = has_missing() && !column_.categorical;
            const std::uint32_t values = n_present() - (missing_apart ? 1 : 0);
            const std::uint32_t gaps = values > 0 ? values - 1 : 0;
            const bool all = in_->n_split == 0 || gaps <= in_->n_split;
            for (std::uint32_t w = 0; w < words_for(gaps); ++w) bits_[w] = 0;
            if (!all) draw_subset(stream, gaps, in_->n_split, bits_);
            std::uint32_t n = 0;
            for (std::uint32_t gap = 0; gap < gaps; ++gap) {
                if (all || test_bit(bits_, gap)) {
                    ++n;
                    limits_[n] = column_.categorical ? gap : present_[gap];
                }
            }
            if (missing_apart && values > 0) {
                ++n;
                limits_[n] = column_.size - 1;  // present against missing
            }
            limits_[0] = n;
        });
        return limits_;
    }

    /// As KeyedDraws sets it in a cut at `limit`.
    [[nodiscard]] __device__ std::uint32_t empty_after(std::uint32_t limit) const {
        if (column_.categorical || column_.size <= few_bins) return 0;
        std::uint32_t next = limit + 1;
        while (next < column_.size && counts_[next] == 0) ++next;
        return next < column_.size ? next - limit - 1 : 0;
    }

    /// Of a categorical column.
    [[nodiscard]] __device__ double penalty() const {
        return ordering_penalty(in_->scoring, in_->node_terms[node_], cause_, cell_scores(),
                                n_present());
    }

  private:
    [[nodiscard]] __device__ std::int64_t* cell_scores() const {
        return in_->cell_scores + std::size_t{blockIdx.x} * in_->n_cells;
    }

    __device__ void count_bins(RandomStream& stream) {
        const NodeTerms& terms = in_->node_terms[node_];
        std::int64_t* scores = cell_scores();
        if (column_.categorical) {
            cause_ = ordering_cause(in_->scoring, terms, stream);
            if (threadIdx.x == 0) score_cells(in_->scoring, terms, cause_, scores);
        }
        together(column_.size + 1, [&](std::uint32_t b) {
            sums_[b] = 0;
            counts_[b] = 0;
        });
        together(in_->nodes[node_].rows, [&](std::uint32_t row) {
            const std::uint32_t b = bin(row);
            atomicAdd(&counts_[b], 1U);
            if (!column_.categorical) return;
            using Sum = unsigned long long;  // the type that atomicAdd takes; it wraps as a signed
                                             // sum would
            atomicAdd(reinterpret_cast<Sum*>(&sums_[b]), static_cast<Sum>(scores[cell(row)]));
        });
        alone([&] {
            std::uint32_t n = 0;
            for (std::uint32_t b = 0; b <= column_.size; ++b) {
                if (counts_[b] > 0) {
                    present_[n] = b;
                    ++n;
                }
            }
            counts_[column_.size + 1] = n;
        });
    }

    __device__ void rank_levels() {
        const auto mean = [&](std::uint32_t level) {
            return static_cast<double>(static_cast<std::int64_t>(sums_[level])) / counts_[level];
        };
        together(n_present(), [&](std::uint32_t k) {
            const std::uint32_t level = present_[k];
            const double own = mean(level);
            std::uint32_t rank = 0;
            for (std::uint32_t other = 0; other < n_present(); ++other) {
                rank += level_precedes(mean(present_[other]), present_[other], own, level) ? 1 : 0;
            }
            ranks_[level] = rank;
        });
    }

    const Launch* in_;
    std::uint32_t node_;
    const std::uint32_t* rows_;
    Column column_;
    std::uint64_t* sums_;
    std::uint64_t* bits_;
    std::uint32_t* counts_;
    std::uint32_t* present_;
    std::uint32_t* ranks_;
    std::uint32_t* limits_;
    std::uint32_t cause_ = every_cause;
};

}  // namespace firstevent::detail::gpu
