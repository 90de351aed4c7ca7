#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/cause_axis.hpp"
#include "firstevent/boosting/learning/floats.hpp"

// Cox's partial likelihood, with Breslow's rule for ties, of the log hazards steady + drift * u,
// where u is the trend of a period.
//
// Let m be a row's expected events in a period: its weight, times its relative hazard there, times
// the baseline hazard that it lives through. Its gradient is the sum of (observed - m) over the
// periods for `steady`, and of u (observed - m) for `drift`. The curvatures are those at a fixed
// baseline, the sums of m and of u^2 m. No row is expanded by time: a period is one pass over the
// rows that reach it.
namespace firstevent::detail {

/// The two functions that make up a log hazard. They index arrays.
enum Part : std::uint8_t { steady_part, drift_part };  // NOLINT(*-use-enum-class)

/// A number for each part and row.
using ByPart = std::array<std::vector<float>, 2>;

class BoostedLikelihood {
  public:
    ByPart gradient;
    ByPart curvature;
    /// By step: Breslow's baseline, from the training rows.
    std::vector<double> jumps;
    /// The log likelihoods of the training rows and of all rows.
    double of_training = 0;
    double of_all = 0;

    /// `training` is `weight`, less what is held out.
    void evaluate(const CauseAxis& axis, std::span<const float> weight,
                  std::span<const float> training, const ByPart& effect) {
        axis_ = &axis;
        weight_ = weight;
        training_ = training;
        for (const Part part : {steady_part, drift_part}) {
            gradient[part].assign(weight.size(), 0);
            curvature[part].assign(weight.size(), 0);
        }
        risk_.resize(weight.size());
        exposure_.resize(weight.size());
        of_training = 0;
        of_all = 0;
        add_cases(effect);
        for (std::size_t p = 0; p < axis.periods.size() && !axis.times.empty(); ++p) {
            const auto u = static_cast<float>(axis.periods.trend[p]);
            const std::uint32_t from = axis.periods.start[p];
            const std::uint32_t to = axis.periods.start[p + 1];
            find_risks(from, to, u, effect);
            find_jumps(from, to);
            find_exposures(from, to);
            add_expected(axis.row_start[from], u);
        }
        for (std::size_t i = 0; i < weight.size(); ++i)
            gradient[steady_part][i] -= curvature[steady_part][i];
        of_training *= axis.evidence;
        of_all *= axis.evidence;
    }

    static float log_hazard(float steady, float drift, float u) {
        constexpr auto largest = static_cast<float>(largest_log_hazard);
        return std::min(std::max(steady + drift * u, -largest), largest);
    }

  private:
    /// Leaves the weight of each step's training cases in `jumps`.
    void add_cases(const ByPart& effect) {
        jumps.assign(axis_->times.size(), 0);
        std::size_t p = 0;
        for (const std::uint32_t i : axis_->cases) {
            const std::uint32_t step = axis_->end[i] - 1;
            while (axis_->periods.start[p + 1] <= step) ++p;
            const auto u = static_cast<float>(axis_->periods.trend[p]);
            const double eta = log_hazard(effect[steady_part][i], effect[drift_part][i], u);
            of_all += weight_[i] * eta;
            of_training += training_[i] * eta;
            jumps[step] += training_[i];
            gradient[steady_part][i] = static_cast<float>(axis_->evidence * training_[i]);
            gradient[drift_part][i] = gradient[steady_part][i] * u;
        }
    }

    /// The relative hazards in the period of the steps [from, to); 0 for a row that enters later.
    void find_risks(std::uint32_t from, std::uint32_t to, float u, const ByPart& effect) {
        const std::size_t begin = axis_->row_start[from];
        const std::size_t n = risk_.size();
        const float* steady = effect[steady_part].data();
        const float* drift = effect[drift_part].data();
        float* risk = risk_.data();
        for (std::size_t i = begin; i < n; ++i) risk[i] = log_hazard(steady[i], drift[i], u);
        for (std::size_t i = begin; i < n; ++i) risk[i] = fast_exp(risk[i]);
        if (axis_->first.empty()) return;
        const std::uint32_t* first = axis_->first.data();
        for (std::size_t i = begin; i < n; ++i) risk[i] *= first[i] < to ? 1.0F : 0.0F;
    }

    void find_jumps(std::uint32_t from, std::uint32_t to) {
        const CauseAxis& axis = *axis_;
        const auto in_all = [&](std::size_t i) { return weight_[i] * risk_[i]; };
        const auto in_training = [&](std::size_t i) { return training_[i] * risk_[i]; };
        double all = 0;
        double training = 0;
        std::size_t row = risk_.size();
        if (axis.first.empty()) {  // with entry, rows are taken out again, which needs exact sums
            row = axis.row_start[to];
            all = sum_of(row, risk_.size(), in_all);
            training = sum_of(row, risk_.size(), in_training);
        }
        for (std::uint32_t step = to; step-- > from;) {
            while (row > axis.row_start[step]) {
                --row;
                all += in_all(row);
                training += in_training(row);
            }
            constexpr double least = 1e-35;  // less is the rounding of those that were taken out
            of_all -= axis.events[step] * std::log(std::max(all, least));
            if (jumps[step] > 0) {
                of_training -= jumps[step] * std::log(std::max(training, least));
                jumps[step] /= std::max(training, least);
            }
            for (std::size_t k = axis.entrant_start[step]; k < axis.entrant_start[step + 1]; ++k) {
                all -= in_all(axis.entrants[k]);
                training -= in_training(axis.entrants[k]);
            }
        }
    }

    /// The baseline hazard that each row lives through in the period.
    void find_exposures(std::uint32_t from, std::uint32_t to) {
        const CauseAxis& axis = *axis_;
        passed_.assign(1, 0);
        for (std::size_t step = from; step < to; ++step)
            passed_.push_back(passed_.back() + axis.evidence * jumps[step]);
        for (std::size_t i = axis.row_start[from]; i < axis.row_start[to]; ++i)
            exposure_[i] = static_cast<float>(passed_[axis.end[i] - from]);
        std::fill(exposure_.begin() + axis.row_start[to], exposure_.end(),
                  static_cast<float>(passed_.back()));
        for (std::size_t k = axis.entrant_start[from]; k < axis.entrant_start[to]; ++k) {
            const std::uint32_t i = axis.entrants[k];
            exposure_[i] = static_cast<float>(passed_[std::min(axis.end[i], to) - from] -
                                              passed_[axis.first[i] - from]);
        }
    }

    void add_expected(std::size_t begin, float u) {
        const std::size_t n = risk_.size();
        float* expected = risk_.data();
        for (std::size_t i = begin; i < n; ++i)
            expected[i] = expected[i] * training_[i] * exposure_[i];
        float* steady_curvature = curvature[steady_part].data();
        float* drift_gradient = gradient[drift_part].data();
        float* drift_curvature = curvature[drift_part].data();
        for (std::size_t i = begin; i < n; ++i) {
            const float m = expected[i];
            steady_curvature[i] += m;
            drift_gradient[i] -= u * m;
            drift_curvature[i] += u * u * m;
        }
    }

    const CauseAxis* axis_ = nullptr;
    std::span<const float> weight_;
    std::span<const float> training_;
    std::vector<float> risk_;
    std::vector<float> exposure_;
    std::vector<double> passed_;
};

}  // namespace firstevent::detail
