#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/nonparametric/follow_up.hpp"

namespace firstevent::detail {

/// An average patient's chance of one cause, and of any, at an event time of a stratum.
struct HazardStep {
    double time = 0;
    double own = 0;
    double any = 0;
};

/// How far a stratum supports the risk by `horizon` of one who is event-free at a later time.
/// As in StratumCounts, the curve is compared with the one that leaves out the thin risk sets.
class FollowUpGiven {
  public:
    /// `reach` is null for a model that has no such record. `steps` are in order of time.
    FollowUpGiven(const StratumFollowUp& whole, const StratumReach* reach,
                  std::vector<HazardStep> steps, double horizon)
        : whole_(whole), reach_(reach), steps_(std::move(steps)), horizon_(horizon) {
        if (reach == nullptr) return;
        double survival = 1;
        for (const HazardStep& step : steps_) {
            left_.push_back(survival * reach->size);
            thin_.push_back(std::ranges::binary_search(reach->thin_events, step.time));
            if (!thin_.back() && step.any < 1) survival *= 1 - step.any;
        }
    }

    /// `passed` is the number of steps at or before `given`.
    [[nodiscard]] StratumFollowUp at(double given, std::size_t passed) const {
        StratumFollowUp result = whole_;
        result.start = given;
        find_gap(given, result);
        if (reach_ != nullptr || whole_.thin_event <= given) {
            result.thin_from = HUGE_VAL;
            result.thin_event = HUGE_VAL;
        }
        if (passed == steps_.size()) {
            const double last_event = steps_.empty() ? 0 : steps_.back().time;
            if (reach_ != nullptr) result.end = reach_->last;
            if (std::isinf(result.end)) result.end = last_event;
        } else if (reach_ != nullptr) {
            compare_curves(passed, result);
        }
        return result;
    }

  private:
    /// The longest stretch between `given` and the horizon with nobody at risk.
    void find_gap(double given, StratumFollowUp& result) const {
        double longest = 0;
        result.gap_from = result.gap_to = given;
        const auto consider = [&](double from, double to) {
            const double length = std::min(to, horizon_) - std::max(from, given);
            if (length <= longest) return;
            longest = length;
            result.gap_from = std::max(from, given);
            result.gap_to = to;
        };
        consider(0, whole_.start);
        consider(whole_.gap_from, whole_.gap_to);
        for (std::size_t i = 1; reach_ != nullptr && i < reach_->gaps.size(); i += 2) {
            consider(reach_->gaps[i - 1], reach_->gaps[i]);
        }
    }

    void compare_curves(std::size_t passed, StratumFollowUp& result) const {
        const std::size_t next_thin = count_below(reach_->thin_events, steps_[passed].time);
        if (next_thin < reach_->thin_events.size()) {
            result.thin_event = reach_->thin_events[next_thin];
        }
        if (horizon_ < std::min(result.thin_event, reach_->last)) return;
        const double size = std::max(left_[passed], static_cast<double>(steps_.size() - passed));
        const double ordinary = std::min(3 / size, 0.25);
        RiskCurve all;
        RiskCurve solid;
        for (std::size_t e = passed; e < steps_.size(); ++e) {
            all.advance(steps_[e].own, steps_[e].any);
            if (!thin_[e]) solid.advance(steps_[e].own, steps_[e].any);
            const double enough = std::max(ordinary, 0.05 * std::max(all.risk, solid.risk));
            if (std::abs(all.risk - solid.risk) > enough) {
                result.thin_from = std::min(result.thin_from, steps_[e].time);
            }
        }
        if (solid.survival > std::max(ordinary, 0.02)) result.end = reach_->last;
    }

    StratumFollowUp whole_;
    const StratumReach* reach_;
    std::vector<HazardStep> steps_;
    double horizon_;
    std::vector<double> left_;  // about how many are event-free before each step
    std::vector<bool> thin_;
};

}  // namespace firstevent::detail
