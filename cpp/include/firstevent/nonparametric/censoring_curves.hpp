#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/findings.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/reach.hpp"

namespace firstevent {

/// The part of a proportional-hazards model of censoring that all rows share.
struct CensoringBaseline {
    /// The hazard jumps by `exp(log_jumps[k])` at `times[k]`. Both are empty if nobody is censored.
    std::vector<double> times{};
    std::vector<double> log_jumps{};
    /// The end of the training data's follow-up.
    double end = std::numeric_limits<double>::infinity();
    /// Whether the fit took events out of the risk set of the censorings at their time.
    bool events_first = false;
};

/// A censoring curve for each row: G_i(t) = exp(-rate(i) * hazard(t)).
class CensoringCurves {
  public:
    /// `eta` holds the rows' log relative hazards, and `x` the columns that they come from. Those
    /// are copied, so that a measure can allow for the estimation of their coefficients.
    CensoringCurves(CensoringBaseline baseline, std::span<const double> eta, MatrixView x = {})
        : baseline_(std::move(baseline)), rate_(eta.size()) {
        const std::size_t steps = baseline_.times.size();
        detail::check_query_times(baseline_.times);
        detail::check_finite(baseline_.log_jumps, steps, "log_jumps");
        detail::require(baseline_.log_jumps.size() == steps &&
                            std::ranges::is_sorted(baseline_.times) && baseline_.end >= 0,
                        "censoring curves need ascending times, and a jump for each");
        detail::check_finite(eta, eta.size(), "the linear predictor of censoring");
        if (x.cols() > 0) detail::check_finite(x, eta.size(), "X");
        const auto in_range = [](double log) { return std::exp(std::clamp(log, -300.0, 300.0)); };
        std::ranges::transform(eta, rate_.begin(), in_range);
        double sum = 0;
        for (const double log : baseline_.log_jumps) {
            sum += in_range(log);
            hazard_.push_back(sum);
        }
        for (std::size_t j = 0; j < x.cols(); ++j) columns_.push_back(x.column(j));
    }

    [[nodiscard]] std::size_t size() const { return rate_.size(); }
    [[nodiscard]] const CensoringBaseline& baseline() const { return baseline_; }
    [[nodiscard]] std::span<const double> rates() const { return rate_; }
    [[nodiscard]] const std::vector<std::vector<double>>& columns() const { return columns_; }

    /// The baseline's cumulative hazard at `t`, and just before it.
    [[nodiscard]] double hazard(double t) const {
        return detail::step_value(baseline_.times, hazard_, t, 0);
    }
    [[nodiscard]] double hazard_before(double t) const {
        return detail::step_value_before(baseline_.times, hazard_, t, 0);
    }

    [[nodiscard]] bool ends_before(double t) const {
        return detail::SameTime(baseline_.times).later(t, baseline_.end);
    }

    /// G_i(t), shaped (rows, times). Past follow-up it keeps its last value, with a finding.
    [[nodiscard]] Array<2> survival_at(std::span<const double> times) const {
        detail::check_query_times(times);
        const std::array shape{size(), times.size()};
        detail::check_fits_in_memory(shape, "the rows x times result", "ask for fewer times");
        std::vector<double> hazards;
        std::vector<double> carried;
        for (const double t : times) {
            hazards.push_back(hazard(t));
            if (ends_before(t)) carried.push_back(t);
        }
        Array<2> out(shape);
        for (std::size_t i = 0; i < size(); ++i) {
            for (std::size_t t = 0; t < times.size(); ++t)
                out(i, t) = std::exp(-rate_[i] * hazards[t]);
        }
        if (!carried.empty()) {
            detail::report(Concern::follow_up, "the censoring curves are carried to ",
                           detail::first_few(carried), ", past their follow-up, which ends at ",
                           baseline_.end, "; ask for earlier times");
        }
        return out;
    }

  private:
    CensoringBaseline baseline_;
    std::vector<double> hazard_;
    std::vector<double> rate_;
    std::vector<std::vector<double>> columns_;
};

namespace detail {

/// No weight takes a row's chance of being uncensored as less than exp(-27), about 2e-12.
inline constexpr double most_censoring_hazard = 27;

/// Censoring curves along the timeline of their rows.
struct RowCensoring {
    std::vector<double> rate;           ///< by position
    std::vector<double> hazard_before;  ///< by step

    RowCensoring() = default;

    RowCensoring(const CensoringCurves& curves, const Timeline& line) {
        require(curves.size() == line.size(), "censoring has the curves of ", curves.size(),
                " rows but the outcome has ", line.size(),
                "; call given(X) on the rows that are scored");
        rate = line.arrange(curves.rates());
        for (const double t : line.times) hazard_before.push_back(curves.hazard_before(t));
    }

    /// 1 / G for the row at a position, where the baseline has this cumulative hazard.
    [[nodiscard]] double inverse(std::size_t i, double hazard) const {
        return std::exp(std::min(rate[i] * hazard, most_censoring_hazard));
    }

    /// The share of all rows that are censored before step `end`, and had under a 2% chance to be
    /// followed until the baseline reached `hazard`; 0 if it is at most 5%. Few rows like them are
    /// seen, or none, so the weights that do occur may not show it.
    [[nodiscard]] double share_beyond_reach(const Timeline& line, std::span<const double> weight,
                                            std::size_t end, double hazard) const {
        const double most = -std::log(0.02);
        double all = 0;
        double beyond = 0;
        for (std::size_t i = 0; i < line.size(); ++i) {
            all += weight[i];
            if (i < line.start[end] && line.event[i] == 0 && rate[i] * hazard > most)
                beyond += weight[i];
        }
        return beyond > 0.05 * all ? beyond / all : 0;
    }
};

inline void report_beyond_reach(std::string_view what, const std::vector<double>& times,
                                double share) {
    if (times.empty()) return;
    report(Concern::weights, "the censoring weights are extreme at ", first_few(times), ": ",
           std::round(100 * share),
           "% of the rows had under a 2% chance to be followed that long, so few rows or none "
           "stand for them, and ",
           what, " may be biased; end at an earlier time, or simplify the censoring model");
}

}  // namespace detail
}  // namespace firstevent
