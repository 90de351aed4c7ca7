#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/random.hpp"

namespace firstevent::testing {

inline double uniform(detail::RandomStream& stream) {
    return (stream.below(1U << 30U) + 0.5) / (1U << 30U);
}

struct CohortShape {
    std::size_t rows = 200;
    std::size_t columns = 4;
    std::uint32_t causes = 2;
    /// Times are whole numbers up to this, so that many tie; 0 leaves them continuous.
    std::uint32_t times = 12;
    std::uint64_t seed = 0;
};

/// Columns are in turn continuous, two-valued and five-valued. The first one shortens the time.
struct Cohort {
    Array<2> x;
    std::vector<double> time;
    std::vector<int> event;

    explicit Cohort(const CohortShape& shape) : x({shape.rows, shape.columns}) {
        detail::RandomStream stream(detail::mix(shape.seed));
        for (std::size_t i = 0; i < shape.rows; ++i) {
            for (std::size_t j = 0; j < shape.columns; ++j) {
                x(i, j) = j % 3 == 0 ? uniform(stream) : stream.below(j % 3 == 1 ? 2 : 5);
            }
            const double share = std::pow(uniform(stream), 0.3 + 2 * x(i, 0));
            time.push_back(shape.times == 0 ? share : std::floor(share * shape.times));
            event.push_back(
                static_cast<int>(i <= shape.causes ? i : stream.below(shape.causes + 1)));
        }
    }

    [[nodiscard]] Outcome y() const { return {time, event}; }
};

}  // namespace firstevent::testing
