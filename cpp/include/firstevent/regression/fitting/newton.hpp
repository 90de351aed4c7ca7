#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/regression/fitting/separation.hpp"
#include "firstevent/regression/sums/model_likelihood.hpp"

namespace firstevent {

struct NewtonOptions {
    std::size_t max_iter = 25;
    /// The fit ends with a step of about this many standard errors or less. It counts as converged
    /// if a further step could raise the log-likelihood by no more than this.
    double gtol = 1e-9;
};

/// An unpenalized fit, on the scale of the caller's columns.
struct RegressionFit {
    std::vector<double> coef;
    Array<2> covariance;
    double log_likelihood = 0;
    double log_likelihood_null = 0;
    std::size_t n_iter = 0;
    /// Empty if the fit converged. Otherwise it says why not and names the columns: the
    /// coefficients are then not to be trusted.
    std::string problem;
    /// Every reason to doubt the fit, `problem` included.
    Findings findings{};

    [[nodiscard]] bool converged() const { return problem.empty(); }

    using Unpacked =
        detail::Fields<&RegressionFit::coef, &RegressionFit::covariance,
                       &RegressionFit::log_likelihood, &RegressionFit::log_likelihood_null,
                       &RegressionFit::n_iter, &RegressionFit::problem>;
};

namespace detail {

/// The columns that take part in a linear dependence, by a Cholesky factorization in column order.
/// A column that the earlier ones explain is reported with those that explain it.
inline std::vector<std::size_t> dependent_columns(const Matrix& information, double unit) {
    const Index p = information.rows();
    Matrix factor = Matrix::Zero(p, p);
    std::vector<bool> involved(p);
    for (Index j = 0; j < p; ++j) {
        InterruptScope::poll();
        const auto earlier = factor.topLeftCorner(j, j).triangularView<Eigen::Upper>();
        const Vector overlap = earlier.transpose().solve(information.col(j).head(j));
        const double rest = information(j, j) - overlap.squaredNorm();
        const Vector loading = earlier.solve(overlap);
        // The rounding of the earlier columns reaches `rest` through their loadings.
        if (rest > std::max(1e-11, 1e-13 * loading.squaredNorm()) * unit) {
            factor.col(j).head(j) = overlap;
            factor(j, j) = std::sqrt(rest);
            continue;
        }
        factor(j, j) = 1e100;  // leaves it out of the later columns' fits
        involved[j] = true;
        for (Index k = 0; k < j; ++k) involved[k] = involved[k] || std::abs(loading[k]) > 1e-5;
    }
    std::vector<std::size_t> columns;
    for (std::size_t j = 0; j < involved.size(); ++j) {
        if (involved[j]) columns.push_back(j);
    }
    return columns;
}

inline std::string column_labels(std::span<const Feature> features,
                                 std::span<const std::size_t> columns) {
    std::vector<std::string> labels;
    for (const std::size_t j : columns) labels.push_back(column_label(features, j));
    return listed(labels);
}

/// Newton's method with a line search, on standardized columns.
class NewtonSolver {
  public:
    NewtonSolver(ModelLikelihood& likelihood, std::span<const Feature> features)
        : likelihood_(&likelihood),
          features_(features),
          unit_(likelihood.data().unit),
          beta_(Vector::Zero(likelihood.data().x.cols())) {
        const auto p = static_cast<std::size_t>(beta_.size());
        check_fits_in_memory(std::array{std::size_t{6}, p, p}, "the columns x columns matrices",
                             "use fewer columns or levels");
        fit_.log_likelihood_null = likelihood.move_to(beta_);
        fit_.log_likelihood = fit_.log_likelihood_null;
        for (const auto& c : likelihood.sets().cases())
            events_ += likelihood.data().weight[c.position];
        differentiate(true);
    }

    /// Refuses coefficients that cannot be estimated.
    void require_estimable() const {
        std::vector<std::size_t> idle;
        for (Index j = 0; j < beta_.size(); ++j) {
            if (likelihood_->idle(j)) idle.push_back(j);
        }
        require(idle.empty(), "no event of cause ", likelihood_->sets().cause(),
                " falls in the period of ", column_labels(features_, idle), "; move or drop a cut");
        const std::string problem = collinearity();
        require(problem.empty(), problem);
    }

    /// Why the coefficients cannot be estimated; empty if they can.
    [[nodiscard]] std::string collinearity() const {
        const std::vector<std::size_t> columns = dependent_columns(information_, events_);
        if (columns.empty()) return {};
        return message(
            "X is constant or collinear in ", column_labels(features_, columns),
            " among the rows at risk, so their coefficients cannot be told apart; drop a "
            "constant column, and one column of each collinear set");
    }

