#pragma once

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/regression/sums/exp_log.hpp"
#include "firstevent/regression/sums/gram.hpp"
#include "firstevent/regression/sums/nested_sums.hpp"
#include "firstevent/regression/sums/risk_sets.hpp"

namespace firstevent {

/// How events at one time share a risk set.
enum class Ties : std::uint8_t { breslow, efron };

namespace detail {

/// The partial likelihood of some risk sets at one linear predictor, and its derivatives along any
/// columns. It serves Cox, Fine-Gray and the penalized path.
///
/// At an event time with risk sums S0 and S1 = sum of risk * x, of which the d cases hold D0 and
/// D1, Efron's k-th case sees the mean (S1 - f D1) / (S0 - f D0), with f = k / d. Writing that as
/// m + g_k * delta, with m = S1 / S0 and delta = (D0 m - D1) / S0, leaves a few sums over k that
/// do not involve x. For Breslow's rule f and g are 0.
class Likelihood {
  public:
    Likelihood(const RiskSets& sets, Ties ties, std::size_t threads)
        : sets_(&sets),
          threads_(threads),
          efron_(ties == Ties::efron && to_index(sets.cases().size()) > sets.n_times()),
          case_weight_(Vector::Zero(sets.data().size())),
          events_(Vector::Zero(sets.n_times())) {
        for (const auto [i, e] : sets.cases()) {
            case_weight_[i] = sets.data().weight[i];
            events_[e] += case_weight_[i];
        }
    }

    /// Moves to the linear predictor `eta` and returns the log-likelihood, which is not finite if
    /// the risks are too far apart for doubles.
    double move_to(const Vector& eta) {
        const std::pair ends = run_vectorized([&] { return extremes(eta.data(), eta.size()); });
        shift_ = ends.second;
        origin_.resize(0);
        const Vector& weight = sets_->data().weight;
        if (!(shift_ - ends.first > 500)) {
            risk_.resize(eta.size());
            return run_vectorized([&] {
                find_risks(eta.data(), shift_, weight.data(), risk_);
                return evaluate(eta);
            });
        }
        Vector levelled = eta;
        origin_ = sets_->level(levelled);
        shift_ = 0;
        risk_ = weight.array() * levelled.array().exp();
        return evaluate(levelled);
    }

    /// Moves to where another likelihood of the same risk sets and Breslow's rule is.
    void follow(const Likelihood& other) {
        shift_ = other.shift_;
        origin_ = other.origin_;
        summing_ = other.summing_;
        risk_ = other.risk_;
        expected_ = other.expected_;
        risk_sum_ = other.risk_sum_;
        hazard_ = other.hazard_;
    }

    [[nodiscard]] const RiskSets& sets() const { return *sets_; }
    [[nodiscard]] std::size_t threads() const { return threads_; }

    /// The logarithms of the baseline hazard's jumps, for a linear predictor of 0.
    [[nodiscard]] Vector log_hazard() const {
        const Vector logs = hazard_.array().log() - shift_;
        return origin_.size() > 0 ? Vector(logs - origin_) : logs;
    }

    /// Each row's expected events, times its weight.
    [[nodiscard]] const Vector& expected() const { return expected_; }

    /// Each row's events less those expected. The score of a column x is its product with this.
    [[nodiscard]] Vector residual() const { return case_weight_ - expected_; }

    /// Minus the second derivative along the columns of `x`. With `time_weight`, each event time's
    /// share is multiplied by it.
    [[nodiscard]] Matrix information(const Columns& x, const Vector& time_weight = {}) const {
        keep_all_means(x);
        return information_from_means(x, time_weight);
    }

    /// Whether `nested_sums` applies.
    [[nodiscard]] bool is_nested() const {
        return !efron_ && origin_.size() == 0 && sets_->tails().empty() &&
               sets_->data().entry.empty();
    }

    /// The score and the information of the data's columns, in one pass on one thread.
    template <class T>
    [[nodiscard]] ScoreAndInformation nested_sums() const {
        assert(is_nested());
        const SortedData& data = sets_->data();
        NestedSums<T> sums(data.x, risk_, expected_, case_weight_);
        for (std::size_t s = 0; s < data.n_strata(); ++s)
            sums.add_stratum(data.stratum_start[s], data.stratum_start[s + 1]);
        return sums.result();
    }

    /// `information` and `score_influence`, which share some of their work.
    [[nodiscard]] std::pair<Matrix, Matrix> information_and_influence(const Columns& x) const {
        make_room_for_means(x);
        Matrix influence = large_matrix(x.rows(), x.cols());
        find_influence(x, true, influence);
        return {information_from_means(x, {}), std::move(influence)};
    }

