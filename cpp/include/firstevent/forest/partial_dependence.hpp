#pragma once

#include <cstddef>
#include <span>

#include "firstevent/forest/predict.hpp"
#include "firstevent/trees/dependence.hpp"

namespace firstevent {

/// The mean cumulative incidence of the rows of `x`, were `feature` set to each of `values` in all
/// of them. Shaped (values, causes, times).
inline Array<3> partial_dependence(const Forest& forest, MatrixView x, std::size_t feature,
                                   std::span<const double> values, std::span<const double> times,
                                   std::size_t threads = 0) {
    Findings found;
    const auto predict = [&](const detail::QueryRows& rows) {
        Array<3> cif = detail::average_curves(forest, rows, nullptr, Curve::cumulative_incidence,
                                              times, threads);
        if (found.empty()) {  // one finding stands for all the values
            detail::FindingScope scope;
            detail::report_short_follow_up(forest, rows, nullptr, times);
            found = scope.take();
        }
        return cif;
    };
    return detail::mean_curves_by_value({*forest.parts().schema, x}, feature, values,
                                        forest.causes().size(), times.size(), predict);
}

}  // namespace firstevent
