#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"

namespace firstevent {

/// One group's value against another's, at one of the asked times. All three are positions.
struct GroupContrast {
    std::size_t level = 0;
    std::size_t reference = 0;
    std::size_t time = 0;
    /// With Wald's interval.
    Estimate difference{};
    /// With Wald's interval on the log scale; undefined if either value is 0.
    Estimate ratio{};
};

namespace detail {

/// Each group against every earlier one, in order of reference, level and time. `values` is shaped
/// (groups, times), and `covariance` (times, groups, groups).
inline std::vector<GroupContrast> pairwise_contrasts(const Array<2>& values,
                                                     const Array<3>& covariance, double z) {
    std::vector<GroupContrast> contrasts;
    for (std::size_t b = 0; b < values.shape[0]; ++b) {
        for (std::size_t a = b + 1; a < values.shape[0]; ++a) {
            for (std::size_t t = 0; t < values.shape[1]; ++t) {
                const auto error = [&](double u, double v) {
                    const double variance = u * u * covariance(t, a, a) +
                                            v * v * covariance(t, b, b) -
                                            2 * u * v * covariance(t, a, b);
                    return std::sqrt(std::max(variance, 0.0));
                };
                GroupContrast contrast{a, b, t, wald(values(a, t) - values(b, t), error(1, 1), z)};
                if (values(a, t) > 0 && values(b, t) > 0) {
                    const double ratio = values(a, t) / values(b, t);
                    const double log_se = error(1 / values(a, t), 1 / values(b, t));
                    const double factor = std::exp(z * log_se);
                    contrast.ratio = {ratio, ratio * log_se, ratio / factor, ratio * factor};
                }
                contrasts.push_back(contrast);
            }
        }
    }
    return contrasts;
}

}  // namespace detail
}  // namespace firstevent
