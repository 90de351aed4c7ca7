#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/model/product_limit.hpp"
#include "firstevent/boosting/model/row_effects.hpp"
#include "firstevent/nonparametric/follow_up_given.hpp"
#include "firstevent/nonparametric/given_times.hpp"
#include "firstevent/nonparametric/predicted_curves.hpp"

// In every function here `threads` = 0 is OpenMP's default, and `times` may come in any order.
// Curves are right-continuous steps at the event times of the training data.
namespace firstevent {
namespace detail {

inline std::size_t steps_through(const Boosting& model, double t) {
    return count_at_most(model.table().times, model.same().upper(t));
}

/// The cumulative incidence, shaped (rows, causes, times), without a look at the follow-up.
inline Array<3> boosted_incidence(const Boosting& model, const QueryRows& rows,
                                  std::span<const double> times, const GivenTimes* given,
                                  std::size_t threads) {
    Array<3> out = allocate_by_cause(rows.size(), model.causes().size(), times);
    const std::vector<std::uint32_t> order = sort_order(times);
    std::vector<std::size_t> reads(order.size());
    for (std::size_t t = 0; t < order.size(); ++t) reads[t] = steps_through(model, times[order[t]]);
    const auto run = [&](const RowEffects& effects, std::size_t begin, std::size_t end) {
        ProductLimit limit(model.table());
        for (std::size_t i = begin; i < end; ++i) {
            const std::size_t from = given == nullptr ? 0 : steps_through(model, (*given)[i]);
            limit.run(effects.steady(i), effects.drift(i), from, reads,
                      [&](std::size_t t, std::span<const double> incidence) {
                          // Two readings within a stride may err in opposite directions.
                          for (std::size_t k = 0; k < incidence.size(); ++k) {
                              const double before = t == 0 ? 0 : out(i, k, order[t - 1]);
                              out(i, k, order[t]) = std::max(std::min(incidence[k], 1.0), before);
                          }
                      });
        }
    };
    for_each_block(model.parts(), rows, threads, run);
    return out;
}

/// Reports the times that the training data do not support, for the cause on axis `only` or else
/// for the first cause that has any.
inline void report_boosted_follow_up(const Boosting& model, std::size_t rows,
                                     std::span<const double> times,
                                     std::optional<std::size_t> only = {}) {
    for (std::size_t k = 0; k < model.causes().size(); ++k) {
        if (only.value_or(k) != k) continue;
        FindingScope scope;
        report_follow_up(std::array{model.parts().hazards[k].follow_up}, std::array{rows}, times,
                         model.same());
        if (!scope.take().empty()) return;
    }
}

inline void report_boosted_follow_up_given(const Boosting& model, std::size_t rows,
                                           std::span<const double> times, std::size_t k,
                                           const GivenTimes& given) {
    if (times.empty()) return;
    const JumpTable& table = model.table();
    std::vector<HazardStep> steps(table.times.size());
    for (std::size_t e = 0; e < steps.size(); ++e) {
        const auto jump = [&](std::size_t l) {
            return table.hazard(e + 1, l) - table.hazard(e, l);
        };
        steps[e] = {table.times[e], jump(k), 0};
        for (std::size_t l = 0; l < table.n_causes(); ++l) steps[e].any += jump(l);
    }
    const SameTime same = model.same();
    const FollowUpGiven check(model.parts().hazards[k].follow_up, &model.parts().reach,
                              std::move(steps), same.upper(std::ranges::max(times)));
    std::map<double, std::size_t> rows_by_time;
    for (std::size_t i = 0; i < rows; ++i) ++rows_by_time[given[i]];
    std::vector<Landmark> landmarks;
    std::vector<StratumFollowUp> follow_up;
    std::vector<std::size_t> counts;
    for (const auto& [time, count] : rows_by_time) {
        InterruptScope::poll();
        landmarks.push_back({{}, time});
        follow_up.push_back(check.at(same.upper(time), steps_through(model, time)));
        counts.push_back(count);
    }
    report_follow_up(follow_up, counts, times, same, landmarks);
}

/// The part of a cause's cumulative baseline hazard that lies in each period, shaped
/// (times, periods).
inline Array<2> hazard_by_period(const Boosting& model, std::size_t k,
                                 std::span<const double> times) {
    const CauseModel& cause = model.parts().hazards[k];
    std::vector<double> sums(cause.jumps.size() + 1);
    std::partial_sum(cause.jumps.begin(), cause.jumps.end(), sums.begin() + 1);
    Array<2> out({times.size(), cause.periods.size()});
    for (std::size_t t = 0; t < times.size(); ++t) {
        const std::size_t passed = count_at_most(cause.times, model.same().upper(times[t]));
        for (std::size_t p = 0; p < cause.periods.size(); ++p) {
            const std::size_t first = cause.periods.start[p];
            const std::size_t end = cause.periods.start[p + 1];
            out(t, p) = sums[std::clamp(passed, first, end)] - sums[first];
        }
    }
    return out;
}

/// Sums of relative hazards, shaped (rows, causes, columns). `weights` has a matrix shaped
/// (columns, periods) for each cause.
inline void sum_hazards(const Boosting& model, const QueryRows& rows,
                        std::span<const Array<2>> weights, std::size_t threads, Array<3>& out) {
    const auto run = [&](const RowEffects& effects, std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            for (std::size_t k = 0; k < weights.size(); ++k) {
                const std::vector<double>& trend = model.parts().hazards[k].periods.trend;
                for (std::size_t p = 0; p < trend.size(); ++p) {
                    const double risk =
                        relative_hazard(effects.steady(i)[k], effects.drift(i)[k], trend[p]);
                    for (std::size_t t = 0; t < out.shape[2]; ++t)
                        out(i, k, t) += risk * weights[k](t, p);
                }
            }
        }
    };
    for_each_block(model.parts(), rows, threads, run);
}

/// For each cause, shaped (1, periods): what a period's relative hazard counts in `predict_risk`.
inline std::vector<Array<2>> risk_weights(const Boosting& model) {
    std::vector<Array<2>> weights;
    for (std::size_t k = 0; k < model.causes().size(); ++k) {
        const Array<2> by_time = hazard_by_period(model, k, model.times());
        Array<2> summed({1, by_time.shape[1]});
        for (std::size_t t = 0; t < by_time.shape[0]; ++t) {
            for (std::size_t p = 0; p < by_time.shape[1]; ++p) summed(0, p) += by_time(t, p);
        }
        weights.push_back(std::move(summed));
    }
    return weights;
}

/// `predict_risk` of any rows.
inline Array<2> boosted_risk(const Boosting& model, const QueryRows& rows, std::size_t threads) {
    const std::vector<Array<2>> weights = risk_weights(model);
    Array<3> sums({rows.size(), weights.size(), 1});
    sum_hazards(model, rows, weights, threads, sums);
    Array<2> out;
    out.shape = {rows.size(), weights.size()};
    out.values = std::move(sums.values);
    return out;
}

}  // namespace detail

