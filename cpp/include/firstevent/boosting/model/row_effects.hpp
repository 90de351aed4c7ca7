#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/model/boosting.hpp"
#include "firstevent/trees/query_rows.hpp"

namespace firstevent::detail {

/// The steady and the drifting effect of a block of rows, for each cause.
class RowEffects {
  public:
    static constexpr std::size_t block = 256;

    RowEffects(const BoostingParts& model, const QueryRows& rows, std::size_t begin,
               std::size_t end)
        : begin_(begin),
          steady_({end - begin, model.hazards.size()}),
          drift_({end - begin, model.hazards.size()}) {
        std::vector<std::uint32_t> bins;
        rows.fill(begin, end, bins);
        for (std::size_t k = 0; k < model.hazards.size(); ++k) {
            const std::vector<double> steady = model.hazards[k].steady.of(model.layout, bins);
            const std::vector<double> drift = model.hazards[k].drift.of(model.layout, bins);
            for (std::size_t i = 0; i < end - begin; ++i) {
                steady_(i, k) = steady[i];
                drift_(i, k) = drift[i];
            }
        }
    }

    [[nodiscard]] std::span<const double> steady(std::size_t row) const {
        return {&steady_(row - begin_, 0), steady_.shape[1]};
    }
    [[nodiscard]] std::span<const double> drift(std::size_t row) const {
        return {&drift_(row - begin_, 0), drift_.shape[1]};
    }

  private:
    std::size_t begin_;
    Array<2> steady_;
    Array<2> drift_;
};

/// Calls `body(effects, begin, end)` on blocks of the rows, in parallel.
template <class Body>
void for_each_block(const BoostingParts& model, const QueryRows& rows, std::size_t threads,
                    Body body) {
    parallel_blocks(rows.size(), RowEffects::block, threads,
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                        body(RowEffects(model, rows, begin, end), begin, end);
                    });
}

}  // namespace firstevent::detail
