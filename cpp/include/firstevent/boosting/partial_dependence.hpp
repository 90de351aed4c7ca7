#pragma once

#include <cstddef>
#include <span>

#include "firstevent/boosting/predict.hpp"
#include "firstevent/trees/dependence.hpp"

namespace firstevent {

/// The mean cumulative incidence of the rows of `x`, were `feature` set to each of `values` in all
/// of them. Shaped (values, causes, times).
inline Array<3> partial_dependence(const Boosting& model, MatrixView x, std::size_t feature,
                                   std::span<const double> values, std::span<const double> times,
                                   std::size_t threads = 0) {
    const auto predict = [&](const detail::QueryRows& rows) {
        return detail::boosted_incidence(model, rows, times, nullptr, threads);
    };
    Array<3> out = detail::mean_curves_by_value({model.parts().layout, x}, feature, values,
                                                model.causes().size(), times.size(), predict);
    detail::report_boosted_follow_up(model, x.rows(), times);
    return out;
}

}  // namespace firstevent
