#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "firstevent/regression/path/penalty.hpp"
#include "firstevent/regression/sums/model_likelihood.hpp"

namespace firstevent::detail {

/// Minimizes -log-likelihood / n + penalty for one lambda after another, each from the last
/// solution.
///
/// Each iteration takes the exact gradient, minimizes a quadratic model over the active columns by
/// coordinate descent, and halves the step until the objective falls. The model's curvature is kept
/// for as long as steps shrink quickly, which changes the speed but not the solution. MCP and SCAD
/// are replaced by their tangent at each update, so every update descends.
class PathSolver {
  public:
    struct Result {
        std::size_t n_iter = 0;
        bool converged = false;
    };

    /// The penalty acts on `beta[j] / unit[j]`, with lambda times `factor[j]`.
    PathSolver(const RiskSets& sets, const PenaltyShape& penalty, Vector unit, Vector factor,
               std::size_t threads)
        : likelihood_(sets, Ties::breslow, threads),
          x_(&sets.data().x),
          penalty_(penalty),
          unit_(std::move(unit)),
          factor_(std::move(factor)),
          n_(sets.data().patient_weight().sum()),
          beta_(Vector::Zero(x_->cols())),
          is_active_(x_->cols()),
          log_likelihood_(likelihood_.move_to(beta_)),
          gradient_(likelihood_.score() / n_) {}

    [[nodiscard]] const Vector& beta() const { return beta_; }
    [[nodiscard]] const ModelLikelihood& likelihood() const { return likelihood_; }
    [[nodiscard]] double log_likelihood() const { return log_likelihood_; }

    /// Before the first solve: fits the columns that have no penalty, and returns the least lambda
    /// at which a lasso keeps no other.
    double largest_gradient(std::size_t max_iter) {
        if (factor_.minCoeff() == 0) solve(1e100, max_iter, 1e-9);
        double most = 0;
        for (Index j = 0; j < beta_.size(); ++j) {
            if (factor_[j] > 0)
                most = std::max(most, std::abs(gradient_[j]) * unit_[j] / factor_[j]);
        }
        return most;
    }

    Result solve(double lambda, std::size_t max_iter, double tol) {
        lambda_ = lambda;
        Result result;
        double last_size = HUGE_VAL;
        const std::size_t most = std::min<std::size_t>(max_iter, 100);
        for (std::size_t iteration = 0; iteration < most && !result.converged; ++iteration) {
            InterruptScope::poll();
            if (admit_columns() || stale_) refresh();
            const Vector step = minimize_model(max_iter, tol, result);
            const double size = step.size() > 0 ? step.cwiseAbs().maxCoeff() : 0;

            if (result.converged && iteration > 0 && size <= tol * largest() / 2 &&
                keeps_support(step))
                break;
            if (size > 0 && !advance(step)) {
                result.converged = fresh_ && result.converged && size <= std::sqrt(tol) * largest();
                if (fresh_) break;
                stale_ = true;
                continue;
            }
            stale_ = stale_ || size > last_size / 5;
            last_size = size;
            result.converged = result.converged && size <= tol * largest() && !wants_columns();
        }
        return result;
    }

  private:
    [[nodiscard]] double largest() const { return std::max(beta_.cwiseAbs().maxCoeff(), 1e-10); }

    /// Whether a step leaves the same coefficients at 0, so that a short one need not be taken.
    [[nodiscard]] bool keeps_support(const Vector& step) const {
        const Vector start = beta_(active_);
        return ((start.array() == 0) == ((start + step).array() == 0)).all();
    }

    [[nodiscard]] double slope(Index j, double b) const {
        return penalty_.slope(std::abs(b) / unit_[j], lambda_ * factor_[j]) / unit_[j];
    }

    [[nodiscard]] double ridge(Index j) const {
        return penalty_.ridge(lambda_ * factor_[j]) / (unit_[j] * unit_[j]);
    }

    /// How far one step may move a coefficient from `b`. The quadratic model overshoots on a rare
    /// column, and would leave it where no curvature brings it back.
    [[nodiscard]] double radius(Index j, double b) const {
        return std::max(4 / likelihood_.data().range[j], std::abs(b) / 2);
    }

    [[nodiscard]] bool violates(Index j, double margin) const {
        return !is_active_[j] && std::abs(gradient_[j]) > margin * slope(j, 0);
    }

    [[nodiscard]] bool wants_columns() const {
        for (Index j = 0; j < beta_.size(); ++j) {
            if (violates(j, 1 + 1e-12)) return true;
        }
        return false;
    }

    /// Activates the columns that must move, with those that soon will. Returns whether any did.
    bool admit_columns() {
        if (!wants_columns()) return false;
        active_.clear();
        for (Index j = 0; j < beta_.size(); ++j) {
            is_active_[j] = false;
            is_active_[j] = beta_[j] != 0 || violates(j, 0.7);
            if (is_active_[j]) active_.push_back(j);
        }
        return true;
    }

    [[nodiscard]] Columns columns() const { return {*x_, active_}; }

    /// With many more columns than rows, W X takes the place of the Hessian X' W X.
    [[nodiscard]] bool wide() const {
        return !likelihood_.phased() && columns().cols() > 2 * x_->rows();
    }

