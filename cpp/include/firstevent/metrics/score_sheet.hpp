#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/metrics/horizon_review.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"

// What `score_cr` takes and gives, and its scores under one set of case weights.
namespace firstevent {

/// A model's predicted cumulative incidence, shaped (rows, times).
struct Predictions {
    /// For messages.
    std::string name;
    MatrixView risk;
};

struct ScoreOptions {
    int cause = 1;
    bool auc = true;
    /// The Brier score and the IPA. They need probabilities; the AUC takes any risk score.
    bool brier = true;
    /// The source of G, which is then taken as known; by default the same rows.
    const CensoringModel* censoring = nullptr;
    /// Adds standard errors and intervals from influence functions, and contrasts.
    bool inference = false;
    /// If positive, intervals are percentiles of this many resamples of the rows.
    std::size_t n_bootstrap = 0;
    std::uint64_t seed = 0;
    double confidence_level = 0.95;
    std::size_t threads = 0;
    /// Takes even whole weights as sampling weights.
    bool robust_se = false;
    /// A curve for each row, in place of `censoring`. Errors allow for the estimation of their
    /// model if it was fitted on these rows and weights, and otherwise take it as known.
    const CensoringCurves* censoring_curves = nullptr;
};

/// One measure at each time, and its trapezoidal time average. NaN where it is undefined.
struct ScoreCurve {
    std::vector<Estimate> at_times;
    Estimate integrated;
};

struct ModelScores {
    ScoreCurve auc;
    ScoreCurve brier;
    /// 1 - Brier / (the Brier score of the Aalen-Johansen estimate, given to every row). Under
    /// `censoring_curves` the weighted share of cases takes the place of that estimate.
    ScoreCurve ipa;
};

/// A model's scores minus those of an earlier one, at each time.
struct Contrast {
    std::size_t model = 0;
    std::size_t reference = 0;
    std::vector<Estimate> auc;
    std::vector<Estimate> brier;
    /// The tests that go with `auc`. Unlike `Estimate::pvalue`, they allow for few cases.
    std::vector<double> auc_pvalue{};
    /// The same for the time averages.
    Estimate integrated_auc{};
    Estimate integrated_brier{};
    double integrated_auc_pvalue = not_a_number;

    using Unpacked =
        detail::Fields<&Contrast::model, &Contrast::reference, &Contrast::auc, &Contrast::brier>;
};

struct Scores {
    std::vector<ModelScores> models;
    std::vector<Contrast> contrasts;
    Findings findings{};

    using Unpacked = detail::Fields<&Scores::models, &Scores::contrasts>;
};

namespace detail {

inline constexpr std::array measures{&ModelScores::auc, &ModelScores::brier, &ModelScores::ipa};

/// A model's AUC, Brier score and IPA at one time.
using Measured = std::array<Influenced, measures.size()>;

/// One model's risks at one time, by position and, if the AUC needs it, sorted.
struct RiskColumn {
    std::vector<double> values;
    std::vector<Ranked> sorted;
};

inline std::vector<RiskColumn> read_columns(std::span<const Predictions> models, std::size_t t,
                                            const Timeline& line, bool sort) {
    std::vector<RiskColumn> columns(models.size());
    for (std::size_t m = 0; m < models.size(); ++m) {
        columns[m].values = models[m].risk.column(t, line.order);
        if (sort) columns[m].sorted = sort_values(columns[m].values);
    }
    return columns;
}

/// Scores models under one set of case weights.
class Scorer {
  public:
    Scorer(const Timeline& line, std::vector<double> weight, const ScoreOptions& options)
        : options_(&options),
          follow_up_(line, std::move(weight),
                     {.cause = options.cause,
                      .censoring = options.censoring,
                      .censoring_curves = options.censoring_curves}),
          incidence_(incidence_before(follow_up_.table(),
                                      events_of(line, options.cause, follow_up_.weight()))) {
        if (options.inference || options.n_bootstrap > 0) follow_up_.find_censoring_fit();
    }

    [[nodiscard]] const FollowUp& follow_up() const { return follow_up_; }

