#pragma once

#include <cstddef>
#include <span>

#include "firstevent/core/error.hpp"

namespace firstevent::detail {

/// The times at which predicted rows are known to be event-free: one for all, or one a row.
class GivenTimes {
  public:
    GivenTimes(std::span<const double> given, std::size_t rows) : given_(given) {
        require(given.size() == 1 || given.size() == rows, "given has ", given.size(),
                " values but X has ", rows, " rows; give one time, or one for each row");
        check_query_times(given, "given");
    }

    [[nodiscard]] double operator[](std::size_t row) const {
        return given_[given_.size() == 1 ? 0 : row];
    }

  private:
    std::span<const double> given_;
};

}  // namespace firstevent::detail