    void refresh() {
        curvature_ = (wide() ? likelihood_.plain().curvature_times(columns())
                             : likelihood_.information_of(active_)) /
                     n_;
        diagonal_.resize(curvature_.cols());
        for (Index k = 0; k < diagonal_.size(); ++k)
            diagonal_[k] = wide() ? columns().col(k).dot(curvature_.col(k)) : curvature_(k, k);
        fresh_ = true;
        stale_ = false;
    }

    /// The step that minimizes the model. Notes in `result` its sweeps, and whether they sufficed.
    Vector minimize_model(std::size_t max_sweeps, double tol, Result& result) const {
        const Vector start = beta_(active_);
        Vector b = start;
        Vector radii(b.size());
        for (Index k = 0; k < b.size(); ++k) radii[k] = radius(active_[k], b[k]);
        Vector moved = Vector::Zero(curvature_.rows());  // curvature_ times the step
        result.converged = b.size() == 0;
        for (std::size_t sweep = 1; sweep <= max_sweeps && !result.converged;
             ++sweep, ++result.n_iter) {
            double change = 0;
            for (Index k = 0; k < b.size(); ++k) {
                const Index j = active_[k];
                if (diagonal_[k] + ridge(j) <= 1e-14) continue;
                const double z = gradient_[j] + diagonal_[k] * b[k] -
                                 (wide() ? columns().col(k).dot(moved) : moved[k]);
                const double size = std::max(std::abs(z) - slope(j, b[k]), 0.0);
                const double next =
                    std::clamp(size > 0 ? std::copysign(size, z) / (diagonal_[k] + ridge(j)) : 0,
                               start[k] - radii[k], start[k] + radii[k]);
                if (next == b[k]) continue;
                moved += (next - b[k]) * curvature_.col(k);
                change = std::max(change, std::abs(next - b[k]));
                b[k] = next;
            }
            const double enough =
                std::max(tol * b.cwiseAbs().maxCoeff(), (b - start).cwiseAbs().maxCoeff() / 10);
            result.converged = change <= enough / 100;
            if (sweep % 16 == 0 && !result.converged) {
                InterruptScope::poll();
                if (!wide()) leap(start, radii, b, moved);
            }
        }
        return b - start;
    }

    /// Coordinate descent crawls where columns are correlated. This solves for the nonzero
    /// coefficients at once, and goes that way as far as their signs and radii hold.
    void leap(const Vector& start, const Vector& radii, Vector& b, Vector& moved) const {
        std::vector<Index> free;
        for (Index k = 0; k < b.size(); ++k) {
            if (b[k] != 0 && std::abs(b[k] - start[k]) < 0.999 * radii[k]) free.push_back(k);
        }
        Matrix system = curvature_(free, free);
        Vector right(system.rows());
        for (Index i = 0; i < right.size(); ++i) {
            const Index k = free[i];
            const Index j = active_[k];
            system(i, i) += ridge(j) + 1e-10 * diagonal_[k];
            right[i] =
                gradient_[j] - moved[k] - ridge(j) * b[k] - std::copysign(slope(j, b[k]), b[k]);
        }
        const Vector direction = system.ldlt().solve(right);
        double length = direction.allFinite() ? 1 : 0;
        for (Index i = 0; i < right.size(); ++i) {
            const double from = b[free[i]];
            const double edge = start[free[i]] + std::copysign(radii[free[i]], direction[i]);
            length = std::min(length, std::abs((edge - from) / direction[i]));
            if (from * direction[i] < 0 && slope(active_[free[i]], 0) > 0) {
                length = std::min(length, -from / direction[i]);
            }
        }
        for (Index i = 0; length > 0 && i < right.size(); ++i) b[free[i]] += length * direction[i];
        moved = curvature_ * (b - start);
    }

    [[nodiscard]] double objective(double log_likelihood, const Vector& b) const {
        double value = -log_likelihood / n_;
        for (Index k = 0; k < b.size(); ++k) {
            value +=
                penalty_.value(std::abs(b[k]) / unit_[active_[k]], lambda_ * factor_[active_[k]]);
        }
        return value;
    }

    /// Halves the step until the objective does not rise. Returns whether it found one.
    bool advance(const Vector& step) {
        const Vector start = beta_(active_);
        const double before = objective(log_likelihood_, start);
        Vector next = beta_;
        double length = 1;
        for (int halvings = 0; halvings < 20; ++halvings, length /= 2) {
            const Vector b = start + length * step;
            next(active_) = b;
            const double value = likelihood_.move_to(next);
            const bool improved = std::isfinite(value) &&
                                  objective(value, b) <= before + 1e-14 * (1 + std::abs(before));
            if (!improved) continue;
            beta_ = next;
            log_likelihood_ = value;
            gradient_ = likelihood_.score() / n_;
            fresh_ = false;
            stale_ = halvings > 0;
            return true;
        }
        likelihood_.move_to(beta_);
        return false;
    }

    ModelLikelihood likelihood_;
    const Matrix* x_;
    PenaltyShape penalty_;
    Vector unit_;
    Vector factor_;
    double n_;
    double lambda_ = 0;
    Vector beta_;
    std::vector<bool> is_active_;
    double log_likelihood_;
    Vector gradient_;  ///< of the log-likelihood / n
    std::vector<Index> active_;
    Matrix curvature_;
    Vector diagonal_;
    bool fresh_ = false;  ///< the curvature is that of the present coefficients
    bool stale_ = false;  ///< it no longer serves
};

}  // namespace firstevent::detail
