#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <span>
#include <vector>

#include "firstevent/nonparametric/incidence_curve.hpp"
#include "firstevent/regression/fitting/dependent_rows.hpp"
#include "firstevent/regression/influence/risk_path.hpp"

namespace firstevent {

/// Rows to predict for.
struct RiskQuery {
    MatrixView x;
    /// Needed if the fit had strata.
    std::span<const int> strata{};
};

namespace detail {

/// How a model was fitted, and the cause whose risk is asked for.
struct FitSettings {
    Hazard kind;
    int cause;
    Ties ties;
    bool robust_se;
    std::size_t threads;
};

/// A model's hazards on their training data, with each unit's influence on the coefficients.
struct FittedCauses {
    FitSettings settings;
    std::span<const HazardModel> hazards;
    std::size_t cause = 0;  ///< its position
    SortedData data;
    std::deque<RiskSets> sets;
    std::deque<ModelLikelihood> likelihoods;
    /// By cause: each event time's mean of the standardized columns.
    std::vector<Matrix> means;
    /// A row for each independent unit, and the standardized coefficients of one cause after
    /// another.
    Matrix influence;

    FittedCauses(const RegressionData& given, std::span<const HazardModel> models, FitSettings how)
        : settings(how),
          hazards(models),
          data(given, how.kind == Hazard::cause_specific, how.threads, how.robust_se) {
        std::vector<int> causes;
        for (const HazardModel& model : models) causes.push_back(model.cause);
        cause = cause_index(causes, how.cause);
        influence = large_matrix(data.n_units(), to_index(models.size()) * columns());
        for (const HazardModel& model : models) add_cause(model);
    }

    [[nodiscard]] Index columns() const { return data.x.cols(); }

    [[nodiscard]] CausePredictors predictors(MatrixView x,
                                             std::span<const Feature> features) const {
        CausePredictors eta;
        for (const HazardModel& model : hazards)
            eta.push_back(phase_predictors(model, x, features));
        return eta;
    }

    /// Reports the asked times by which the `used` strata have too few cases for an interval.
    void report_few_cases(std::span<const std::size_t> used, std::span<const double> times) const {
        constexpr double needed = 5;
        const RiskSets& own = sets[cause];
        std::vector<double> reached(data.n_strata(), HUGE_VAL);
        std::vector<double> count(data.n_strata());
        std::size_t s = 0;
        for (const auto [i, e] : own.cases()) {
            while (e >= own.time_start()[s + 1]) ++s;
            count[s] += data.heads(i);
            if (count[s] >= needed) reached[s] = std::min(reached[s], own.times()[e]);
        }
        double from = 0;
        for (const std::size_t stratum : used) from = std::max(from, reached[stratum]);
        const auto early = std::ranges::count_if(
            times, [&](double t) { return t > 0 && SameTime().later(from, t); });
        if (early == 0) return;
        report(Concern::few_events, "at ", early, " of ", times.size(), " times, fewer than ",
               needed, " events of cause ", settings.cause, " have come",
               data.n_strata() > 1 ? " in some row's stratum" : "",
               ", so those intervals may miss their level. Ask for later times",
               data.n_strata() > 1 ? ", or merge small strata" : "");
    }

    /// A baseline's error comes from the clusters of its own stratum, of which the fit says
    /// nothing.
    void report_few_clusters_in(std::span<const std::size_t> used) const {
        if (data.n_strata() < 2 || data.links.cluster.empty()) return;
        const std::vector<double> clusters = stratum_sizes(data, data.links.cluster);
        const std::vector<double> patients = stratum_sizes(data, data.links.patient);
        for (const std::size_t s : used) {
            if (clusters[s] == 1 || clusters[s] >= std::min(enough_clusters, patients[s])) continue;
            report_in_group(static_cast<int>(s), Concern::few_events, "there are only ",
                            clusters[s],
                            " clusters to estimate the baseline's error from. With fewer than ",
                            enough_clusters, ", these intervals are too narrow. Merge strata");
            return;
        }
    }

  private:
    void add_cause(const HazardModel& model) {
        check_model(model);
        const Index p = columns();
        const RiskSets& own = sets.emplace_back(data, model.cause, settings.kind);
        require(to_index(model.coef.size()) == p && model.n_strata() == data.n_strata() &&
                    own.times() == model.times && phases_of(model).size() == data.phases.size(),
                "these are not the data that the model was fitted on");
        ModelLikelihood& likelihood =
            likelihoods.emplace_back(own, settings.ties, settings.threads);
        require(std::isfinite(likelihood.move_to(as_vector(model.coef).cwiseProduct(data.scale))),
                "the coefficients are too large for these rows");
        // The ridge is for a competing cause that leaves some coefficient open.
        Matrix information = likelihood.information();
        information.diagonal().array() += 1e-12 * likelihood.expected().sum();
        const Matrix inverse = information.ldlt().solve(Matrix::Identity(p, p));
        const Matrix scores = sum_by(data.links.units(), likelihood.influence(), settings.threads);
        influence.middleCols(to_index(means.size()) * p, p).noalias() = scores * inverse;
        means.push_back(likelihood.means());
    }
};

/// The derivatives of a weighted sum of risks in one stratum, with a column for each asked time.
class RiskGradient {
  public:
    /// By block and cause: the derivative by the logarithm of its hazard.
    Matrix by_block;