    /// The matrix W, of which the information is x' W x, times the columns of `x`.
    [[nodiscard]] Matrix curvature_times(const Columns& x) const {
        Matrix result = large_matrix(x.rows(), x.cols());
        for_each_quad(x, [&](Index j, Work& work) {
            const ReadColumns in(x, j);
            const WriteColumns out(result, j);
            find_moments(in, work);
            for (Index i = 0; i < x.rows(); ++i) out.set(i, expected_[i] * in(i) - work.moment[i]);
        });
        return result;
    }

    /// Each case's x less its risk set's mean, in the order of `sets().cases()`.
    [[nodiscard]] Matrix schoenfeld_residuals(const Columns& x) const {
        Matrix result = large_matrix(to_index(sets_->cases().size()), x.cols());
        for_each_quad(x, [&](Index j, Work& work) {
            const ReadColumns in(x, j);
            const WriteColumns out(result, j);
            find_means(in, work);
            std::size_t row = 0;
            for (const auto [i, e] : sets_->cases()) {
                out.set(row, in(i) - seen_mean(work, e));
                ++row;
            }
        });
        return result;
    }

    /// Each row's weight times the derivative of the score by that weight, which for Fine-Gray
    /// includes the row's part in the censoring curve. Their Gram matrix is a sandwich's filling.
    [[nodiscard]] Matrix score_influence(Matrix x) const {
        find_influence(x, false, x);
        return x;
    }

    /// The same for the score of x * g(t), with `g` by event time.
    [[nodiscard]] Matrix drift_influence(const Columns& x, const Vector& g) const {
        Vector own = -expected_events(hazard_.cwiseProduct(g),
                                      efron_ ? Vector(own_hazard_.cwiseProduct(g)) : Vector());
        for (const auto [i, e] : sets_->cases()) own[i] += g[e] * case_weight_[i];
        Matrix result = large_matrix(x.rows(), x.cols());
        for_each_quad(x, [&](Index j, Work& work) {
            const ReadColumns in(x, j);
            const WriteColumns out(result, j);
            find_means(in, work);
            for (Index e = 0; e < g.size(); ++e) {
                work.mean[e] = g[e] * work.mean[e];
                if (efron_) work.delta[e] = g[e] * work.delta[e];
            }
            moments_from_means(work);
            for (const auto [i, e] : sets_->cases())
                work.moment[i] -= case_weight_[i] * seen_mean(work, e);
            if (!sets_->tails().empty()) find_means(in, work);
            add_tail_influence(in, g.data(), work);
            for (Index i = 0; i < x.rows(); ++i) out.set(i, work.moment[i] + own[i] * in(i));
        });
        return result;
    }

    /// Each row's influence, at fixed coefficients, on the sum over event times of `slopes` times
    /// the logarithm of the baseline's jump. That is the influence on the score of a column of
    /// zeros whose means are -slope / cases. Efron's rule enters only through its jumps.
    [[nodiscard]] Matrix hazard_influence(const Matrix& slopes) const {
        Matrix result = large_matrix(risk_.size(), slopes.cols());
        const Matrix zeros = Matrix::Zero(risk_.size(), 1);
        const Vector ones = Vector::Ones(events_.size());
        for_each_quad(result, [&](Index j, Work& work) {
            const ReadColumns in(slopes, j);
            const WriteColumns out(result, j);
            at_least(work.mean, events_.size());
            for (Index e = 0; e < events_.size(); ++e) work.mean[e] = -1 / events_[e] * in(e);
            if (efron_) work.delta.assign(events_.size(), Quad{});
            moments_from_means(work);
            for (const auto [i, e] : sets_->cases())
                work.moment[i] -= case_weight_[i] * work.mean[e];
            add_tail_influence({zeros, 0}, ones.data(), work);
            for (Index i = 0; i < result.rows(); ++i) out.set(i, work.moment[i]);
        });
        return result;
    }

    /// By event time: the columns' means, as its cases see them.
    [[nodiscard]] const Matrix& means(const Columns& x) const {
        keep_all_means(x);
        return means_;
    }

  private:
    /// One thread's arrays for four columns.
    struct Work {
        Quads mean;   ///< m, by event time
        Quads delta;  ///< likewise
        /// By row: its risk times the sum over its risk sets of hazard * mean.
        Quads moment;
        Quads scratch;
        CompetingTail::Sensitivity sensitivity;
    };

    static void find_risks(const double* eta, double shift, const double* weight, Vector& risk) {
        for (Index i = 0, n = risk.size(); i < n; ++i)
            risk[i] = weight[i] * bounded_exp(eta[i] - shift);
    }

