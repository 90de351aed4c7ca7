#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/quantile.hpp"
#include "firstevent/core/random.hpp"
#include "firstevent/core/unpack.hpp"
#include "firstevent/metrics/horizon_review.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"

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

/// Every estimate of every model, in a fixed order.
inline std::vector<Estimate*> all_estimates(Scores& scores) {
    std::vector<Estimate*> all;
    for (ModelScores& model : scores.models) {
        for (const auto measure : measures) {
            for (Estimate& estimate : (model.*measure).at_times) all.push_back(&estimate);
            all.push_back(&(model.*measure).integrated);
        }
    }
    return all;
}

/// Orders the rows of each step by their content, so that resamples do not depend on row order.
inline void order_ties(Timeline& line, Outcome y, std::span<const Predictions> models,
                       std::span<const double> weight, const CensoringCurves* curves) {
    const bool by_row = curves != nullptr && curves->size() == y.size();
    const auto precedes = [&](std::uint32_t a, std::uint32_t b) {
        if (y.event[a] != y.event[b]) return y.event[a] < y.event[b];
        for (const Predictions& model : models) {
            for (std::size_t t = 0; t < model.risk.cols(); ++t) {
                if (model.risk(a, t) != model.risk(b, t))
                    return model.risk(a, t) < model.risk(b, t);
            }
        }
        if (by_row && curves->rates()[a] != curves->rates()[b])
            return curves->rates()[a] < curves->rates()[b];
        return !weight.empty() && weight[a] < weight[b];
    };
    for (std::size_t step = 0; step < line.steps(); ++step) {
        std::sort(line.order.begin() + line.start[step], line.order.begin() + line.start[step + 1],
                  precedes);
    }
    line.event = line.arrange(y.event);
}

/// Draws resamples as case weights. A frequency is that many rows to draw from, and a row with a
/// sampling weight is drawn whole.
class Resampler {
  public:
    Resampler(std::span<const double> weight, const RowCounts& counts) : each_(weight.size()) {
        require(counts.size() <= static_cast<double>(max_rows), "sample_weight counts ",
                counts.size(),
                " rows, which are too many to resample; if these are sampling "
                "weights give robust_se=True, and else use inference=True");
        for (std::uint32_t i = 0; i < weight.size(); ++i) {
            if (weight[i] == 0) continue;
            each_[i] = weight[i] / counts.copies(i);
            size_ += static_cast<std::uint32_t>(counts.copies(i));
            positions_.push_back(i);
            ends_.push_back(size_);
        }
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    [[nodiscard]] std::vector<double> draw(RandomStream stream) const {
        std::vector<double> weight(each_.size());
        for (std::uint32_t k = 0; k < size_; ++k) {
            if (k % (1U << 20) == 0) InterruptScope::poll();
            std::size_t row = stream.below(size_);
            if (size_ > ends_.size()) row = std::ranges::upper_bound(ends_, row) - ends_.begin();
            weight[positions_[row]] += each_[positions_[row]];
        }
        return weight;
    }

  private:
    std::vector<double> each_;              ///< by position, the weight of one draw
    std::vector<std::uint32_t> positions_;  ///< that have weight
    std::vector<std::uint32_t> ends_;       ///< the rows that these stand for, summed
    std::uint32_t size_ = 0;
};

/// Replaces the intervals by bootstrap percentiles. A resample is a set of case weights, so
/// nothing is sorted again; resamples in which a score is undefined are left out of its interval.
inline void bootstrap(Scores& scores, const FollowUp& follow_up, const Resampler& resampler,
                      std::span<const Predictions> models, std::span<const double> times,
                      const ScoreOptions& options) {
    const Timeline& line = follow_up.line();
    const std::vector<Estimate*> estimates = all_estimates(scores);
    check_fits_in_memory(std::array{options.n_bootstrap, estimates.size()}, "the resampled scores",
                         "lower n_bootstrap");
    std::vector<std::vector<RiskColumn>> columns(times.size());
    for (std::size_t t = 0; t < times.size(); ++t) {
        InterruptScope::poll();
        columns[t] = read_columns(models, t, line, options.auc);
    }
    Array<2> draws({options.n_bootstrap, estimates.size()});
    const std::size_t n = resampler.size();
    const std::size_t threads = threads_for(options.threads, draws.values.size() * 3 * n);
    parallel_for(options.n_bootstrap, threads, [&](std::size_t b, std::size_t) {
        const RandomStream stream(derive_key(mix(options.seed), b));
        std::vector<double> weight = resampler.draw(stream);
        const std::optional<CensoringCurves> curves = follow_up.refitted(weight);
        ScoreOptions plain = options;
        plain.inference = false;
        plain.n_bootstrap = 0;
        if (curves) plain.censoring_curves = &*curves;
        const Scorer scorer(line, std::move(weight), plain);
        ScoreSheet sheet(RowCounts(n), models.size(), times, 0, false);
        for (std::size_t t = 0; t < times.size(); ++t) {
            InterruptScope::poll();
            sheet.append(scorer.at(times[t], columns[t], false));
        }
        Scores resampled = sheet.finish();
        std::ranges::transform(all_estimates(resampled), &draws(b, 0), &Estimate::value);
    });
    for (std::size_t e = 0; e < estimates.size(); ++e) {
        std::vector<double> values = draws.view().column(e);
        std::erase_if(values, [](double v) { return std::isnan(v); });
        std::ranges::sort(values);
        estimates[e]->low = quantile(values, (1 - options.confidence_level) / 2);
        estimates[e]->high = quantile(values, (1 + options.confidence_level) / 2);
    }
}

inline void check_predictions(Outcome y, std::span<const Predictions> models,
                              std::span<const double> times, bool probabilities) {
    check_outcome(y);
    check_query_times(times, "eval_times");
    require(!times.empty(), "eval_times is empty");
    require(!models.empty(), "predictions is empty; give at least one model");
    for (const Predictions& model : models) {
        const std::string name = message("predictions['", model.name, "']");
        require(model.risk.cols() == times.size(), name, " has ", model.risk.cols(),
                " columns but there are ", times.size(), " eval_times");
        if (probabilities) {
            check_probabilities(model.risk, y.size(), name);
        } else {
            check_finite(model.risk, y.size(), name);
        }
    }
}

inline void review_scores(const Scores& scores, const FollowUp& follow_up, const RowCounts& counts,
                          std::span<const double> times, std::span<const Support> supports,
                          const ScoreOptions& options) {
    if (!options.auc && !options.brier) return;
    const bool occurs = expect_cause(follow_up.line().event, options.cause);
    // Percentiles of resamples make no allowance for few cases.
    const double closed_form = options.inference ? too_few_rows : 0;
    const double least = options.n_bootstrap > 0 ? enough_rows / 2 : closed_form;
    HorizonReview review("a score", occurs ? least : 0);
    for (std::size_t t = 0; t < times.size(); ++t) {
        const bool defined = !options.auc || !std::isnan(scores.models[0].auc.at_times[t].value);
        review.add(times[t], supports[t], defined || !occurs, follow_up, counts);
    }
    review.report_all();
}

}  // namespace detail

