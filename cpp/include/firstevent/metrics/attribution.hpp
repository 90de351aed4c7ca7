#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/metrics/horizon.hpp"

// What the SHAP values of every model share.
namespace firstevent {

enum class TimeAggregate : std::uint8_t {
    none,
    sum,        ///< of the prediction over the times
    trapezoid,  ///< its integral over them
};

/// For each row, `base` plus the sum of `values` over the features is its prediction: a forest's
/// cumulative incidence, or a boosted model's log hazard. With an aggregate, the axis of times has
/// length 1.
struct ShapValues {
    /// Shaped (rows, features, times, causes).
    Array<4> values;
    /// Shaped (times, causes): the mean over the training rows, or over those that a forest's trees
    /// sampled.
    Array<2> base;
};

namespace detail {

/// Each time's weight in a sum or an integral. `single` says that the times are all the same.
inline std::vector<double> aggregate_weights(std::span<const double> times, TimeAggregate how,
                                             bool single) {
    if (how == TimeAggregate::trapezoid && single) {
        report(Concern::undefined,
               "the trapezoidal integral over a single time is 0, and so is every SHAP value; "
               "give two or more times, or no time_aggregate");
    }
    return how == TimeAggregate::sum ? std::vector<double>(times.size(), 1.0)
                                     : trapezoid_weights(times);
}

inline ShapValues allocate_shap(MatrixView x, std::size_t times, std::size_t causes) {
    const std::array shape{x.rows(), x.cols(), times, causes};
    check_fits_in_memory(shape, "the rows x features x times x causes result",
                         "ask for fewer times or a time_aggregate, or work in batches of rows");
    return {Array<4>(shape), Array<2>({times, causes})};
}

}  // namespace detail
}  // namespace firstevent
