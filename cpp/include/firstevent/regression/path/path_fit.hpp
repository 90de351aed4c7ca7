#pragma once

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "firstevent/core/unpack.hpp"
#include "firstevent/regression/fitting/baseline.hpp"
#include "firstevent/regression/path/path_solver.hpp"

namespace firstevent {

struct PenalizedOptions {
    int cause = 1;
    Penalty penalty = Penalty::lasso;
    /// The share of lambda that goes to the sparse penalty; the lasso has 1 and ridge 0.
    double l1_ratio = 1;
    /// The concavity of MCP (2.7) or SCAD (3.7).
    std::optional<double> gamma{};
    /// If `lambdas` is empty, this many fall geometrically from the least that keeps no column.
    /// With an `l1_ratio` below 0.1, and for ridge, they go on to about where the lasso's end.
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
    /// Takes whole weights as sampling weights, as fractional ones always are.
    bool robust_se = false;
    /// By column: what its lambda is multiplied by. 0 leaves it unpenalized. Empty means all 1.
    std::vector<double> penalty_factor{};
};

/// Everything goes by lambda, which falls.
struct PenalizedPath {
    std::vector<double> lambdas;
    /// Shaped (columns, lambdas), on the caller's scale.
    Array<2> coef;
    /// Fan and Li's sandwich, given the nonzero coefficients; 0 for the others.
    Array<2> se;
    /// Under sampling weights, every deviance is that of weights with a mean of 1, over their
    /// design effect.
    std::vector<double> deviance;
    /// The deviance plus a cost for each of `df`. It credits a saturated model, one with more than
    /// a third as many of those as events, with no better deviance than the last before it.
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
    /// The effective degrees of freedom: without a ridge part, the nonzero coefficients.
    std::vector<double> df{};
    Findings findings{};

    using Unpacked =
        detail::Fields<&PenalizedPath::lambdas, &PenalizedPath::coef, &PenalizedPath::se,
                       &PenalizedPath::deviance, &PenalizedPath::bic, &PenalizedPath::n_iter,
                       &PenalizedPath::converged, &PenalizedPath::null_deviance,
                       &PenalizedPath::cv_deviance, &PenalizedPath::cv_deviance_se,
                       &PenalizedPath::index_1se, &PenalizedPath::folds_converged,
                       &PenalizedPath::selected, &PenalizedPath::hazard>;
};

namespace detail {

/// A path on standardized columns.
class PathFit {
  public:
    /// Makes up `options.lambdas` if there are none.
    PathFit(const RegressionData& given, PenalizedOptions& options, bool with_se)
        : data(given, false, options.threads, options.robust_se),
          sets(data, data.causes[cause_index(data.causes, options.cause)], Hazard::subdistribution),
          penalty_(options.penalty, options.l1_ratio, options.gamma),
          unit_(options.standardize ? Vector(Vector::Ones(data.x.cols())) : data.scale),
          factor_(Vector::Ones(data.x.cols())) {
        if (!options.penalty_factor.empty()) factor_ = as_vector(options.penalty_factor);
        PathSolver solver(sets, penalty_, unit_, factor_, options.threads);
        null_log_likelihood = solver.log_likelihood();
        for (const auto& c : sets.cases()) events += data.weight[c.position];
        if (data.sampled) design_effect = find_design_effect(solver.likelihood());
        if (options.lambdas.empty())
            options.lambdas = make_lambdas(solver.largest_gradient(options.max_iter), options);
        beta = Matrix::Zero(data.x.cols(), to_index(options.lambdas.size()));
        se = beta;
        df.resize(options.lambdas.size());
        // The lambdas are solved in turn, under the lock, while other threads find standard errors.
        std::mutex turn;
        const std::size_t threads =
            std::min(threads_for(with_se ? options.threads : 1, 5 * data.x.rows() * beta.size()),
                     options.lambdas.size());
        std::vector<ModelLikelihood> followers(with_se ? threads : 0, solver.likelihood());
        parallel_for(options.lambdas.size(), threads, [&](std::size_t, std::size_t worker) {
            std::unique_lock lock(turn);
            const Index l = to_index(results.size());
            results.push_back(solver.solve(options.lambdas[l], options.max_iter, options.tol));
            beta.col(l) = solver.beta();
            log_likelihood.push_back(solver.log_likelihood());
            if (!with_se) return;
            followers[worker].follow(solver.likelihood());
            lock.unlock();
            find_errors_and_df(followers[worker], l, options.lambdas[l]);
        });
    }

