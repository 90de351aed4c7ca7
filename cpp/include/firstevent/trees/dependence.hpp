#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "firstevent/trees/query_rows.hpp"

namespace firstevent::detail {

/// The mean over `rows` of `predict(rows)`, which is shaped (rows, causes, times), with `feature`
/// fixed at each of `values` in turn. Shaped (values, causes, times).
template <class Predict>
Array<3> mean_curves_by_value(QueryRows rows, std::size_t feature, std::span<const double> values,
                              std::size_t causes, std::size_t times, Predict predict) {
    require(feature < rows.n_features(), "feature is ", feature, " but X has ", rows.n_features(),
            " columns");
    const std::array shape{values.size(), causes, times};
    check_fits_in_memory(shape, "the values x causes x times result", "ask for fewer");
    Array<3> out(shape);
    const std::size_t width = causes * times;
    for (std::size_t v = 0; v < values.size(); ++v) {
        rows.fix(feature, values[v]);
        const Array<3> curves = predict(rows);
        for (std::size_t i = 0; i < rows.size(); ++i) {
            for (std::size_t c = 0; c < width; ++c)
                out.values[v * width + c] += curves.values[i * width + c];
        }
    }
    for (double& sum : out.values) sum /= static_cast<double>(rows.size());
    return out;
}

}  // namespace firstevent::detail