/// The cumulative AUC, Brier score and IPA of each model at each of `times`, weighted for
/// censoring. Rows with a competing event are controls. `sample_weight` is as in `RowData`, and
/// weighs the censoring curve and the IPA's null model too.
inline Scores score_cr(Outcome y, std::span<const Predictions> models,
                       std::span<const double> times, const ScoreOptions& options = {},
                       std::span<const double> sample_weight = {}) {
    detail::check_predictions(y, models, times, options.brier);
    detail::check_row_data(y, {.weight = sample_weight});
    const double z = detail::normal_critical_value(options.confidence_level);
    detail::Timeline line(y);
    if (options.n_bootstrap > 0)
        detail::order_ties(line, y, models, sample_weight, options.censoring_curves);
    const detail::Scorer scorer(line, line.arrange_weights(sample_weight), options);
    const std::span<const double> weight = scorer.follow_up().weight();
    const detail::RowCounts counts = sample_weight.empty()
                                         ? detail::RowCounts(y.size())
                                         : detail::RowCounts(weight, options.robust_se);
    detail::ScoreSheet sheet(counts, models.size(), times, z, options.inference);
    const std::size_t threads =
        detail::threads_for(options.threads, 30 * y.size() * times.size() * models.size());
    // Influences take memory, so with them only as many times are in hand as there are threads.
    const std::size_t batch = options.inference ? threads : times.size();
    std::vector<detail::Support> supports(times.size());
    for (std::size_t first = 0; first < times.size(); first += batch) {
        std::vector<std::vector<detail::Measured>> measured(std::min(batch, times.size() - first));
        detail::parallel_for(measured.size(), threads, [&](std::size_t i, std::size_t) {
            const auto columns = detail::read_columns(models, first + i, line, options.auc);
            measured[i] = scorer.at(times[first + i], columns, options.inference,
                                    &supports[first + i], counts);
        });
        for (const auto& at_one_time : measured) sheet.append(at_one_time);
    }
    Scores scores = sheet.finish();
    if (options.n_bootstrap > 0) {
        detail::bootstrap(scores, scorer.follow_up(), {weight, counts}, models, times, options);
    }
    detail::FindingScope scope;
    detail::review_scores(scores, scorer.follow_up(), counts, times, supports, options);
    scores.findings = scope.take();
    return scores;
}

}  // namespace firstevent
