#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

#include "firstevent/core/array.hpp"

// Predicted curves of all causes, shaped (rows, causes, times).
namespace firstevent::detail {

inline Array<3> allocate_by_cause(std::size_t rows, std::size_t causes,
                                  std::span<const double> times) {
    check_query_times(times);
    const std::array shape{rows, causes, times.size()};
    check_fits_in_memory(shape, "the rows x causes x times result",
                         "ask for fewer times, or predict in batches of rows");
    return Array<3>(shape);
}

/// The curves of the cause on axis `k`, shaped (rows, times).
inline Array<2> one_cause(const Array<3>& curves, std::size_t k) {
    Array<2> out({curves.shape[0], curves.shape[2]});
    for (std::size_t i = 0; i < out.shape[0]; ++i) {
        for (std::size_t t = 0; t < out.shape[1]; ++t) out(i, t) = curves(i, k, t);
    }
    return out;
}

/// What the causes' incidences leave of 1, shaped (rows, times).
inline Array<2> survival_of(const Array<3>& cif) {
    Array<2> out({cif.shape[0], cif.shape[2]}, 1.0);
    for (std::size_t i = 0; i < cif.shape[0]; ++i) {
        for (std::size_t k = 0; k < cif.shape[1]; ++k) {
            for (std::size_t t = 0; t < cif.shape[2]; ++t)
                out(i, t) = std::max(0.0, out(i, t) - cif(i, k, t));
        }
    }
    return out;
}

}  // namespace firstevent::detail