    /// The risks must be those of `eta`.
    double evaluate(const Vector& eta) {
        const SortedData& data = sets_->data();
        find_hazard(Summing::running);
        // A row's expected events are a difference of two numbers up to this size.
        if (!data.entry.empty() &&
            !(risk_.maxCoeff() * hazard_.cwiseAbs().sum() < 1e6 * data.weight.maxCoeff())) {
            find_hazard(Summing::tree);
        }
        double value = case_weight_.dot(eta) - shift_ * events_.sum() - log_risk_sums();
        if (efron_) value += apply_efron();
        find_expected(hazard_, own_hazard_, expected_);
        return std::isfinite(expected_.sum()) ? value : not_a_number;
    }

    /// Each event time's is counted for each of its events.
    double log_risk_sums() {
        if (!std::ranges::all_of(risk_sum_, [](double sum) { return sum > 1e-300 && sum < 1e300; }))
            return (events_.array() * risk_sum_.array().log()).sum();
        double* logs = at_least(scratch_, events_.size());
        const double* sums = risk_sum_.data();
        for (Index e = 0, n = events_.size(); e < n; ++e) logs[e] = normal_log(sums[e]);
        return events_.dot(Eigen::Map<const Vector>(logs, events_.size()));
    }

    void find_hazard(Summing summing) {
        summing_ = summing;
        risk_sum_.resize(events_.size());
        sets_->sum_rows([r = risk_.data()](std::size_t i) { return r[i]; }, risk_sum_.data(),
                        scratch_, summing);
        hazard_ = events_.cwiseQuotient(risk_sum_);
    }

    template <class Body>
    void for_each_quad(const Columns& x, Body body) const {
        const std::size_t threads =
            threads_for(threads_, static_cast<std::size_t>(x.rows() * x.cols()));
        Work* work = at_least(work_, threads);
        parallel_for((x.cols() + 3) / 4, threads, [&](std::size_t job, std::size_t worker) {
            run_vectorized([&] { body(4 * to_index(job), work[worker]); });
        });
    }

    void make_room_for_means(const Columns& x) const {
        if (means_.cols() == x.cols()) return;
        means_ = large_matrix(events_.size(), x.cols());
        deltas_ = large_matrix(efron_ ? events_.size() : 0, x.cols());
    }

    void keep_means(Index j, const Work& work) const {
        const WriteColumns mean(means_, j);
        const WriteColumns delta(deltas_, j);
        for (Index e = 0; e < means_.rows(); ++e) mean.set(e, seen_mean(work, e));
        for (Index e = 0; e < deltas_.rows(); ++e) delta.set(e, work.delta[e]);
    }

    void keep_all_means(const Columns& x) const {
        make_room_for_means(x);
        for_each_quad(x, [&](Index j, Work& work) {
            find_means({x, j}, work);
            keep_means(j, work);
        });
    }

    [[nodiscard]] Matrix information_from_means(const Columns& x, const Vector& time_weight) const {
        const bool weighted = time_weight.size() > 0;
        const auto scaled = [&](const Vector& v) -> Vector {
            return weighted && v.size() > 0 ? Vector(v.cwiseProduct(time_weight)) : v;
        };
        Matrix result =
            weighted
                ? weighted_gram(x, expected_events(scaled(hazard_), scaled(own_hazard_)), threads_)
                : weighted_gram(x, expected_, threads_);
        result -= weighted_gram(means_, scaled(events_), threads_);
        if (efron_) result -= weighted_gram(deltas_, scaled(spread_), threads_);
        return result;
    }

    /// `result` may be `x` itself.
    void find_influence(const Columns& x, bool with_means, Matrix& result) const {
        const Vector own = residual();
        for_each_quad(x, [&](Index j, Work& work) {
            const ReadColumns in(x, j);
            const WriteColumns out(result, j);
            find_moments(in, work);
            if (with_means) keep_means(j, work);
            Quad* influence = work.moment.data();  // without the term in the row's own x
            for (const auto [i, e] : sets_->cases())
                influence[i] -= case_weight_[i] * seen_mean(work, e);
            add_tail_influence(in, nullptr, work);
            for (Index i = 0; i < x.rows(); ++i) out.set(i, influence[i] + own[i] * in(i));
        });
    }

    /// Adds to `work.moment` what each row does through Fine and Gray's weights.
    void add_tail_influence(const ReadColumns& x, const double* time_factor, Work& work) const {
        const CompetingTail::Fit fit{risk_.data(), events_.data(), risk_sum_.data(),
                                     work.mean.data(), time_factor};
        for (const CompetingTail& tail : sets_->tails())
            tail.add_influence(fit, x, work.moment.data(), work.sensitivity);
    }