    RiskGradient(const FittedCauses& fitted, const HazardBlocks& blocks)
        : by_block(Matrix::Zero(to_index(blocks.size() * blocks.n_causes()),
                                to_index(blocks.through().size()))),
          fitted_(&fitted),
          blocks_(&blocks),
          by_coef_(Matrix::Zero(fitted.influence.cols(), by_block.cols())),
          x_(fitted.columns()) {}

    void clear() {
        by_block.setZero();
        by_coef_.setZero();
    }

    /// `path` has followed that row of `x`.
    void add(const RiskPath& path, MatrixView x, std::size_t row, double weight) {
        const SortedData& data = fitted_->data;
        for (Index j = 0; j < x_.size(); ++j) x_[j] = (x(row, j) - data.center[j]) / data.scale[j];
        for (std::size_t t = 0; t < blocks_->through().size(); ++t) {
            const std::size_t limit = blocks_->through()[t];
            for (std::size_t begin = 0, end = 0; begin < limit; begin = end) {
                end = data.phases.size() == 1 ? limit : begin + 1;
                while (end < limit && (*blocks_)[end].phase == (*blocks_)[begin].phase) ++end;
                add_phase(path, t, begin, end, weight);
            }
        }
    }

    void add(const RiskGradient& other) {
        by_block += other.by_block;
        by_coef_ += other.by_coef_;
    }

    /// The derivatives by the coefficients, given the stratum's `block_means`. A coefficient moves
    /// a row's hazard by how far the row lies from the mean of those at risk.
    [[nodiscard]] Matrix by_coef(const Matrix& block_means) const {
        return by_coef_ - block_means * by_block;
    }

  private:
    void add_phase(const RiskPath& path, std::size_t time, std::size_t begin, std::size_t end,
                   double weight) {
        const std::size_t n = blocks_->n_causes();
        const std::size_t phase = (*blocks_)[begin].phase;
        const double risk = path.risk(time);
        double* sums = by_block.col(to_index(time)).data();
        for (std::size_t k = 0; k < n; ++k) {
            double total = 0;
            for (std::size_t item = begin * n + k; item < end * n; item += n) {
                const double slope = weight * path.slope(item, risk);
                sums[item] += slope;
                total += slope;
            }
            for (Index j = 0; j < x_.size(); ++j) {
                if (fitted_->data.phases.acts(j, phase))
                    by_coef_(to_index(k) * x_.size() + j, to_index(time)) += total * x_[j];
            }
        }
    }

    const FittedCauses* fitted_;
    const HazardBlocks* blocks_;
    Matrix by_coef_;
    Vector x_;
};

/// For each block and cause, a column with the mean of those at risk among that cause's
/// coefficients.
inline Matrix block_means(const FittedCauses& fitted, const HazardBlocks& blocks) {
    const std::size_t n = blocks.n_causes();
    const Index p = fitted.columns();
    Matrix means = Matrix::Zero(fitted.influence.cols(), to_index(blocks.size() * n));
    for (std::size_t item = 0; item < blocks.size() * n; ++item) {
        const std::size_t k = item % n;
        blocks.for_each_jump(item / n, k, [&](Index e, double share) {
            for (Index j = 0; j < p; ++j)
                means(to_index(k) * p + j, to_index(item)) += share * fitted.means[k](e, j);
        });
    }
    return means;
}

/// Calls `body(times, places)` on up to `most` of the times at once, ascending, with their places.
template <class Body>
void for_each_batch(std::span<const double> times, std::size_t most, Body body) {
    const std::vector<std::uint32_t> order = sort_order(times);
    for (std::size_t begin = 0; begin < order.size(); begin += most) {
        const auto places = std::span(order).subspan(begin, std::min(most, order.size() - begin));
        body(gather(times, places), places);
    }
}

/// With the interval on the log(-log) scale. Before the first case nothing bounds a risk from
/// above.
inline Estimate risk_interval(double risk, double variance, double time, double z) {
    Estimate estimate = log_log_wald(risk, std::sqrt(std::max(variance, 0.0)), z);
    if (risk == 0 && time > 0) estimate.high = not_a_number;
    return estimate;
}

}  // namespace detail
}  // namespace firstevent
