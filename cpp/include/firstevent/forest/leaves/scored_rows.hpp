#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/model/forest.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/metrics/pair_sums.hpp"

namespace firstevent::detail {

/// The concordances that a forest reports.
enum class PairRule : std::uint8_t {
    strict,   ///< that of `concordance_index_cr`
    uno,      ///< that of `concordance_error`, under the forest's censoring model
    harrell,  ///< that of `concordance_error` without one
};

inline PairRule error_rule(bool use_uno) { return use_uno ? PairRule::uno : PairRule::harrell; }

/// The rows that count in a forest's score, sorted once for any number of risks and causes.
class ScoredRows {
  public:
    /// Keeps the rows of positive weight for which `has_risk(row)`. `weight` may be empty.
    template <class HasRisk>
    ScoredRows(const Forest& forest, Outcome y, std::span<const double> weight, PairRule rule,
               HasRisk has_risk)
        : rule_(rule) {
        for (std::uint32_t i = 0; i < y.size(); ++i) {
            if (!weight.empty() && weight[i] == 0) continue;
            if (has_risk(i)) {
                kept_.push_back(i);
            } else {
                ++left_out_;
            }
        }
        sort(forest, {gather(y.time, kept_), gather(y.event, kept_)},
             SampleWeights(gather(weight, kept_)).relative());
    }

    /// The rows of positive weight that have no risk.
    [[nodiscard]] std::size_t left_out() const { return left_out_; }

    /// `risk` has every row. Under the strict rule, risks within `tolerance` are tied.
    [[nodiscard]] double concordance(std::span<const double> risk, int cause,
                                     double tolerance = 0) const {
        const std::vector<double> own = gather(risk, kept_);
        if (rule_ == PairRule::strict) {
            return strict_concordance(design_.line, own, cause, tolerance, design_.weight);
        }
        if (design_.weight.empty()) return pairs_.concordance(own, cause);
        PairDesign design = design_;
        design.cause = cause;
        for (std::uint32_t i = 0; rule_ == PairRule::harrell && i < kept_.size(); ++i) {
            if (design.competes(i)) design.weight[i] = 0;
        }
        PairSums sums(design, 1);
        sums.add(design.line.arrange<Rank>(rank_risks(own, tie_tolerance)), 0, design.end_step);
        return sums.estimate();
    }

  private:
    void sort(const Forest& forest, Outcome y, std::span<const double> weight) {
        std::vector<double> time_weight;
        if (rule_ == PairRule::uno) {
            for (const double t : y.time) {
                const CensoringModel& censoring = forest.censoring();
                time_weight.push_back(censoring.weight_for(censoring.survival_before(t)));
            }
        }
        if (rule_ != PairRule::strict && weight.empty()) {
            pairs_ = UnoPairs(y, time_weight);
            return;
        }
        design_.line = Timeline(y, rule_ == PairRule::strict ? 0 : time_tolerance(y));
        design_.weight = design_.line.arrange(weight);
        design_.time_weight = design_.line.arrange_weights(time_weight);
        design_.end_step = design_.line.steps();
        design_.competing_pairs = rule_ == PairRule::uno;
        design_.tied_cases = true;
    }

    PairRule rule_;
    std::vector<std::uint32_t> kept_;
    std::size_t left_out_ = 0;
    /// Without weights, `pairs_` serves Uno's and Harrell's rules faster.
    PairDesign design_;
    UnoPairs pairs_;
};

}  // namespace firstevent::detail
