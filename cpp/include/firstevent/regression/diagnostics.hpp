#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/regression/cox.hpp"
#include "firstevent/regression/fine_gray.hpp"

// Residuals, and whether a model's hazards are proportional. These take the training data again.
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

/// A chi-square for each column or term, with a degree of freedom a column, and last the one for
/// all together.
struct ProportionalHazardsTest {
    std::vector<double> chi_square;
    std::vector<double> pvalue;
};

namespace detail {

/// A likelihood at given coefficients.
struct AtFit {
    SortedData data;
    RiskSets sets;
    ModelLikelihood likelihood;

    AtFit(const RegressionData& given, std::span<const double> coef, const CoxOptions& options,
          Hazard hazard)
        : data(given, hazard == Hazard::cause_specific, options.threads, options.robust_se),
          sets(data, data.causes[cause_index(data.causes, options.cause)], hazard),
          likelihood(sets, options.ties, options.threads) {
        check_width(given.x, coef.size());
        require(std::isfinite(likelihood.move_to(as_vector(coef).cwiseProduct(data.scale))),
                "the coefficients are too large for these rows");
    }

    AtFit(const RegressionData& given, std::span<const double> coef, const FineGrayOptions& options)
        : AtFit(
              given, coef,
              {.cause = options.cause, .robust_se = options.robust_se, .threads = options.threads},
              Hazard::subdistribution) {}
};

/// Kaplan-Meier's estimate just before each event time, from the rows of all strata without their
/// weights. In Fine-Gray a row stays for as long as its tail has any weight.
inline Vector survival_before_events(const RiskSets& sets) {
    const SortedData& data = sets.data();
    std::vector<double> exit = data.time;
    const std::vector<Span> spans = sets.spans();
    for (std::size_t i = 0; i < exit.size(); ++i) {
        if (spans[i].first < spans[i].end)
            exit[i] = std::max(exit[i], sets.times()[spans[i].end - 1]);
    }
    Timeline line({exit, data.event});
    for (int& code : line.event) code = code == sets.cause() ? 1 : 0;
    const std::vector<double> survival =
        RiskTable(line, {}, line.entry_steps(data.entry)).survival_before();
    Vector values(sets.n_times());
    for (Index e = 0; e < values.size(); ++e)
        values[e] = survival[count_below(line.times, sets.times()[e])];
    return values;
}

/// Twice each event time's mean rank among the ends of the spells.
inline Vector ranks_of_events(const RiskSets& sets) {
    std::vector<double> ends;
    for (std::size_t i = 0; i < sets.data().time.size(); ++i) {
        if (sets.data().ends_spell(i)) ends.push_back(sets.data().time[i]);
    }
    std::ranges::sort(ends);
    Vector ranks(sets.n_times());
    for (Index e = 0; e < ranks.size(); ++e) {
        const double t = sets.times()[e];
        ranks[e] = static_cast<double>(count_below(ends, t) + count_at_most(ends, t));
    }
    return ranks;
}

/// The transform at each event time, scaled to [0, 1]; the test does not depend on its scale.
inline Vector transform_times(const RiskSets& sets, TimeTransform transform) {
    Vector g = as_vector(sets.times());
    if (transform == TimeTransform::km) g = -survival_before_events(sets);
    if (transform == TimeTransform::rank) g = ranks_of_events(sets);
    if (transform == TimeTransform::log) g = g.array().log();
    require(g.allFinite(), "transform='log' is undefined for an event at time 0");
    require(g.maxCoeff() > g.minCoeff(), "the test needs events at two or more times");
    return (g.array() - g.minCoeff()) / (g.maxCoeff() - g.minCoeff());
}

inline SchoenfeldResiduals schoenfeld_at(const AtFit& at) {
    SchoenfeldResiduals out;
    for (const auto [i, e] : at.sets.cases()) {
        out.rows.push_back(at.data.order[i]);
        out.times.push_back(at.sets.times()[e]);
    }
    out.values = to_array(at.likelihood.schoenfeld_residuals() * at.data.scale.asDiagonal());
    return out;
}

/// The score for adding x * g(t) to a model, and its variance given the model's coefficients.
struct DriftScore {
    Vector score;
    Matrix variance;

    DriftScore(const AtFit& at, const Vector& g, bool robust) {
        const ModelLikelihood& likelihood = at.likelihood;
        Vector weight(to_index(at.sets.cases().size()));
        for (Index c = 0; c < weight.size(); ++c)
            weight[c] = at.data.weight[at.sets.cases()[c].position] * g[at.sets.cases()[c].time];
        const Matrix cross = likelihood.information(g);
        const Matrix explained = likelihood.information().ldlt().solve(cross);
        score = likelihood.schoenfeld_residuals().transpose() * weight -
                explained.transpose() * likelihood.score();
        if (robust) {
            Matrix influence = likelihood.drift_influence(g) - likelihood.influence() * explained;
            variance =
                gram(sum_by(at.data.links.units(), std::move(influence), likelihood.threads()),
                     likelihood.threads());
        } else {
            variance = at.data.unit * (likelihood.information(g.cwiseAbs2()) - cross * explained);
        }
    }

