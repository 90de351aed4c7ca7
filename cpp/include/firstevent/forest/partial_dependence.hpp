#pragma once

#include <cstddef>
#include <span>

#include "firstevent/forest/predict.hpp"

namespace firstevent {

/// The mean cumulative incidence of the rows of `x`, were `feature` set to each of `values` in all
/// of them. Shaped (values, causes, times).
inline Array<3> partial_dependence(const Forest& forest, MatrixView x, std::size_t feature,
                                   std::span<const double> values, std::span<const double> times,
                                   std::size_t threads = 0) {
    detail::QueryRows rows(*forest.parts().schema, x);
    detail::require(feature < x.cols(), "feature is ", feature, " but X has ", x.cols(),
                    " columns");
    const std::array shape{values.size(), forest.causes().size(), times.size()};
    detail::check_fits_in_memory(shape, "the values x causes x times result", "ask for fewer");
    Array<3> out(shape);
    const std::size_t width = shape[1] * shape[2];
    Findings found;
    for (std::size_t v = 0; v < values.size(); ++v) {
        rows.fix(feature, values[v]);
        const Array<3> cif = detail::average_curves(forest, rows, nullptr,
                                                    Curve::cumulative_incidence, times, threads);
        if (found.empty()) {  // one finding stands for all the values
            detail::FindingScope scope;
            detail::report_short_follow_up(forest, rows, nullptr, times);
            found = scope.take();
        }
        for (std::size_t i = 0; i < x.rows(); ++i) {
            for (std::size_t c = 0; c < width; ++c)
                out.values[v * width + c] += cif.values[i * width + c];
        }
    }
    for (double& sum : out.values) sum /= static_cast<double>(x.rows());
    return out;
}

}  // namespace firstevent