    /// The deviance of a log-likelihood over cases of total weight `cases`, free of the scale of
    /// sampling weights.
    [[nodiscard]] double deviance(double value, double cases) const {
        return -2 * (value + cases * std::log(data.unit)) / design_effect;
    }

    /// How many coefficients' worth of a lambda's model has escaped the sparse penalty.
    [[nodiscard]] double unshrunk(Index l, double lambda) const {
        double count = 0;
        for (Index j = 0; j < beta.rows(); ++j) {
            if (beta(j, l) == 0) continue;
            const double own = lambda * factor_[j];
            const double full = penalty_.slope(0, own);
            count += full > 0 ? 1 - penalty_.slope(std::abs(beta(j, l)) / unit_[j], own) / full : 1;
        }
        return count;
    }

    [[nodiscard]] double alpha() const { return penalty_.alpha(); }
    [[nodiscard]] double patients() const { return data.patient_weight().sum() / data.unit; }
    [[nodiscard]] double unpenalized() const {
        return static_cast<double>((factor_.array() == 0).count());
    }
    [[nodiscard]] double effective_events() const { return events / design_effect; }

    SortedData data;
    RiskSets sets;
    /// A column a lambda.
    Matrix beta;
    Matrix se;
    std::vector<double> df;
    std::vector<double> log_likelihood;
    std::vector<PathSolver::Result> results;
    double null_log_likelihood = 0;
    double events = 0;  ///< their weight
    /// The variance of a score over its information, for a column of noise.
    double design_effect = 1;

  private:
    [[nodiscard]] double find_design_effect(const ModelLikelihood& null) const {
        const Vector residual = sum_by(data.links.patient, null.residual(), 1);
        const Vector weight = sum_by(data.links.patient, data.patient_weight(), 1);
        const double information = residual.dot(residual.cwiseQuotient(weight));
        const double of_weights =
            information > 0 ? residual.squaredNorm() / information : data.unit;
        return data.links.cluster.empty() ? of_weights : of_weights * cluster_effect(null);
    }

    /// By how much the clusters raise the variance of these columns' scores.
    [[nodiscard]] double cluster_effect(const ModelLikelihood& null) const {
        Matrix influence = null.influence();
        const Vector share = data.patient_weight() / data.patient_weight().sum();
        for (Index j = 0; j < influence.cols(); ++j)
            influence.col(j) -= influence.col(j).sum() * share;
        const double apart = sum_by(data.links.patient, influence, 1).squaredNorm();
        const double together = sum_by(data.links.cluster, std::move(influence), 1).squaredNorm();
        return together > apart ? together / apart : 1;
    }

