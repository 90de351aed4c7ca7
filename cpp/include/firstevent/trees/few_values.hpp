#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/system/cpu.hpp"

namespace firstevent::detail {

/// Notes the values of a column, NaN among them, until they are too many.
class FewValues {
  public:
    static constexpr std::size_t tile = 64;

    explicit FewValues(std::size_t most) : most_(most) {}

    [[nodiscard]] bool too_many() const { return values_.size() > most_; }
    [[nodiscard]] const std::vector<double>& values() const { return values_; }

    /// Reads up to `tile` rows. It passes over a finite value of weight 0; `weight` may be empty.
    void read(MatrixView x, std::size_t column, std::size_t begin, std::span<const double> weight) {
        if (begin + tile <= x.rows() && knows_all(x, column, begin)) return;
        for (std::size_t i = begin; i < std::min(begin + tile, x.rows()) && !too_many(); ++i) {
            const double value = x(i, column);
            if (!weight.empty() && weight[i] == 0 && std::isfinite(value)) continue;
            if (copies(value, values_) == 0) values_.push_back(value);
        }
    }

  private:
    static std::size_t copies(double value, std::span<const double> among) {
        std::size_t n = 0;
        if (std::isnan(value)) {
            for (const double other : among) n += std::isnan(other) ? 1 : 0;
        } else {
            for (const double other : among) n += other == value ? 1 : 0;
        }
        return n;
    }

    [[nodiscard]] bool knows_all(MatrixView x, std::size_t column, std::size_t begin) const {
        std::array<double, tile> some;  // NOLINT(*-member-init)
        x.read(column, begin, some);
        std::size_t matches = 0;
        for (const double value : values_) matches += copies(value, some);
        return matches == tile;
    }

    std::size_t most_;
    std::vector<double> values_;
};

/// Finds the columns of up to `most` values. That spares flags and grades a copy and a sort.
/// Neighbouring columns are read together, as they often share their cache lines.
inline std::vector<FewValues> find_few_values(MatrixView x, std::size_t most,
                                              std::span<const double> weight, std::size_t threads) {
    std::vector<FewValues> found(x.cols(), FewValues(most));
    parallel_blocks(x.cols(), 16, threads, [&](std::size_t first, std::size_t last, std::size_t) {
        run_vectorized([&] {
            for (std::size_t begin = 0; begin < x.rows(); begin += FewValues::tile) {
                for (std::size_t column = first; column < last; ++column) {
                    if (!found[column].too_many()) found[column].read(x, column, begin, weight);
                }
            }
        });
    });
    return found;
}

}  // namespace firstevent::detail
