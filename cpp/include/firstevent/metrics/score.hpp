#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/metrics/score_bootstrap.hpp"
#include "firstevent/metrics/score_sheet.hpp"

namespace firstevent {
namespace detail {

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
