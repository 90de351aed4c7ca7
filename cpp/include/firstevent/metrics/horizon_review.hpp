#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/metrics/horizon.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/nonparametric/reach.hpp"

namespace firstevent::detail {

/// What the roles at one horizon rest on.
inline Support support_of(std::span<const double> role, const RowCounts& counts) {
    Side cases;
    Side controls;
    for (std::size_t i = 0; i < role.size(); ++i) {
        const double size = std::abs(role[i]);
        cases.add((size + role[i]) / 2, counts.copies(i));
        controls.add((size - role[i]) / 2, counts.copies(i));
    }
    return {cases, controls};
}

/// Gathers the doubts about a measure over its horizons, and reports each kind once.
class HorizonReview {
  public:
    /// Intervals need `least_rows` cases and controls; 0 if there are no intervals.
    HorizonReview(std::string_view what, double least_rows)
        : what_(what), least_rows_(least_rows) {}

    /// For a horizon of a measure without weights. `defined` is whether it has a value.
    void add(double horizon, const Support& support, bool defined) {
        if (!defined) {
            undefined_.push_back(horizon);
        } else if (support.rows() < least_rows_ * (1 - 1e-9)) {
            few_.push_back(horizon);
            fewest_ = std::min(fewest_, support.rows());
        }
    }

    void add(double horizon, const Support& support, bool defined, const FollowUp& follow_up,
             const RowCounts& counts) {
        last_time_ = follow_up.last_time();
        if (!follow_up.reaches(horizon)) {
            past_.push_back(horizon);
            return;
        }
        add(horizon, support, defined);
        const double share = std::max(support.cases.undue_share(counts.mean_weight()),
                                      support.controls.undue_share(counts.mean_weight()));
        if (const double beyond = follow_up.share_beyond_reach(horizon); beyond > 0) {
            extreme_.push_back(horizon);
            beyond_ = std::max(beyond_, beyond);
        } else if (share > 0) {
            heavy_.push_back(horizon);
            heaviest_ = std::max(heaviest_, share);
        }
        const double stragglers = follow_up.stragglers(horizon);
        if (stragglers > 0 && stragglers < 20) closing_.push_back(horizon);
        if (follow_up.outlasts_given_curve(horizon)) {
            carried_.push_back(horizon);
            curve_ends_ = follow_up.given_end();
        } else if (follow_up.is_given()) {
            check_given_curve(horizon, support, follow_up);
        }
    }

    void report_all() const {
        report_past_follow_up(what_, past_, last_time_);
        if (!undefined_.empty()) {
            report(Concern::undefined, what_, " is NaN at ", first_few(undefined_),
                   ": there is no case or no control; check the cause and the times");
        }
        if (!carried_.empty()) {
            report(Concern::follow_up, what_, " at ", first_few(carried_),
                   " needs the censoring model past its follow-up, which ends at ", curve_ends_,
                   ", so the model's last positive value stands in; leave out censoring=, or ask "
                   "for earlier times");
        }
        report_beyond_reach(what_, extreme_, beyond_);
        if (!heavy_.empty()) {
            report(Concern::weights, what_, " at ", first_few(heavy_),
                   " rests on a few rows of large weight: one holds ", std::round(100 * heaviest_),
                   "% of the weight of the cases or of the controls; ask for times that more rows "
                   "outlast, and check any sample weights");
        }
        if (!closing_.empty()) {
            report(Concern::weights, "follow-up closes at ", first_few(closing_),
                   " for all but fewer than 20 rows, whose censoring weights would decide ", what_,
                   ", so the rows censored at that time count as controls too; check the later "
                   "times, or cut them there");
        }
        if (!misfit_.empty()) {
            report(Concern::settings, "the censoring model does not fit these rows at ",
                   first_few(misfit_), ": its weights average ", std::round(100 * mean_) / 100,
                   " and not 1, which biases ", what_, "; leave out censoring=");
        }
        if (!few_.empty()) {
            report(Concern::few_events, "the interval of ", what_, " at ", first_few(few_),
                   " rests on too few cases or controls to keep its level, in effect ",
                   std::round(fewest_), "; score more rows, or other times");
        }
    }

  private:
    /// Under the right curve, the censoring weights of all rows average 1.
    void check_given_curve(double horizon, const Support& support, const FollowUp& follow_up) {
        const double mean = follow_up.mean_censoring_weight(horizon);
        const double noise = std::sqrt(support.cases.squares + support.controls.squares) /
                             follow_up.table().at_risk[0];
        if (std::abs(mean - 1) <= std::max(0.2, 4 * noise)) return;
        misfit_.push_back(horizon);
        if (std::abs(mean - 1) > std::abs(mean_ - 1)) mean_ = mean;
    }

    std::string_view what_;
    double least_rows_;
    std::vector<double> past_;
    std::vector<double> undefined_;
    std::vector<double> carried_;
    std::vector<double> extreme_;
    std::vector<double> heavy_;
    std::vector<double> closing_;
    std::vector<double> misfit_;
    std::vector<double> few_;
    double last_time_ = 0;
    double curve_ends_ = 0;
    double beyond_ = 0;
    double heaviest_ = 0;
    double mean_ = 1;
    double fewest_ = HUGE_VAL;
};

}  // namespace firstevent::detail
