#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

#include "firstevent/core/error.hpp"

namespace firstevent {

enum class Penalty : std::uint8_t { lasso, ridge, elasticnet, mcp, scad };

namespace detail {

/// P(|b|; lambda * alpha) + lambda * (1 - alpha) * b^2 / 2, where P is the lasso, MCP or SCAD.
class PenaltyShape {
  public:
    PenaltyShape(Penalty kind, double l1_ratio, std::optional<double> gamma)
        : kind_(kind), gamma_(gamma.value_or(kind == Penalty::mcp ? 2.7 : 3.7)) {
        require(kind == Penalty::ridge || (l1_ratio > 0 && l1_ratio <= 1),
                "l1_ratio must be in (0, 1], got ", l1_ratio);
        require(kind != Penalty::mcp || gamma_ > 1, "gamma must be above 1 for MCP, got ", gamma_);
        require(kind != Penalty::scad || gamma_ > 2, "gamma must be above 2 for SCAD, got ",
                gamma_);
        if (kind != Penalty::lasso) alpha_ = kind == Penalty::ridge ? 0 : l1_ratio;
    }

    [[nodiscard]] double alpha() const { return alpha_; }
    [[nodiscard]] double ridge(double lambda) const { return lambda * (1 - alpha_); }

    /// The derivative of P at `size` = |b|.
    [[nodiscard]] double slope(double size, double lambda) const {
        const double l1 = lambda * alpha_;
        if (kind_ == Penalty::mcp) return std::max(l1 - size / gamma_, 0.0);
        if (kind_ == Penalty::scad) return std::clamp((gamma_ * l1 - size) / (gamma_ - 1), 0.0, l1);
        return l1;
    }

    [[nodiscard]] double value(double size, double lambda) const {
        // P's slope is level up to `bend` and then falls linearly until `flat`.
        const double l1 = lambda * alpha_;
        double bend = size;
        if (kind_ == Penalty::mcp || kind_ == Penalty::scad) {
            bend = kind_ == Penalty::mcp ? 0 : std::min(size, l1);
        }
        const double flat = std::max(bend, std::min(size, gamma_ * l1));
        return l1 * bend + (flat - bend) * (l1 + slope(flat, lambda)) / 2 +
               ridge(lambda) * size * size / 2;
    }

  private:
    Penalty kind_;
    double gamma_;
    double alpha_ = 1;
};

}  // namespace detail
}  // namespace firstevent
