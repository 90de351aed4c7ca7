#pragma once

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "firstevent/regression/baseline.hpp"
#include "firstevent/regression/folds.hpp"
#include "firstevent/regression/path_solver.hpp"

namespace firstevent {

struct PenalizedOptions {
    int cause = 1;
    Penalty penalty = Penalty::lasso;
    /// The share of lambda that goes to the sparse penalty; the lasso has 1 and ridge 0.
    double l1_ratio = 1;
    /// The concavity of MCP (2.7) or SCAD (3.7).
    std::optional<double> gamma{};
    /// If `lambdas` is empty, this many fall geometrically from the least that keeps no column.
    std::size_t n_lambda = 100;
    double lambda_min_ratio = 0.001;
    std::vector<double> lambdas{};
    /// Whether the penalty acts on the coefficients of columns scaled to unit variance.
    bool standardize = true;
    /// Choose lambda by cross-validation over this many folds; by BIC if 0.
    std::size_t cv = 0;
    std::uint64_t cv_seed = 0;
    /// The most sweeps of coordinate descent in each of a lambda's up to 100 Newton steps.
    std::size_t max_iter = 1000;
    /// A lambda is done once a step changes no coefficient by more than this share of the largest.
    double tol = 1e-4;
    std::size_t threads = 0;
};

/// Everything goes by lambda, which falls.
struct PenalizedPath {
    std::vector<double> lambdas;
    /// Shaped (columns, lambdas), on the caller's scale.
    Array<2> coef;
    /// Fan and Li's sandwich, given the nonzero coefficients; 0 for the others.
    Array<2> se;
    std::vector<double> deviance;
    std::vector<double> bic;
    std::vector<std::size_t> n_iter;
    std::vector<bool> converged;
    double null_deviance = 0;
    /// With cross-validation: Verweij and van Houwelingen's deviance, its standard error, and the
    /// largest lambda within one of those of the least deviance.
    std::vector<double> cv_deviance;
    std::vector<double> cv_deviance_se;
    std::size_t index_1se = 0;
    /// Whether every fold converged at the selected lambda.
    bool folds_converged = true;
    /// The lambda of least BIC or cross-validated deviance, and the model there.
    std::size_t selected = 0;
    HazardModel hazard;
};

namespace detail {

/// A path on standardized columns.
class PathFit {
  public:
    /// Makes up `options.lambdas` if there are none.
    PathFit(const RegressionData& given, PenalizedOptions& options, bool with_se)
        : data(given, false, options.threads),
          sets(data, data.causes[cause_index(data.causes, options.cause)], Hazard::subdistribution),
          penalty_(options.penalty, options.l1_ratio, options.gamma),
          unit_(options.standardize ? Vector(Vector::Ones(data.x.cols())) : data.scale) {
        PathSolver solver(sets, penalty_, unit_, options.threads);
        null_log_likelihood = solver.log_likelihood();
        if (options.lambdas.empty())
            options.lambdas = make_lambdas(solver.largest_gradient(), options);
        se = beta = Matrix::Zero(data.x.cols(), to_index(options.lambdas.size()));
        // The lambdas are solved in turn, under the lock, while other threads find standard errors.
        std::mutex turn;
        const std::size_t threads =
            std::min(threads_for(with_se ? options.threads : 1, 5 * data.x.rows() * beta.size()),
                     options.lambdas.size());
        std::vector<Likelihood> followers(with_se ? threads : 0, solver.likelihood());
        parallel_for(options.lambdas.size(), threads, [&](std::size_t, std::size_t worker) {
            std::unique_lock lock(turn);
            const Index l = to_index(results.size());
            results.push_back(solver.solve(options.lambdas[l], options.max_iter, options.tol));
            beta.col(l) = solver.beta();
            log_likelihood.push_back(solver.log_likelihood());
            if (!with_se) return;
            followers[worker].follow(solver.likelihood());
            lock.unlock();
            se.col(l) = standard_errors(followers[worker], beta.col(l), options.lambdas[l]);
        });
    }

    SortedData data;
    RiskSets sets;
    /// A column a lambda.
    Matrix beta;
    Matrix se;
    std::vector<double> log_likelihood;
    std::vector<PathSolver::Result> results;
    double null_log_likelihood = 0;

  private:
    /// The standard errors of standardized coefficients `b`: with D the penalty's local quadratic
    /// curvature, the norms of the rows' influences on the score, times (information + D)^-1.
    [[nodiscard]] Vector standard_errors(const Likelihood& likelihood, const Vector& b,
                                         double lambda) const {
        std::vector<Index> kept;
        for (Index j = 0; j < b.size(); ++j) {
            if (b[j] != 0) kept.push_back(j);
        }
        Vector errors = Vector::Zero(b.size());
        if (kept.empty()) return errors;
        const double n = data.weight.sum();
        Vector d(kept.size());
        for (Index k = 0; k < d.size(); ++k) {
            const double unit = unit_[kept[k]];
            const double size = std::abs(b[kept[k]]) / unit;
            const double curvature = penalty_.slope(size, lambda) / size + penalty_.ridge(lambda);
            d[k] = n * (curvature / (unit * unit) + 1e-13);
        }
        if (d.size() <= data.size()) {
            const auto [information, influence] =
                likelihood.information_and_influence({data.x, kept});
            const Matrix bread = (information + Matrix(d.asDiagonal()))
                                     .ldlt()
                                     .solve(Matrix::Identity(d.size(), d.size()));
            const Matrix filling = gram(influence, 1);
            errors(kept) =
                (bread * filling).cwiseProduct(bread).rowwise().sum().cwiseMax(0.0).cwiseSqrt();
            return errors;
        }
        // X (X' W X + D)^-1 = (I + X D^-1 X' W)^-1 X D^-1, which solves in the rows instead.
        const Matrix x = select_columns(data.x, kept);
        const Matrix scaled = x * d.cwiseInverse().asDiagonal();
        const Matrix system =
            Matrix::Identity(x.rows(), x.rows()) +
            likelihood.curvature_times(Matrix(x * scaled.transpose())).transpose();
        errors(kept) =
            likelihood.score_influence(system.partialPivLu().solve(scaled)).colwise().norm();
        return errors;
    }