    /// If there is a `support`, it is set to what the scores rest on, with rows as in `counts`.
    [[nodiscard]] std::vector<Measured> at(double time, std::span<const RiskColumn> columns,
                                           bool influence, Support* support = nullptr,
                                           const RowCounts& counts = {}) const {
        const std::vector<double> role = follow_up_.roles(time);
        if (support != nullptr) *support = support_of(role, counts);
        const double rows = support != nullptr ? support->rows() : 0;
        const double overall =
            follow_up_.by_row() ? share_of_cases(role) : incidence_[follow_up_.steps_through(time)];
        const auto brier = [&](auto risk) {
            return options_->brier ? brier_at(follow_up_, time, risk, role, influence)
                                   : Influenced{};
        };
        const Influenced null = brier([overall](std::size_t) { return overall; });
        std::vector<Measured> measured(columns.size());
        for (std::size_t m = 0; m < columns.size(); ++m) {
            auto& [auc, loss, ipa] = measured[m];
            if (options_->auc) auc = auc_at(follow_up_, time, columns[m].sorted, role, influence);
            loss = brier([&](std::size_t i) { return columns[m].values[i]; });
            auc.rows = rows;
            loss.rows = rows;
            if (!(null.value > 1e-15)) continue;
            ipa.add(loss, -1 / null.value);
            ipa.add(null, loss.value / (null.value * null.value));
            ipa.value = 1 - loss.value / null.value;
        }
        return measured;
    }

  private:
    /// Aalen-Johansen's estimate is biased where censoring depends on covariates, and this is not.
    static double share_of_cases(std::span<const double> role) {
        double cases = 0;
        double all = 0;
        for (const double r : role) {
            cases += std::max(r, 0.0);
            all += std::abs(r);
        }
        return all > 0 ? cases / all : 0;
    }

    const ScoreOptions* options_;
    FollowUp follow_up_;
    std::vector<double> incidence_;
};

/// Collects the scores time by time, in a fixed order, so that threads change no bit.
class ScoreSheet {
  public:
    ScoreSheet(RowCounts counts, std::size_t n_models, std::span<const double> times, double z,
               bool contrasts)
        : counts_(std::move(counts)),
          weights_(normalized(trapezoid_weights(times))),
          z_(z),
          integrals_(n_models) {
        scores_.models.resize(n_models);
        for (Measured& integral : integrals_) integral.fill({0, {}});
        for (std::size_t m = 1; contrasts && m < n_models; ++m) {
            for (std::size_t earlier = 0; earlier < m; ++earlier) {
                scores_.contrasts.push_back({m, earlier, {}, {}});
            }
        }
    }

    void append(const std::vector<Measured>& measured) {
        for (std::size_t m = 0; m < measured.size(); ++m) {
            for (std::size_t k = 0; k < measures.size(); ++k) {
                (scores_.models[m].*measures[k]).at_times.push_back(summarize(measured[m][k], k));
                integrals_[m][k].add(measured[m][k], weights_[next_]);
            }
        }
        for (Contrast& contrast : scores_.contrasts) {
            const Gaps gaps = subtract(measured[contrast.model], measured[contrast.reference]);
            contrast.auc.push_back(gaps.auc);
            contrast.auc_pvalue.push_back(gaps.auc_pvalue);
            contrast.brier.push_back(gaps.brier);
        }
        ++next_;
    }

    Scores finish() {
        for (std::size_t m = 0; m < integrals_.size(); ++m) {
            for (std::size_t k = 0; k < measures.size(); ++k) {
                (scores_.models[m].*measures[k]).integrated = summarize(integrals_[m][k], k);
            }
        }
        for (Contrast& contrast : scores_.contrasts) {
            const Gaps gaps = subtract(integrals_[contrast.model], integrals_[contrast.reference]);
            contrast.integrated_auc = gaps.auc;
            contrast.integrated_auc_pvalue = gaps.auc_pvalue;
            contrast.integrated_brier = gaps.brier;
        }
        return std::move(scores_);
    }

  private:
    struct Gaps {
        Estimate auc;
        double auc_pvalue;
        Estimate brier;
    };

    [[nodiscard]] Gaps subtract(const Measured& model, const Measured& reference) const {
        Influenced auc = model[0];
        Influenced brier = model[1];
        auc.add(reference[0], -1);
        brier.add(reference[1], -1);
        const Estimate gap = difference_interval(auc.value, auc.se(counts_), z_, auc.rows);
        return {gap, difference_pvalue(gap, auc.rows), wald(brier.value, brier.se(counts_), z_)};
    }

    [[nodiscard]] Estimate summarize(const Influenced& score, std::size_t k) const {
        const double se = score.se(counts_);
        if (measures[k] == &ModelScores::auc)
            return share_interval(score.value, se, z_, score.rows);
        if (measures[k] == &ModelScores::ipa) {
            Estimate ipa = difference_interval(score.value, se, z_, score.rows);
            ipa.high = std::min(ipa.high, 1.0);
            return ipa;
        }
        // Few cases make a Brier score as skewed as their count.
        if (score.rows < enough_rows && score.value < 1) return logit_wald(score.value, se, z_);
        return wald(score.value, se, z_, 0, std::max(score.value, 1.0));
    }

    RowCounts counts_;
    std::vector<double> weights_;
    double z_;
    std::vector<Measured> integrals_;
    Scores scores_;
    std::size_t next_ = 0;
};

}  // namespace detail
}  // namespace firstevent