/// Cumulative incidence, shaped (rows, causes, times): the product limit of the hazards, to 1e-4.
inline Array<3> predict_cif(const Boosting& model, MatrixView x, std::span<const double> times,
                            std::size_t threads = 0) {
    Array<3> out =
        detail::boosted_incidence(model, {model.parts().layout, x}, times, nullptr, threads);
    detail::report_boosted_follow_up(model, x.rows(), times);
    return out;
}

/// The cumulative incidence of one cause, shaped (rows, times).
inline Array<2> predict_cumulative_incidence(const Boosting& model, MatrixView x,
                                             std::span<const double> times, int cause,
                                             std::size_t threads = 0) {
    const std::size_t k = detail::cause_index(model.causes(), cause);
    const Array<3> cif =
        detail::boosted_incidence(model, {model.parts().layout, x}, times, nullptr, threads);
    detail::report_boosted_follow_up(model, x.rows(), times, k);
    return detail::one_cause(cif, k);
}

/// The risk of `cause` by `times` for rows that are event-free at `given`, shaped (rows, times).
/// `given` has one time, or one a row. Up to that time the risk is 0.
inline Array<2> predict_incidence_given(const Boosting& model, MatrixView x,
                                        std::span<const double> times, int cause,
                                        std::span<const double> given, std::size_t threads = 0) {
    const std::size_t k = detail::cause_index(model.causes(), cause);
    const detail::QueryRows rows(model.parts().layout, x);
    const detail::GivenTimes start(given, x.rows());
    const Array<3> cif = detail::boosted_incidence(model, rows, times, &start, threads);
    detail::report_boosted_follow_up_given(model, x.rows(), times, k, start);
    return detail::one_cause(cif, k);
}

/// The probability of no event of any cause, shaped (rows, times).
inline Array<2> predict_survival(const Boosting& model, MatrixView x, std::span<const double> times,
                                 std::size_t threads = 0) {
    return detail::survival_of(predict_cif(model, x, times, threads));
}

/// Cause-specific cumulative hazard, shaped (rows, causes, times).
inline Array<3> predict_chf(const Boosting& model, MatrixView x, std::span<const double> times,
                            std::size_t threads = 0) {
    const detail::QueryRows rows(model.parts().layout, x);
    Array<3> out = detail::allocate_by_cause(x.rows(), model.causes().size(), times);
    std::vector<Array<2>> weights(model.causes().size());
    for (std::size_t k = 0; k < weights.size(); ++k)
        weights[k] = detail::hazard_by_period(model, k, times);
    detail::sum_hazards(model, rows, weights, threads, out);
    detail::report_boosted_follow_up(model, x.rows(), times);
    return out;
}

/// The log of each cause's hazard over its baseline, shaped (rows, causes, times).
inline Array<3> predict_log_hazard(const Boosting& model, MatrixView x,
                                   std::span<const double> times, std::size_t threads = 0) {
    const detail::QueryRows rows(model.parts().layout, x);
    Array<3> out = detail::allocate_by_cause(x.rows(), model.causes().size(), times);
    Array<2> trend({out.shape[1], times.size()});
    for (std::size_t k = 0; k < out.shape[1]; ++k) {
        for (std::size_t t = 0; t < times.size(); ++t)
            trend(k, t) = model.parts().hazards[k].trend_at(times[t], model.same());
    }
    const auto run = [&](const detail::RowEffects& effects, std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            for (std::size_t k = 0; k < out.shape[1]; ++k) {
                for (std::size_t t = 0; t < times.size(); ++t)
                    out(i, k, t) = effects.steady(i)[k] + effects.drift(i)[k] * trend(k, t);
            }
        }
    };
    detail::for_each_block(model.parts(), rows, threads, run);
    return out;
}

/// A risk score, shaped (rows, causes): the cumulative hazard summed over the model's times.
inline Array<2> predict_risk(const Boosting& model, MatrixView x, std::size_t threads = 0) {
    return detail::boosted_risk(model, {model.parts().layout, x}, threads);
}

}  // namespace firstevent