    /// Ridge never empties the model, so it starts where an l1_ratio of 0.001 would.
    [[nodiscard]] std::vector<double> make_lambdas(double gradient,
                                                   const PenalizedOptions& options) const {
        require(gradient > 1e-300, "no column of X varies among the rows at risk");
        const double top =
            gradient * (1 + 1e-12) / (penalty_.alpha() > 0 ? penalty_.alpha() : 1e-3);
        const auto steps = static_cast<double>(std::max<std::size_t>(options.n_lambda - 1, 1));
        std::vector<double> lambdas(options.n_lambda);
        for (std::size_t k = 0; k < lambdas.size(); ++k) {
            lambdas[k] = top * std::pow(options.lambda_min_ratio, static_cast<double>(k) / steps);
        }
        return lambdas;
    }

    PenaltyShape penalty_;
    Vector unit_;
};

inline void check_options(const PenalizedOptions& options, std::size_t columns) {
    require(options.n_lambda >= 1, "n_lambda must be at least 1, got 0");
    check_fits_in_memory(
        std::array{std::size_t{4}, columns, std::max(options.n_lambda, options.lambdas.size())},
        "the path", "lower n_lambda");
    require(options.lambda_min_ratio > 0 && options.lambda_min_ratio < 1,
            "lambda_min_ratio must be between 0 and 1, got ", options.lambda_min_ratio);
    require(
        std::ranges::all_of(options.lambdas, [](double v) { return std::isfinite(v) && v >= 0; }),
        "lambdas must be finite and 0 or more");
    require(options.cv != 1, "cv must be at least 2 folds, got 1");
    require(options.max_iter >= 1, "max_iter must be at least 1, got 0");
    require(options.tol > 0, "tol must be positive, got ", options.tol);
}

inline std::size_t least(const std::vector<double>& values) {
    return static_cast<std::size_t>(std::ranges::min_element(values) - values.begin());
}

/// A fold's deviance is that of all rows less that of its training rows, at their coefficients.
inline void cross_validate(const RegressionData& given, const PathFit& whole,
                           const PenalizedOptions& options, PenalizedPath& path) {
    const std::size_t n_cases = whole.sets.cases().size();
    require(options.cv <= n_cases, "cv is ", options.cv, " but cause ", options.cause, " has only ",
            n_cases, " events; every fold needs one");
    const std::size_t n = given.y.size();
    const std::vector<std::size_t> fold =
        stratified_folds(whole.data, n, options.cv, options.cv_seed);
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
        Likelihood all(whole.sets, Ties::breslow, 1);
        const Vector rescale = whole.data.scale.cwiseQuotient(part.data.scale);
        for (Index l = 0; l < deviance.cols(); ++l) {
            const double value = all.move_to(whole.data.x * part.beta.col(l).cwiseProduct(rescale));
            deviance(to_index(k), l) =
                std::isfinite(value) ? 2 * (part.log_likelihood[l] - value) : HUGE_VAL;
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

}  // namespace detail

/// Fits Fine-Gray models that minimize -log-likelihood / n + penalty along a path of lambdas. There
/// may be more columns than rows, and a constant column gets 0. `predict_fine_gray` predicts.
inline PenalizedPath fit_penalized_fine_gray(const RegressionData& data,
                                             PenalizedOptions options = {}) {
    detail::check_options(options, data.x.cols());
    std::ranges::sort(options.lambdas, std::greater<>());
    const detail::PathFit fit(data, options, true);
    PenalizedPath path;
    path.lambdas = options.lambdas;
    path.null_deviance = -2 * fit.null_log_likelihood;
    for (std::size_t l = 0; l < path.lambdas.size(); ++l) {
        const auto nonzero =
            static_cast<double>((fit.beta.col(detail::to_index(l)).array() != 0).count());
        path.deviance.push_back(-2 * fit.log_likelihood[l]);
        path.bic.push_back(path.deviance[l] + nonzero * std::log(fit.data.weight.sum()));
        path.n_iter.push_back(fit.results[l].n_iter);
        path.converged.push_back(fit.results[l].converged);
    }
    path.selected = detail::least(path.bic);
    if (options.cv > 0) detail::cross_validate(data, fit, options, path);

    const detail::Vector unscale = fit.data.scale.cwiseInverse();
    path.coef = detail::to_array(unscale.asDiagonal() * fit.beta);
    path.se = detail::to_array(unscale.asDiagonal() * fit.se);
    detail::Likelihood likelihood(fit.sets, Ties::breslow, 1);
    likelihood.move_to(fit.data.x * fit.beta.col(detail::to_index(path.selected)));
    path.hazard =
        detail::hazard_model(likelihood, options.cause, path.coef.view().column(path.selected));
    return path;
}

}  // namespace firstevent
