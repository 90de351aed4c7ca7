#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/regression/fitting/newton.hpp"

// What makes a fit's estimates or intervals doubtful even though it has converged.
namespace firstevent::detail {

/// The number of cases. Under sampling weights `effective` is Kish's.
struct CaseCount {
    double heads = 0;
    double effective = 0;

    explicit CaseCount(const RiskSets& sets) {
        const SortedData& data = sets.data();
        double sum = 0;
        double squares = 0;
        for (const auto& c : sets.cases()) {
            const double w = data.weight[c.position] / data.unit;
            heads += data.heads(c.position);
            sum += w;
            squares += w * w;
        }
        effective = data.sampled ? sum * sum / squares : heads;
    }
};

/// The columns of two values, one of which fewer than 5 cases have.
inline std::vector<std::size_t> sparse_indicators(const RiskSets& sets) {
    const Matrix& x = sets.data().x;
    std::vector<std::size_t> columns;
    for (Index j = 0; j < x.cols(); ++j) {
        const auto column = x.col(j).array();
        const double one = column[sets.cases()[0].position];
        std::size_t like = 0;
        std::size_t unlike = 0;
        for (const auto& c : sets.cases()) {
            ++(column[c.position] == one ? like : unlike);
            if (like >= 5 && unlike >= 5) break;
        }
        if (like >= 5 && unlike >= 5) continue;
        const double low = column.minCoeff();
        const double high = column.maxCoeff();
        if ((column == low || column == high).all()) columns.push_back(j);
    }
    return columns;
}

/// Wald's intervals need 4 events a coefficient. The sandwich needs more, as it is too small in
/// small samples. Returns whether it reported.
inline bool report_few_events(const RiskSets& sets, int cause, std::span<const Feature> features) {
    const CaseCount cases(sets);
    const bool robust = sets.data().sampled;
    const auto p = static_cast<double>(sets.data().x.cols());
    const double needed = robust ? 25 + 5 * p : 4 * p;
    // A few heavy cases cost the sandwich more than their effective number tells.
    const double needed_if_uneven =
        robust && cases.effective < 0.99 * cases.heads ? 30 + 10 * p : needed;
    if (cases.heads < needed) {
        report(Concern::few_events, "cause ", cause, " has ", cases.heads, " events for ", p,
               " coefficient(s). With fewer than ", needed,
               robust ? ", robust standard errors are too small"
                      : ", the estimates lie too far from 0",
               ", and intervals and tests may miss their level. Use fewer columns or levels, or a "
               "penalized fit");
    } else if (cases.effective < needed_if_uneven * (1 - 1e-9)) {
        report(Concern::weights, "the weights are so uneven that the ", cases.heads,
               " events of cause ", cause, " count as ", std::floor(cases.effective), " for ", p,
               " coefficient(s). With fewer than ", needed_if_uneven,
               ", robust standard errors are too small. Trim or stabilize the weights, or use "
               "fewer columns");
    } else if (robust) {
        const std::vector<std::size_t> sparse = sparse_indicators(sets);
        if (sparse.empty()) return false;
        report(Concern::few_events, "fewer than 5 events of cause ", cause, " have one value of ",
               column_labels(features, sparse),
               ", so the robust standard error there may be far too small. Merge rare levels");
    } else {
        return false;
    }
    return true;
}

inline double largest_z(const RegressionFit& fit) {
    double z = 0;
    for (std::size_t j = 0; j < fit.coef.size(); ++j)
        z = std::max(z, std::abs(fit.coef[j]) / std::sqrt(fit.covariance(j, j)));
    return z;
}

/// Fitting many coefficients inflates them all. In simulations the share is about 0.65 times the
/// coefficients for each event, times the expected events of a typical case's row. An interval
/// loses its level once that passes half a standard error.
inline void report_inflation(const ModelLikelihood& likelihood, const RegressionFit& fit,
                             int cause) {
    const RiskSets& sets = likelihood.sets();
    const SortedData& data = sets.data();
    const Vector expected = sum_by(data.links.patient, likelihood.expected(), 1);
    const Vector weight = sum_by(data.links.patient, data.patient_weight(), 1);
    const double typical = expected.dot(expected.cwiseQuotient(weight)) / expected.sum();
    const CaseCount cases(sets);
    const double share = 0.65 * typical * static_cast<double>(fit.coef.size()) / cases.effective;
    if (!(share * largest_z(fit) > 0.55)) return;
    report(Concern::few_events, "cause ", cause, " has ", cases.heads, " events for ",
           fit.coef.size(), " coefficients, which puts the estimates roughly ",
           std::ceil(100 * share),
           "% too far from 0, so the intervals of the strongest may miss their level. Use fewer "
           "columns or levels, or a penalized fit");
}

/// The test of all columns together exceeds its size long before Wald's tests do: in simulations,
/// it passes 6.5% at about 8 p^1.5 events.
inline void report_many_drifts(const RiskSets& sets, int cause) {
    const auto p = static_cast<double>(sets.data().x.cols());
    const double needed = std::ceil(8 * p * std::sqrt(p));
    const double events = CaseCount(sets).effective;
    if (events >= needed) return;
    report(Concern::few_events, "cause ", cause, " has in effect ", std::round(events),
           " events for ", p, " coefficient(s). With fewer than ", needed,
           ", the global test rejects proportional hazards too often. Rely on the tests of single "
           "columns, or use fewer");
}

/// With delayed entry, Fine and Gray's weights exceed 1, as an early competing event stands for
/// others that went unseen. The inverse information takes them for frequencies. `ratios` are the
/// sandwich's errors over its own.
inline void report_entry_weights(const Vector& ratios, const RiskSets& sets) {
    const bool steady = CaseCount(sets).heads >= 100;  // enough to judge one coefficient
    const bool larger = ratios.mean() > 1.1 || (steady && ratios.maxCoeff() > 1.25);
    if (!larger) return;
    report(Concern::weights,
           "delayed entry gives the early competing events large weights, so the default standard "
           "errors are too small: the robust ones are up to ",
           std::round(100 * (ratios.maxCoeff() - 1)), "% larger. Set robust_se");
}

/// Breslow's rule shrinks a coefficient by about half the share of a risk set that is tied with a
/// case. That is reported once it exceeds both 5% and half a standard error, for an estimate `z`
/// standard errors from 0.
inline void report_heavy_ties(const RiskSets& sets, double z, const char* advice) {
    const SortedData& data = sets.data();
    if (!data.tied) return;
    Vector events = Vector::Zero(sets.n_times());
    for (const auto [i, e] : sets.cases()) events[e] += data.weight[i];
    Vector at_risk(sets.n_times());
    std::vector<double> scratch;
    sets.sum_rows([&](std::size_t i) { return data.weight[to_index(i)]; }, at_risk.data(), scratch);
    double tied = 0;
    for (const auto [i, e] : sets.cases())
        tied += data.weight[i] * (events[e] - data.weight[i] / data.heads(i)) / at_risk[e];
    const double shrinkage = tied / events.sum() / 2;
    const bool matters = shrinkage >= 0.05 && shrinkage * z >= 0.5;
    if (!matters) return;
    report(Concern::settings, "the times are so coarse that an event is tied with ",
           std::round(200 * shrinkage),
           "% of its risk set on average, so Breslow's rule draws the log hazard ratios about ",
           std::round(100 * shrinkage), "% towards 0. ", advice);
}

}  // namespace firstevent::detail