    /// Leaves the likelihood at the solution. The sandwich needs a copy of the columns to work in,
    /// unless the data's own are given up as `spent`.
    RegressionFit solve(const NewtonOptions& options, bool robust, Matrix* spent = nullptr) {
        require(options.gtol >= 0, "gtol must be 0 or more, got ", options.gtol);
        Vector step = newton_step();
        const Vector null_variance = inverse().diagonal();
        while (fit_.n_iter < options.max_iter) {
            stuck_ = !advance(step);
            if (stuck_) break;
            ++fit_.n_iter;
            if (gain_ <= std::max(options.gtol * options.gtol, 1e-14)) break;
            differentiate(is_distant());
            step = newton_step();
        }
        // A shorter last step leaves the information as it is, to the digits that matter.
        if (rough_ || gain_ > 1e-10) {
            differentiate(false);
            step = newton_step();
        }
        Matrix covariance = inverse();
        fit_.problem = diagnose(step, covariance.diagonal().cwiseQuotient(null_variance),
                                gain_ <= std::max(options.gtol, 1e-14));
        if (robust) {
            const std::size_t threads = likelihood_->threads();
            const Matrix influence =
                sum_by(likelihood_->data().links.units(), likelihood_->influence(spent), threads);
            covariance = covariance * gram(influence, threads) * covariance;
        }
        const Vector unscale = likelihood_->data().scale.cwiseInverse();
        fit_.coef = to_vector(beta_.cwiseProduct(unscale));
        fit_.covariance =
            to_array(unscale.asDiagonal() * ((covariance + covariance.transpose()) / 2) *
                     unscale.asDiagonal());
        return fit_;
    }

    /// After `solve`, for frequencies: each sandwich error over the inverse information's. It works
    /// in the data's columns, which are given up as `spent`.
    [[nodiscard]] Vector sandwich_ratios(Matrix* spent) const {
        const Matrix bread = inverse();
        const Matrix filling =
            weighted_gram(likelihood_->influence(spent), likelihood_->data().weight.cwiseInverse(),
                          likelihood_->threads());
        return (bread * filling * bread).diagonal().cwiseQuotient(bread.diagonal()).cwiseSqrt();
    }

  private:
    /// Whether the next step promises so much that the one after it will not be the last.
    [[nodiscard]] bool is_distant() const { return gain_ > 1e-3; }

    /// Whether columns are so far from collinear, and weights from a float's limits, that errors in
    /// the seventh digit do no harm.
    [[nodiscard]] bool is_well_conditioned(Matrix information) const {
        information.diagonal().array() = 0.999 * information.diagonal().array() - 1e-8 * events_;
        return events_ > 1e-20 && information.allFinite() &&
               Eigen::LLT<Matrix>(information).info() == Eigen::Success;
    }

    /// Far from the solution, a rough information gives as good a step as the exact one. The score
    /// is always exact. A column whose period has no event of a competing cause keeps its 0.
    void differentiate(bool distant) {
        ScoreAndInformation found = likelihood_->score_and_information(distant && rough_);
        if (found.rough && !is_well_conditioned(found.information))
            found = likelihood_->score_and_information(false);
        rough_ = found.rough;
        score_ = std::move(found.score);
        information_ = std::move(found.information);
        for (Index j = 0; j < beta_.size(); ++j) {
            if (likelihood_->idle(j)) information_(j, j) = events_;
        }
    }

    /// The ridge, at the level of rounding error, keeps a flat direction from giving NaN.
    Vector newton_step() {
        information_.diagonal().array() += 1e-15 * events_;
        factor_.compute(information_);
        Vector step = factor_.solve(score_);
        gain_ = std::abs(score_.dot(step)) / 2 / unit_;
        return step;
    }

    [[nodiscard]] Matrix inverse() const {
        return factor_.solve(Matrix::Identity(beta_.size(), beta_.size()));
    }

    /// The best of the steps that a line search has tried.
    struct Search {
        Vector step;
        double value = -HUGE_VAL;
        bool current = false;  ///< the likelihood is there
    };

    /// Returns whether `step` is the best so far.
    bool attempt(const Vector& step, Search& best) {
        InterruptScope::poll();
        const double value = likelihood_->move_to(beta_ + step);
        best.current = std::isfinite(value) && value > best.value;
        if (best.current) best = {step, value, true};
        return best.current;
    }

    /// For a rare indicator with O events against E expected, Newton steps by O / E - 1 where
    /// log(O / E) is right. This takes the logarithm of each column's reach past `free`.
    [[nodiscard]] Vector damped(Vector step, double free) const {
        const Vector& range = likelihood_->data().range;
        for (Index j = 0; j < step.size(); ++j) {
            const double reach = std::abs(step[j]) * range[j];
            if (reach > free) step[j] *= (free + std::log1p(reach - free)) / reach;
        }
        return step;
    }

