#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/error.hpp"
#include "firstevent/core/limits.hpp"

namespace firstevent {

/// Describes a column of X.
struct Feature {
    std::string name{};
    /// Makes the column categorical: it then holds positions in this list, or NaN.
    std::vector<std::string> levels{};

    [[nodiscard]] bool categorical() const { return !levels.empty(); }
    bool operator==(const Feature&) const = default;
};

namespace detail {

/// How messages refer to a column. `features` may be empty.
inline std::string column_label(std::span<const Feature> features, std::size_t column) {
    if (features.empty() || features[column].name.empty()) return message("column ", column);
    return message("column '", features[column].name, "'");
}

inline void check_shape(MatrixView x, std::size_t n, std::span<const Feature> features) {
    check_length(x.rows(), n, "X");
    require(x.cols() > 0, "X has no columns");
    require(x.cols() <= max_columns, "X has ", x.cols(), " columns; the limit is ", max_columns);
    require(features.empty() || features.size() == x.cols(), "X has ", x.cols(), " columns but ",
            features.size(), " features describe it");
}

inline void check_width(MatrixView x, std::size_t fitted) {
    require(x.cols() == fitted, "X has ", x.cols(), " features, but the model is expecting ",
            fitted, " features as input");
}

/// Throws if a column of `x` holds an infinity.
inline void reject_infinity(MatrixView x, std::size_t column, std::span<const Feature> features) {
    reject_rows(
        x.rows(), [&](std::size_t i) { return std::isinf(x(i, column)); },
        message("X is infinite in ", column_label(features, column), ","),
        "replace infinity with a finite value");
}

}  // namespace detail
}  // namespace firstevent
