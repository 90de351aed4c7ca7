#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "firstevent/core/config.hpp"

// Counter-based random numbers: draw i of a stream is a hash of the stream's key and i. Keys derive
// from one another (seed, tree, path to the node, purpose), so no result depends on the order of
// the work or on where it runs. Saved forests redraw their samples: these functions cannot change.
namespace firstevent::detail {

/// The SplitMix64 finalizer (Steele, Lea and Flood 2014).
FIRSTEVENT_SHARED std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBULL;
    return z ^ (z >> 31U);
}

/// The key of the sub-stream `label` of `key`.
FIRSTEVENT_SHARED std::uint64_t derive_key(std::uint64_t key, std::uint64_t label) {
    return mix(key ^ ((label + 1) * 0xD1B54A32D192ED03ULL));
}

class RandomStream {
  public:
    FIRSTEVENT_SHARED explicit RandomStream(std::uint64_t key) : state_(key) {}

    FIRSTEVENT_SHARED std::uint64_t next() {
        state_ += 0x9E3779B97F4A7C15ULL;
        return mix(state_);
    }

    /// Uniform on [0, bound), to within bound / 2^64.
    FIRSTEVENT_SHARED std::uint32_t below(std::uint32_t bound) {
        const std::uint64_t bits = next();
#if defined(__SIZEOF_INT128__) && !defined(__CUDACC__)
        return static_cast<std::uint32_t>(__uint128_t{bits} * bound >> 64U);
#else
        const std::uint64_t low = (bits & 0xFFFFFFFFULL) * bound;
        return static_cast<std::uint32_t>(((bits >> 32U) * bound + (low >> 32U)) >> 32U);
#endif
    }

  private:
    std::uint64_t state_;
};

FIRSTEVENT_SHARED std::uint32_t words_for(std::uint32_t bits) { return (bits + 63) / 64; }

FIRSTEVENT_SHARED bool test_bit(const std::uint64_t* words, std::size_t bit) {
    return (words[bit / 64] >> (bit % 64) & 1U) != 0;
}

FIRSTEVENT_SHARED void set_bit(std::uint64_t* words, std::size_t bit) {
    words[bit / 64] |= std::uint64_t{1} << (bit % 64);
}

/// Sets `k` of the first `n` bits of `chosen`, which start clear, by Floyd's algorithm.
FIRSTEVENT_SHARED void draw_subset(RandomStream& stream, std::uint32_t n, std::uint32_t k,
                                   std::uint64_t* chosen) {
    if (n <= 64) {  // the same draws, in a register
        std::uint64_t bits = 0;
        for (std::uint32_t last = n - k; last != n; ++last) {
            const std::uint32_t pick = stream.below(last + 1);
            bits |= (bits >> pick & 1U) << last | std::uint64_t{1} << pick;
        }
        *chosen = bits;
        return;
    }
    for (std::uint32_t last = n - k; last != n; ++last) {
        const std::uint32_t pick = stream.below(last + 1);
        set_bit(chosen, select(test_bit(chosen, pick), last, pick));
    }
}

template <class T>
void shuffle(RandomStream& stream, std::span<T> items) {
    for (std::size_t i = items.size(); i > 1; --i) {
        std::swap(items[i - 1], items[stream.below(static_cast<std::uint32_t>(i))]);
    }
}

}  // namespace firstevent::detail
