#pragma once

#include <cstddef>
#include <span>

#include "firstevent/core/estimate.hpp"

namespace firstevent::detail {

/// The quantile that R and NumPy give by default; NaN of nothing.
inline double quantile(std::span<const double> sorted, double share) {
    if (sorted.empty()) return not_a_number;
    const double place = share * static_cast<double>(sorted.size() - 1);
    const auto below = static_cast<std::size_t>(place);
    if (below + 1 >= sorted.size()) return sorted.back();
    return sorted[below] +
           (place - static_cast<double>(below)) * (sorted[below + 1] - sorted[below]);
}

}  // namespace firstevent::detail