    /// A step that overshoots may still raise the likelihood, but leaves no information to come
    /// back by. So the search goes on while shorter steps do better.
    void shorten(Vector step, double acceptable, Search& best) {
        for (const double free : {3.0, 0.0}) attempt(damped(step, free), best);
        const double reach = step.cwiseAbs().cwiseProduct(likelihood_->data().range).maxCoeff();
        if (reach > 1e6) step *= 1e6 / reach;
        Search line;
        for (int halvings = 0; halvings < 60; ++halvings) {
            step /= 2;
            if (!attempt(step, line) && line.value >= acceptable) break;
        }
        if (line.value > best.value) best = std::move(line);
        best.current = false;
    }

    /// Moves to a higher likelihood, and returns whether it found one.
    bool advance(const Vector& step) {
        const double acceptable =
            fit_.log_likelihood - 1e-12 * (std::abs(fit_.log_likelihood) + events_);
        Search best;
        attempt(step, best);
        const double kept = (best.value - fit_.log_likelihood) / (gain_ * unit_);  // of the promise
        const bool distant = is_distant();
        // The gain of the other columns can hide one's overshoot.
        if (const Vector safer = damped(step, 10); distant && safer != step) attempt(safer, best);
        if (best.value < acceptable || (distant && kept < 0.7)) {
            shorten(step, acceptable, best);
        } else if (distant && kept > 1.15 && attempt(2 * step, best)) {
            attempt(4 * step, best);  // Newton creeps down an exponential tail
        }
        const bool found = best.value >= acceptable;
        if (found) {
            beta_ += best.step;
            fit_.log_likelihood = best.value;
        }
        if (!found || !best.current) likelihood_->move_to(beta_);
        return found;
    }

    /// The columns that separate alone, and those of the `suspects` that do so together.
    [[nodiscard]] std::vector<std::size_t> separating(const Vector& step, Vector suspects) const {
        const Separation separation(*likelihood_);
        std::vector<std::size_t> columns;
        for (Index j = 0; j < step.size(); ++j) {
            if (!separation.by_column(j)) continue;
            columns.push_back(j);
            suspects[j] = 0;
        }
        for (const Vector& direction : {step, Vector(-step), beta_}) {
            const auto together = separation.along(direction.cwiseProduct(suspects));
            if (together.size() < 2) continue;
            columns.insert(columns.end(), together.begin(), together.end());
            break;
        }
        std::ranges::sort(columns);
        return columns;
    }

    /// Under separation the steps stay long while the information along them vanishes. Other things
    /// can look the same, so the data have the last word.
    [[nodiscard]] std::string diagnose(const Vector& step, const Vector& inflation,
                                       bool flat) const {
        const Vector reach = step.cwiseAbs().cwiseProduct(likelihood_->data().range);
        Vector suspects = Vector::Zero(step.size());
        std::vector<std::size_t> loose;
        std::vector<std::size_t> moving;
        for (Index j = 0; j < step.size(); ++j) {
            const bool vanished =
                std::isnan(inflation[j]) || inflation[j] <= 0 || inflation[j] >= 1e9;
            if (vanished || (inflation[j] > 100 && reach[j] > 0.05)) {
                suspects[j] = 1;
                loose.push_back(j);
            }
            if (!(reach[j] < 0.1 * reach.maxCoeff())) moving.push_back(j);
        }
        // Rounding may cut a step short, so a large inflation alone is reason to look.
        if (flat && loose.empty() && inflation.maxCoeff() <= 100) return {};
        if (const auto separated = separating(step, suspects); !separated.empty()) {
            return message(
                "the likelihood has no maximum: ", column_labels(features_, separated),
                " separate(s) the events from the other rows at risk, so the coefficient "
                "may be infinite. Merge or drop such columns, or use a penalized fit");
        }
        if (flat && loose.empty()) return {};
        if (flat || stuck_) {
            return message("the fit did not converge: no maximum was found along ",
                           column_labels(features_, flat ? loose : moving),
                           ". Check those for extreme values, or use fewer columns or a penalized "
                           "fit");
        }
        return message("the fit did not converge in ", fit_.n_iter, " iterations, with ",
                       column_labels(features_, moving), " still moving; raise max_iter");
    }

    ModelLikelihood* likelihood_;
    std::span<const Feature> features_;
    double unit_;  ///< of the weights, and so of the log-likelihood
    Vector beta_;
    Vector score_;
    Matrix information_;
    Eigen::LDLT<Matrix> factor_;
    RegressionFit fit_;
    double events_ = 0;
    double gain_ = 0;  ///< what the next step promises
    bool stuck_ = false;
    /// Whether the information is rough. Once it is exact, it stays so.
    bool rough_ = true;
};

}  // namespace detail
}  // namespace firstevent