    /// With D the penalty's local quadratic curvature, the standard errors are the norms of the
    /// rows' influences on the score, times (information + D)^-1. With R the ridge part of D, the
    /// degrees of freedom are the trace of information times (information + R)^-1.
    void find_errors_and_df(const ModelLikelihood& likelihood, Index l, double lambda) {
        const Vector b = beta.col(l);
        std::vector<Index> kept;
        for (Index j = 0; j < b.size(); ++j) {
            if (b[j] != 0) kept.push_back(j);
        }
        df[l] = static_cast<double>(kept.size());
        if (kept.empty()) return;
        const double n = data.patient_weight().sum();
        Vector d(kept.size());
        Vector r(kept.size());
        for (Index k = 0; k < d.size(); ++k) {
            const double unit = unit_[kept[k]];
            const double size = std::abs(b[kept[k]]) / unit;
            const double own = lambda * factor_[kept[k]];
            r[k] = n * (penalty_.ridge(own) / (unit * unit) + 1e-13);
            d[k] = r[k] + n * penalty_.slope(size, own) / size / (unit * unit);
        }
        const bool ridged = penalty_.ridge(lambda) > 0;
        const Numbering& units = data.links.units();
        // Solving in the rows divides by D, which is next to 0 for a column without a penalty.
        if (d.size() <= data.size() || likelihood.phased() || unpenalized() > 0) {
            auto both = likelihood.information_and_influence(kept);
            const auto inverse = [&](const Vector& diagonal) -> Matrix {
                return (both.first + Matrix(diagonal.asDiagonal()))
                    .ldlt()
                    .solve(Matrix::Identity(d.size(), d.size()));
            };
            const Matrix bread = inverse(d);
            const Matrix filling =
                weighted_gram(sum_by(units, std::move(both.second), 1), data.influence_weight(), 1);
            se(kept, l) =
                (bread * filling).cwiseProduct(bread).rowwise().sum().cwiseMax(0.0).cwiseSqrt();
            if (ridged) df[l] = both.first.cwiseProduct(alpha() > 0 ? inverse(r) : bread).sum();
            return;
        }
        // X (X' W X + D)^-1 = (I + X D^-1 X' W)^-1 X D^-1, which solves in the rows instead.
        const Matrix x = select_columns(data.x, kept);
        const auto factor = [&](const Vector& diagonal) {
            const Matrix kernel = x * diagonal.cwiseInverse().asDiagonal() * x.transpose();
            return Eigen::PartialPivLU<Matrix>(
                Matrix(Matrix::Identity(x.rows(), x.rows()) +
                       likelihood.plain().curvature_times(kernel).transpose()));
        };
        const auto system = factor(d);
        const Matrix influence = sum_by(units,
                                        likelihood.plain().score_influence(system.solve(
                                            Matrix(x * d.cwiseInverse().asDiagonal()))),
                                        1);
        se(kept, l) = (influence.cwiseAbs2().transpose() * data.influence_weight()).cwiseSqrt();
        if (!ridged) return;
        const Matrix inverse = (alpha() > 0 ? factor(r) : system).inverse();
        df[l] = static_cast<double>(x.rows()) - inverse.trace();
    }

    /// Ridge never empties the model, so it starts where an l1_ratio of 0.001 would, or higher if
    /// that leaves half a degree of freedom. A path that starts so high must fall further: to the
    /// lasso's end, or with many columns to a hundredth of the lambda that suits a linear predictor
    /// of variance 1.
    [[nodiscard]] std::vector<double> make_lambdas(double gradient,
                                                   const PenalizedOptions& options) const {
        require(gradient > 1e-300, unpenalized() > 0 ? "no penalized column" : "no column",
                " of X varies among the rows at risk");
        double top = gradient * (1 + 1e-12) / (alpha() > 0 ? alpha() : 1e-3);
        double ratio = options.lambda_min_ratio;
        if (alpha() < 0.1) {
            const double least_unit = unit_.minCoeff();
            const double penalized = static_cast<double>(unit_.size()) - unpenalized();
            const double factor = factor_.sum() / penalized;
            const double suited = penalized * least_unit * least_unit / patients() / factor;
            const double lasso = gradient * least_unit * least_unit / unit_.maxCoeff();
            const double end = ratio * std::min(top, std::max(lasso, 10 * suited));
            if (alpha() == 0)
                top = std::max(
                    top, 2 * unit_.squaredNorm() * events / data.patient_weight().sum() / factor);
            ratio = end / top;
        }
        const auto steps = static_cast<double>(std::max<std::size_t>(options.n_lambda - 1, 1));
        std::vector<double> lambdas(options.n_lambda);
        for (std::size_t k = 0; k < lambdas.size(); ++k) {
            lambdas[k] = top * std::pow(ratio, static_cast<double>(k) / steps);
        }
        return lambdas;
    }

    PenaltyShape penalty_;
    Vector unit_;
    Vector factor_;
};

}  // namespace detail
}  // namespace firstevent