    /// Risk times the hazard over a row's risk sets, less `own` at a case's own time.
    [[nodiscard]] Vector expected_events(const Vector& hazard, const Vector& own) const {
        Vector total;
        find_expected(hazard, own, total);
        return total;
    }

    void find_expected(const Vector& hazard, const Vector& own, Vector& total) const {
        total.resize(risk_.size());
        sets_->sum_times([h = hazard.data()](std::size_t e) { return h[e]; }, risk_.data(),
                         total.data(), scratch_, summing_);
        if (efron_) {
            for (const auto [i, e] : sets_->cases()) total[i] -= risk_[i] * own[e];
        }
    }

    /// Efron's sums over k. Returns the change from Breslow's log-likelihood.
    double apply_efron() {
        const Index n = events_.size();
        Vector count = Vector::Zero(n);
        Vector case_risk = count;
        own_hazard_.setZero(n);
        drift_.setZero(n);
        spread_.setZero(n);
        pull_.setZero(n);
        own_pull_.setZero(n);
        for (const auto [i, e] : sets_->cases()) {
            case_risk[e] += risk_[i];
            ++count[e];
        }
        double change = 0;
        for (Index e = 0; e < n; ++e) {
            const double each = events_[e] / count[e];
            hazard_[e] = 0;
            for (Index k = 0; k < static_cast<Index>(count[e]); ++k) {
                const double f = static_cast<double>(k) / count[e];
                const double left = 1 - f * case_risk[e] / risk_sum_[e];
                const double jump = each / (left * risk_sum_[e]);
                const double g = f / left;
                change -= each * std::log(left);
                hazard_[e] += jump;
                own_hazard_[e] += f * jump;
                pull_[e] += g * jump;
                own_pull_[e] += f * g * jump;
                drift_[e] += g / count[e];
                spread_[e] += each * g * g;
            }
            spread_[e] -= events_[e] * drift_[e] * drift_[e];
        }
        return change;
    }

    void find_means(const ReadColumns x, Work& work) const {
        const Index n = events_.size();
        at_least(work.mean, n);
        sets_->sum_rows([x, r = risk_.data()](std::size_t i) -> Quad { return r[i] * x(i); },
                        work.mean.data(), work.scratch, summing_);
        for (Index e = 0; e < n; ++e) work.mean[e] = 1 / risk_sum_[e] * work.mean[e];
        if (!efron_) return;
        work.delta.assign(n, Quad{});
        for (const auto [i, e] : sets_->cases()) {
            work.delta[e] += risk_[i] / risk_sum_[e] * (work.mean[e] - x(i));
        }
    }

    /// The mean that the cases of an event time see, on average.
    [[nodiscard]] Quad seen_mean(const Work& work, Index e) const {
        return efron_ ? work.mean[e] + drift_[e] * work.delta[e] : work.mean[e];
    }

    void find_moments(const ReadColumns& x, Work& work) const {
        find_means(x, work);
        moments_from_means(work);
    }

    void moments_from_means(Work& work) const {
        at_least(work.moment, risk_.size());
        const auto moment = [&](Index e) -> Quad {
            if (!efron_) return hazard_[e] * work.mean[e];
            return hazard_[e] * work.mean[e] + pull_[e] * work.delta[e];
        };
        sets_->sum_times(moment, risk_.data(), work.moment.data(), work.scratch, summing_);
        if (!efron_) return;
        for (const auto [i, e] : sets_->cases()) {
            work.moment[i] -=
                risk_[i] * (own_hazard_[e] * work.mean[e] + own_pull_[e] * work.delta[e]);
        }
    }

    const RiskSets* sets_;
    std::size_t threads_;
    bool efron_;
    Summing summing_ = Summing::running;
    // Risks are relative to a linear predictor of `shift_`, or if that is too far from some, of
    // each event time's `origin_`.
    double shift_ = 0;
    Vector origin_;
    // By row.
    Vector case_weight_;
    Vector risk_;
    Vector expected_;
    // By event time.
    Vector events_;
    Vector risk_sum_;
    Vector hazard_;
    // By event time, for Efron's rule: the mean of g; the weighted sum of squares of g about
    // it; and the hazard's jumps summed with the factors f, g and f g.
    Vector drift_;
    Vector spread_;
    Vector own_hazard_;
    Vector pull_;
    Vector own_pull_;
    // Kept between calls, since fresh memory is slow. So one thread at a time may use an instance.
    mutable std::vector<double> scratch_;
    mutable std::vector<Work> work_;
    mutable Matrix means_;
    mutable Matrix deltas_;
};

}  // namespace detail
}  // namespace firstevent
