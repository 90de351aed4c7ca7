#pragma once

#include <Eigen/Cholesky>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/regression/cox.hpp"

// Whether a Cox model's hazards are proportional. A model keeps no rows, so these take the data.
namespace firstevent {

/// For each case, in order of stratum and time: its covariates less the mean of its risk set.
struct SchoenfeldResiduals {
    std::vector<std::size_t> rows;
    std::vector<double> times;
    /// Shaped (cases, columns).
    Array<2> values;
};

/// The function of time along which a coefficient may drift.
enum class TimeTransform : std::uint8_t {
    km,  ///< 1 - Kaplan-Meier's estimate just before the time
    rank,
    identity,
    log,
};

/// A chi-square of one degree of freedom for each column, and last the one for all together.
struct ProportionalHazardsTest {
    std::vector<double> chi_square;
    std::vector<double> pvalue;
};

namespace detail {

/// A Cox likelihood at given coefficients.
struct CoxAtFit {
    SortedData data;
    RiskSets sets;
    Likelihood likelihood;

    CoxAtFit(const RegressionData& given, std::span<const double> coef, const CoxOptions& options)
        : data(given, true, options.threads, options.robust_se),
          sets(data, options.cause, Hazard::cause_specific),
          likelihood(sets, options.ties, options.threads) {
        cause_index(data.causes, options.cause);
        check_width(given.x, coef.size());
        require(
            std::isfinite(likelihood.move_to(data.x * as_vector(coef).cwiseProduct(data.scale))),
            "the coefficients are too large for these rows");
    }
};

/// The transform at each event time, scaled to [0, 1]; the test does not depend on its scale.
inline Vector transform_times(const RiskSets& sets, int cause, TimeTransform transform) {
    const SortedData& data = sets.data();
    Timeline line({data.time, data.event});
    for (int& code : line.event) code = code == cause ? 1 : 0;
    const std::vector<double> survival =
        RiskTable(line, {}, line.entry_steps(data.entry)).survival_before();
    Vector g(sets.n_times());
    for (Index e = 0; e < g.size(); ++e) {
        const double t = sets.times()[e];
        const std::size_t step = count_below(line.times, t);
        switch (transform) {
            case TimeTransform::km:
                g[e] = 1 - survival[step];
                break;
            case TimeTransform::rank:
                g[e] = line.start[step] + line.start[step + 1];
                break;
            case TimeTransform::identity:
                g[e] = t;
                break;
            case TimeTransform::log:
                g[e] = std::log(t);
                break;
        }
    }
    require(g.allFinite(), "transform='log' is undefined for an event at time 0");
    require(g.maxCoeff() > g.minCoeff(), "the test needs events at two or more times");
    return (g.array() - g.minCoeff()) / (g.maxCoeff() - g.minCoeff());
}

}  // namespace detail

inline SchoenfeldResiduals schoenfeld_residuals(const RegressionData& data,
                                                std::span<const double> coef,
                                                const CoxOptions& options = {}) {
    const detail::CoxAtFit at(data, coef, options);
    SchoenfeldResiduals out;
    for (const auto [i, e] : at.sets.cases()) {
        out.rows.push_back(at.data.order[i]);
        out.times.push_back(at.sets.times()[e]);
    }
    out.values = detail::to_array(at.likelihood.schoenfeld_residuals(at.data.x) *
                                  at.data.scale.asDiagonal());
    return out;
}

/// The score test for adding x * g(t) to the model (Grambsch and Therneau 1994), with the exact
/// information. Under sampling weights or `robust_se`, the score's variance is the sum of the rows'
/// squared influences on it instead.
inline ProportionalHazardsTest proportional_hazards_test(
    const RegressionData& data, std::span<const double> coef,
    TimeTransform transform = TimeTransform::km, const CoxOptions& options = {}) {
    using detail::Matrix;
    using detail::Vector;
    const detail::CoxAtFit at(data, coef, options);
    const Matrix& x = at.data.x;
    const Vector g = detail::transform_times(at.sets, options.cause, transform);
    Vector weight(detail::to_index(at.sets.cases().size()));
    for (detail::Index c = 0; c < weight.size(); ++c) {
        weight[c] = at.data.weight[at.sets.cases()[c].position] * g[at.sets.cases()[c].time];
    }
    // The score and its variance, given the coefficients that the model has already.
    const Matrix cross = at.likelihood.information(x, g);
    const Matrix explained = at.likelihood.information(x).ldlt().solve(cross);
    const Vector score = at.likelihood.schoenfeld_residuals(x).transpose() * weight -
                         explained.transpose() * (x.transpose() * at.likelihood.residual());
    const Matrix variance =
        at.data.sampled ? detail::gram(Matrix(at.likelihood.drift_influence(x, g) -
                                              at.likelihood.score_influence(x) * explained),
                                       options.threads)
                        : Matrix(at.likelihood.information(x, g.cwiseAbs2()) - cross * explained);
    if (!detail::report_few_events(at.sets, options.cause, data.features))
        detail::report_many_drifts(at.sets, options.cause);
    ProportionalHazardsTest test;
    test.chi_square = detail::to_vector(score.cwiseAbs2().cwiseQuotient(variance.diagonal()));
    for (const double chi : test.chi_square) test.pvalue.push_back(detail::chi_square_tail(chi, 1));
    test.chi_square.push_back(score.dot(variance.ldlt().solve(score)));
    test.pvalue.push_back(detail::chi_square_tail(test.chi_square.back(), coef.size()));
    return test;
}

}  // namespace firstevent
