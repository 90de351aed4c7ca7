#pragma once

#include <cstddef>
#include <cstdint>

#include "firstevent/core/error.hpp"

namespace firstevent {

struct BoostingOptions {
    /// The most rounds for a cause. The held-out likelihood chooses how many count.
    std::size_t max_rounds = 2000;
    /// The share of a step that is taken. One far above the noise is taken further, up to 0.7.
    double learning_rate = 0.2;
    /// The most splits of a tree; 0 grows none.
    std::size_t max_splits = 6;
    /// Whether a step may involve more than one column: a product, or a tree of several levels.
    bool interactions = true;
    /// Whether every effect is constant in time.
    bool proportional = false;
    /// Of the folds.
    std::uint64_t seed = 0;

    bool operator==(const BoostingOptions&) const = default;
};

namespace detail {

inline void check_options(const BoostingOptions& options) {
    require(options.max_rounds >= 1 && options.max_rounds <= 1'000'000,
            "max_rounds must be from 1 to 1000000, got ", options.max_rounds);
    require(options.learning_rate > 0 && options.learning_rate <= 1,
            "learning_rate must be above 0 and at most 1, got ", options.learning_rate);
    require(options.max_splits <= 31, "max_splits must be from 0 to 31, got ", options.max_splits);
}

}  // namespace detail
}  // namespace firstevent
