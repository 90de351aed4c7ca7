#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/regression/influence/hazard_blocks.hpp"

namespace firstevent::detail {

/// One row's risk through the blocks, and its derivatives by the logarithm of each block's hazards.
///
/// Let a block's hazards be a[k], with the sum z. Of those who reach it event-free, a share P gets
/// through, and the cause takes a[cause] / z of the others. For one time of a Cox model P = 1 - z,
/// and in Fine-Gray P = exp(-z). Over several times of a Cox model, the product limit adds terms
/// for the size and the order of the jumps, which leave an error of the third order in z.
class RiskPath {
  public:
    RiskPath(const HazardBlocks& blocks, Hazard kind)
        : blocks_(&blocks),
          product_(kind == Hazard::cause_specific),
          a_(blocks.n_causes()),
          pull_(blocks.n_causes()),
          relative_(blocks.n_causes()),
          risk_(blocks.size() + 1),
          own_(blocks.size() * blocks.n_causes()),
          later_(own_.size()) {}

    void follow(const CausePredictors& eta, std::size_t row) {
        const std::size_t n = a_.size();
        double survival = 1;
        for (std::size_t b = 0; b < blocks_->size(); ++b) {
            const double z = find_hazards(eta, row, b);
            const Passage through = pass((*blocks_)[b], z);
            const double gained = survival * through.taken;
            const double at_end = survival * through.share * through.slope;
            survival = std::max(survival * through.kept, 1e-200);
            risk_[b + 1] = risk_[b] + gained;
            // What little is left to gain after so small a survival would be lost in rounding.
            const double thinning = survival > 1e-8 ? through.slope / through.kept : 0;
            const double shift = at_end + risk_[b + 1] * thinning;
            const double by_hazard = z > 0 ? gained / z : 0;
            for (std::size_t k = 0; k < n; ++k) {
                own_[b * n + k] = pull_[k] * shift - a_[k] * by_hazard;
                later_[b * n + k] = pull_[k] * thinning;
            }
            own_[b * n + blocks_->cause()] += gained;
        }
    }

    /// At an asked time.
    [[nodiscard]] double risk(std::size_t time) const { return risk_[blocks_->through()[time]]; }

    /// The derivative of `risk`, that of a time past the block, by item `block * causes + cause`.
    [[nodiscard]] double slope(std::size_t item, double risk) const {
        return own_[item] - risk * later_[item];
    }

  private:
    /// What becomes of those who reach a block event-free.
    struct Passage {
        double kept;   ///< P
        double slope;  ///< -dP / dz
        double share;  ///< a[cause] / z
        double taken;  ///< by the cause
    };

    /// Returns z.
    double find_hazards(const CausePredictors& eta, std::size_t row, std::size_t b) {
        const HazardBlocks::Block& block = (*blocks_)[b];
        const HazardBlocks::Block* last = b > 0 ? &(*blocks_)[b - 1] : nullptr;
        double z = 0;
        for (std::size_t k = 0; k < a_.size(); ++k) {
            const double level = block.causes[k].level;
            if (last == nullptr || last->phase != block.phase || last->causes[k].level != level)
                relative_[k] = relative_risk(eta[k][block.phase][row], level);
            a_[k] = std::min(relative_[k] * block.causes[k].scaled, 1e100);
            pull_[k] = a_[k];
            z += a_[k];
        }
        return z;
    }

    Passage pass(const HazardBlocks::Block& block, double z) {
        const double own = a_[blocks_->cause()];
        const double share = z > 0 ? own / z : 0;
        if (!product_) {
            const double taken = -std::expm1(-z);
            return {1 - taken, 1 - taken, share, taken};
        }
        if (block.single)
            return z < 1 ? Passage{1 - z, 1, share, own} : Passage{0, 0, share, share};
        double squares = 0;
        double lead = 0;
        for (std::size_t k = 0; k < a_.size(); ++k) {
            lead += a_[k] * block.lead[k];
            double tied = 0;
            for (std::size_t l = 0; l < a_.size(); ++l)
                tied += a_[l] * block.together[k * a_.size() + l];
            squares += a_[k] * tied;
            pull_[k] += a_[k] * tied;
        }
        const double halfway = std::exp(-(z + squares / 2) / 2);
        const double kept = halfway * halfway;
        const double taken = share * (1 - kept) + halfway * (own * lead - share * squares / 2);
        return {kept, kept, share, std::clamp(taken, 0.0, 1 - kept)};
    }

    const HazardBlocks* blocks_;
    bool product_;
    std::vector<double> a_;
    /// The derivative of z, with the term for the jumps' size, by log a[k].
    std::vector<double> pull_;
    std::vector<double> relative_;
    std::vector<double> risk_;  ///< before each block, and after the last
    /// By block and cause.
    std::vector<double> own_;
    std::vector<double> later_;
};

}  // namespace firstevent::detail
