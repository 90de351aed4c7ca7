#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/regression/path/folds.hpp"
#include "firstevent/regression/path/path_fit.hpp"

// Which lambda of a path is selected, and why that choice may be doubtful.
namespace firstevent::detail {

inline std::size_t least(const std::vector<double>& values) {
    return static_cast<std::size_t>(std::ranges::min_element(values) - values.begin());
}

/// A fold's deviance is that of all rows less that of its training rows, at their coefficients.
inline void cross_validate(const RegressionData& given, const PathFit& whole,
                           const PenalizedOptions& options, PenalizedPath& path) {
    const std::vector<Index> leaders = unit_leaders(whole.data, options.cause);
    const auto n_cases = static_cast<std::size_t>(std::ranges::count_if(
        leaders, [&](Index i) { return whole.data.event[i] == options.cause; }));
    require(options.cv <= n_cases, "cv is ", options.cv, " but cause ", options.cause, " has only ",
            n_cases, whole.data.links.cluster.empty() ? " events" : " clusters with events",
            "; every fold needs one");
    const std::size_t n = given.y.size();
    const std::vector<std::size_t> fold =
        stratified_folds(whole.data, n, leaders, options.cv, options.cv_seed);
    Vector events = Vector::Zero(to_index(options.cv));
    for (const auto& c : whole.sets.cases()) {
        events[to_index(fold[whole.data.order[c.position]])] += whole.data.weight[c.position];
    }
    Matrix deviance(events.size(), whole.beta.cols());
    std::vector<std::vector<PathSolver::Result>> results(options.cv);
    parallel_for(options.cv, options.threads, [&](std::size_t k, std::size_t) {
        std::vector<double> weight(n);
        for (std::size_t i = 0; i < n; ++i) weight[i] = fold[i] == k ? 0 : given.rows.weight_of(i);
        RegressionData training = given;
        training.rows.weight = weight;
        PenalizedOptions same = options;
        const PathFit part(training, same, false);
        ModelLikelihood all(whole.sets, Ties::breslow, 1);
        const Vector rescale = whole.data.scale.cwiseQuotient(part.data.scale);
        for (Index l = 0; l < deviance.cols(); ++l) {
            const double value = all.move_to(part.beta.col(l).cwiseProduct(rescale));
            deviance(to_index(k), l) =
                std::isfinite(value)
                    ? whole.deviance(value - part.log_likelihood[l], events[to_index(k)])
                    : HUGE_VAL;
        }
        results[k] = part.results;
    });
    for (Index l = 0; l < deviance.cols(); ++l) {
        const double total = deviance.col(l).sum();
        const Vector excess = deviance.col(l) - events * (total / events.sum());
        path.cv_deviance.push_back(total);
        path.cv_deviance_se.push_back(
            std::sqrt(events.sum() * excess.cwiseAbs2().cwiseQuotient(events).sum() /
                      static_cast<double>(options.cv - 1)));
    }
    path.selected = least(path.cv_deviance);
    const double bound = path.cv_deviance[path.selected] + path.cv_deviance_se[path.selected];
    while (path.cv_deviance[path.index_1se] > bound) ++path.index_1se;
    for (const auto& each : results) path.folds_converged &= each[path.selected].converged;
}

/// What BIC adds to each lambda's deviance. The best of p columns of noise lowers the deviance by
/// about 2 log(p), so with many columns log(n) is too little. The lasso's shrinkage forgoes much of
/// that gain, but a coefficient that MCP or SCAD has set free takes it all.
inline std::vector<double> bic_charges(const PathFit& fit, const PenalizedOptions& options) {
    const auto p = static_cast<double>(std::ranges::count(fit.data.constant, false));
    const double log_p = options.penalty == Penalty::ridge ? 0 : std::log(std::max(p, 1.0));
    const double cost = std::max(std::log(fit.patients()), log_p);
    double extra = 0;
    if (options.penalty == Penalty::mcp || options.penalty == Penalty::scad) {
        const bool wide = p > std::max(fit.effective_events(), 3.0);
        extra = std::max(2 * log_p + (wide ? 2 * std::log(log_p) : 0) - cost, 0.0);
    }
    std::vector<double> charges(fit.df.size());
    for (std::size_t l = 0; l < charges.size(); ++l)
        charges[l] = cost * fit.df[l] + extra * fit.unshrunk(to_index(l), options.lambdas[l]);
    return charges;
}

/// Fills in BIC and selects by it. Returns the number of lambdas before the first saturated one.
inline std::size_t select_by_bic(const PathFit& fit, const PenalizedOptions& options,
                                 PenalizedPath& path) {
    const std::vector<double> charges = bic_charges(fit, options);
    const double most = std::max(fit.effective_events() / 3, 1.0) * (1 + 1e-9);
    const std::size_t size = path.lambdas.size();
    std::size_t sound = 0;
    while (sound < size && path.df[sound] <= most) ++sound;
    for (std::size_t l = 0; l < size; ++l) {
        const std::size_t credited = std::min(l, std::max<std::size_t>(sound, 1) - 1);
        path.bic.push_back(path.deviance[credited] + std::max(charges[l], charges[credited]));
    }
    path.selected = least(path.bic);
    const bool held_back =
        sound < size && size > 1 && options.cv == 0 &&
        (sound == 0 || (path.selected + 1 == sound &&
                        path.deviance[sound] + charges[sound] < path.bic[path.selected]));
    if (held_back) {
        report(Concern::few_events, "BIC cannot judge more than ", std::floor(most),
               " degrees of freedom on ", std::round(fit.effective_events()),
               " events, and the selected lambda is ", sound == 0 ? "past" : "at",
               " that limit. Choose lambda by cv, or use fewer columns");
    }
    return sound;
}

/// The smallest lambda is a poor choice only if the penalty still holds the fit back: by more than
/// a standard error, and by more than 5% of the linear predictor.
inline bool still_shrunk(const PathFit& fit, const ModelLikelihood& likelihood,
                         const PenalizedPath& path) {
    const bool few = static_cast<double>(fit.beta.rows()) < fit.effective_events() / 3;
    std::vector<Index> columns;
    double noise = 0;
    for (Index j = 0; j < fit.beta.rows(); ++j) {
        const bool kept = fit.beta(j, fit.beta.cols() - 1) != 0;
        if (kept || (few && !fit.data.constant[j])) columns.push_back(j);
        if (!kept && few) noise += 2;
    }
    if (columns.empty() || columns.size() > fit.sets.cases().size()) return true;
    Matrix information = likelihood.information_of(columns);
    information.diagonal().array() += 1e-10 * fit.events;
    const Vector all = likelihood.score();
    const Vector score = all(columns);
    const double left = score.dot(information.ldlt().solve(score)) / fit.design_effect;
    return left - noise > std::max(1.0, 0.0025 * (path.null_deviance - path.deviance.back()));
}

inline void report_path_ends(const PathFit& fit, const ModelLikelihood& likelihood,
                             const PenalizedPath& path) {
    const std::size_t size = path.lambdas.size();
    if (path.lambdas.front() == path.lambdas.back()) return;
    if (path.selected + 1 == size && still_shrunk(fit, likelihood, path)) {
        report(Concern::settings, "the selected lambda, ", path.lambdas.back(),
               ", is the smallest of the ", size,
               " on the path and still shrinks the fit, so a better one may lie past the path's "
               "end. Lower lambda_min_ratio, or give smaller lambdas");
    } else if (path.selected == 0 && path.df[0] >= 0.999 + fit.unpenalized()) {
        report(Concern::settings, "the selected lambda, ", path.lambdas[0],
               ", is the largest of the ", size,
               " on the path, so a better one may lie past that end of it. Give larger lambdas");
    }
}

/// Of the first `count` lambdas. The saturated ones after them often have no minimum to reach.
inline void report_failures(const PenalizedPath& path, std::size_t count,
                            std::span<const Feature> features, const Matrix& beta) {
    std::vector<std::size_t> failed;
    for (std::size_t l = 0; l < count; ++l) {
        if (!path.converged[l]) failed.push_back(l);
    }
    if (failed.empty()) {
        if (path.folds_converged) return;
        report(Concern::convergence,
               "a cross-validation fold did not converge at the selected lambda; raise max_iter");
        return;
    }
    const Index first = to_index(failed[0]);
    Index moving = 0;
    (beta.col(first) - beta.col(std::max<Index>(first - 1, 0))).cwiseAbs().maxCoeff(&moving);
    report(Concern::convergence, std::ranges::count(path.converged, false), " of ",
           path.lambdas.size(), " lambdas did not converge, the first being ",
           path.lambdas[failed[0]], ", where ", column_label(features, moving),
           " moved most; the selected one ", path.converged[path.selected] ? "is not" : "is",
           " among them. Raise max_iter, or lambda_min_ratio if the columns separate the events");
}

}  // namespace firstevent::detail
