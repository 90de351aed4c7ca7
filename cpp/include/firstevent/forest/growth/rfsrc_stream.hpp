#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

// The random numbers of randomForestSRC 3.6.1. docs/rfsrc.md gives the rules.
namespace firstevent::detail {

/// The Park-Miller generator behind a Bays-Durham shuffle, in single precision.
class RfsrcStream {
  public:
    /// The first n_trees streams of a seed draw the trees' rows, and the next n_trees their splits.
    RfsrcStream(std::uint64_t forest_seed, std::size_t index)
        : state_(stream_seed(forest_seed, index)) {
        for (int i = 0; i < 8; ++i) step();
        for (std::size_t slot = slots_.size(); slot-- > 0;) slots_[slot] = step();
        last_ = slots_[1];
    }

    /// Uniform on [0, n).
    std::size_t below(std::size_t n) {
        std::uint64_t& slot = slots_[last_ >> 26U];
        last_ = slot;
        slot = step();
        const auto u =
            static_cast<float>(std::min(static_cast<double>(last_) / modulus, 1 - 1.2e-7));
        return static_cast<std::size_t>(
                   std::ceil(static_cast<double>(u) * static_cast<double>(n))) -
               1;
    }

    /// Removes a random item from `list`, and moves the last one into its place.
    std::uint32_t take(std::vector<std::uint32_t>& list) {
        std::uint32_t& place = list[below(list.size())];
        const std::uint32_t item = place;
        place = list.back();
        list.pop_back();
        return item;
    }

  private:
    static constexpr std::uint64_t modulus = 2147483647;

    static std::uint64_t stream_seed(std::uint64_t forest_seed, std::size_t index) {
        const auto next = [](std::uint64_t x) { return (1366 * x + 150889) % 714025; };
        std::uint64_t x = forest_seed % 714025;
        for (std::size_t i = 0; i <= index; ++i) {
            x = next(next(x));
            if (x == 0) x = next(x);
        }
        return x;
    }

    std::uint64_t step() {
        state_ = 16807 * state_ % modulus;
        return state_;
    }

    std::uint64_t state_;
    std::uint64_t last_ = 0;
    std::array<std::uint64_t, 32> slots_{};
};

}  // namespace firstevent::detail
