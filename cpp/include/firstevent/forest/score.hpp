#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/forest/leaves/scored_rows.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/metrics/importance.hpp"

namespace firstevent {

/// A score for each cause of a forest. It is NaN where there is no pair to compare.
struct ForestScore {
    std::vector<double> by_cause;
    /// Training rows that no tree left out, and that the score therefore leaves out.
    std::size_t rows_left_out = 0;
};

namespace detail {

/// The outcome and weights of the training rows, in the caller's order.
struct TrainingOutcome {
    std::span<const double> time;
    std::vector<int> event;
    std::vector<double> weight;

    explicit TrainingOutcome(const TrainingSet& data)
        : time(data.time), event(data.line.restore(data.line.event)) {
        if (!data.weights.uniform()) weight = data.line.restore(data.weights.values());
    }

    [[nodiscard]] Outcome view() const { return {time, event}; }
};

/// The concordance for each cause of `risk`, which is shaped (rows, causes).
inline ForestScore score_by_cause(const Forest& forest, const Array<2>& risk, Outcome y,
                                  std::span<const double> weight, PairRule rule,
                                  std::size_t threads) {
    const ScoredRows rows(forest, y, weight, rule,
                          [&](std::size_t i) { return !std::isnan(risk(i, 0)); });
    ForestScore score{std::vector<double>(forest.causes().size()), rows.left_out()};
    threads = threads_for(threads, 50 * y.size());
    parallel_for(score.by_cause.size(), threads, [&](std::size_t k, std::size_t) {
        score.by_cause[k] = rows.concordance(risk.view().column(k), forest.causes()[k]);
    });
    return score;
}

inline ForestScore error_by_cause(const Forest& forest, const Array<2>& risk, Outcome y,
                                  std::span<const double> weight, bool use_uno,
                                  std::size_t threads) {
    ForestScore score = score_by_cause(forest, risk, y, weight, error_rule(use_uno), threads);
    for (double& value : score.by_cause) value = 1 - value;
    return score;
}

}  // namespace detail

/// `concordance_index_cr` of the forest's risk scores on new data. In every score here a pair
/// counts by the product of its rows' sample weights.
inline ForestScore forest_concordance(const Forest& forest, MatrixView x, Outcome y,
                                      RiskKind kind = RiskKind::integrated_chf,
                                      std::size_t threads = 0,
                                      std::span<const double> sample_weight = {}) {
    detail::check_scored_data(x, y, sample_weight);
    const detail::QueryRows rows(*forest.parts().schema, x);
    const Array<2> risk = detail::average_risks(forest, rows, nullptr, kind, threads);
    return detail::score_by_cause(forest, risk, y, sample_weight, detail::PairRule::strict,
                                  threads);
}

/// The same for the out-of-bag risk scores of the training rows.
inline ForestScore oob_concordance(const Forest& forest, RiskKind kind = RiskKind::integrated_chf,
                                   std::size_t threads = 0) {
    const detail::OutOfBag bag(forest, detail::OutOfBag::Use::ranking, threads);
    const detail::TrainingSet& data = *forest.parts().training;
    const detail::TrainingOutcome y(data);
    const Array<2> risk = detail::average_risks(forest, data.rows(), &bag, kind, threads);
    return detail::score_by_cause(forest, risk, y.view(), y.weight, detail::PairRule::strict,
                                  threads);
}

/// 1 - C of mortality on new data: Uno's C under the training data's gated censoring model, or
/// without `use_uno` Harrell's among the rows that have no competing event.
inline ForestScore prediction_error(const Forest& forest, MatrixView x, Outcome y,
                                    bool use_uno = true, std::size_t threads = 0,
                                    std::span<const double> sample_weight = {}) {
    detail::check_scored_data(x, y, sample_weight);
    const Array<2> risk = predict_risk(forest, x, RiskKind::mortality, threads);
    return detail::error_by_cause(forest, risk, y, sample_weight, use_uno, threads);
}

/// The same for the out-of-bag mortality of the training rows.
inline ForestScore oob_error(const Forest& forest, bool use_uno = true, std::size_t threads = 0) {
    const detail::TrainingOutcome y(detail::out_of_bag_data(forest));
    const Array<2> risk = predict_oob_risk(forest, RiskKind::mortality, threads);
    return detail::error_by_cause(forest, risk, y.view(), y.weight, use_uno, threads);
}

}  // namespace firstevent