    [[nodiscard]] double chi_square(std::span<const Index> columns) const {
        const Index size = to_index(columns.size());
        Vector u(size);
        Matrix v(size, size);
        for (Index a = 0; a < size; ++a) {
            u[a] = score[columns[a]];
            for (Index b = 0; b < size; ++b) v(a, b) = variance(columns[a], columns[b]);
        }
        return u.dot(v.ldlt().solve(u));
    }
};

inline ProportionalHazardsTest test_drift(const AtFit& at, TimeTransform transform, bool robust,
                                          std::span<const Feature> features,
                                          std::span<const int> terms) {
    const Index p = at.data.x.cols();
    require(terms.empty() || std::cmp_equal(terms.size(), p), "terms has ", terms.size(),
            " items for ", p, " columns");
    const Numbering term(terms);
    std::vector<std::vector<Index>> tested((term.empty() ? p : term.count) + 1);
    for (Index j = 0; j < p; ++j) {
        tested[term.empty() ? j : term.of[j]].push_back(j);
        tested.back().push_back(j);
    }
    const DriftScore drift(at, transform_times(at.sets, transform), robust);
    if (!report_few_events(at.sets, at.sets.cause(), features))
        report_many_drifts(at.sets, at.sets.cause());
    report_few_clusters(at.likelihood, features);
    ProportionalHazardsTest test;
    for (const std::vector<Index>& columns : tested) {
        test.chi_square.push_back(drift.chi_square(columns));
        test.pvalue.push_back(chi_square_tail(test.chi_square.back(), columns.size()));
    }
    return test;
}

}  // namespace detail

inline SchoenfeldResiduals schoenfeld_residuals(const RegressionData& data,
                                                std::span<const double> coef,
                                                const CoxOptions& options = {}) {
    return detail::schoenfeld_at({data, coef, options, detail::Hazard::cause_specific});
}

/// The same for a Fine-Gray model, whose risk sets hold the weighted rows past a competing event.
inline SchoenfeldResiduals fine_gray_schoenfeld_residuals(const RegressionData& data,
                                                          std::span<const double> coef,
                                                          const FineGrayOptions& options = {}) {
    return detail::schoenfeld_at({data, coef, options});
}

/// Each row's events of a Cox model's cause, less those that it expects; NaN if its weight is 0.
inline std::vector<double> martingale_residuals(const RegressionData& data,
                                                std::span<const double> coef,
                                                const CoxOptions& options = {}) {
    const detail::AtFit at(data, coef, options, detail::Hazard::cause_specific);
    const detail::Vector residual = at.likelihood.residual().cwiseQuotient(at.data.weight);
    std::vector<double> by_row(data.y.size(), not_a_number);
    for (detail::Index i = 0; i < residual.size(); ++i) by_row[at.data.order[i]] = residual[i];
    return by_row;
}

/// The score test for adding x * g(t) to the model (Grambsch and Therneau 1994), with the exact
/// information. Where the model's errors are robust, the score's variance is the sum of the units'
/// squared influences on it instead. Columns with one code in `terms` are tested together, in order
/// of the codes' first appearance.
inline ProportionalHazardsTest proportional_hazards_test(
    const RegressionData& data, std::span<const double> coef,
    TimeTransform transform = TimeTransform::km, const CoxOptions& options = {},
    std::span<const int> terms = {}) {
    const detail::AtFit at(data, coef, options, detail::Hazard::cause_specific);
    return detail::test_drift(at, transform, at.data.sampled, data.features, terms);
}

/// The same for a Fine-Gray model. The information is the steadier variance, so the robust one is
/// taken only where that is wrong: for clusters, uneven sampling weights, and Geskus's weights.
inline ProportionalHazardsTest fine_gray_proportional_hazards_test(
    const RegressionData& data, std::span<const double> coef,
    TimeTransform transform = TimeTransform::km, const FineGrayOptions& options = {},
    std::span<const int> terms = {}) {
    const detail::AtFit at(data, coef, options);
    const bool uneven = at.data.weight.maxCoeff() > at.data.weight.minCoeff();
    const bool robust =
        at.data.sampled && (uneven || !at.data.links.cluster.empty() || at.sets.delayed_tails());
    return detail::test_drift(at, transform, robust, data.features, terms);
}

}  // namespace firstevent
