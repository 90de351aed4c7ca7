#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "firstevent/forest/predict.hpp"
#include "firstevent/metrics/concordance_index.hpp"

namespace firstevent {

/// A score for each cause of a forest. It is NaN where there is no pair to compare.
struct ForestScore {
    std::vector<double> by_cause;
    /// Training rows that no tree left out, and that the score therefore leaves out.
    std::size_t rows_left_out = 0;
};

namespace detail {

/// The outcome of the training rows, in the caller's order.
struct TrainingOutcome {
    std::vector<double> time;
    std::vector<int> event;

    explicit TrainingOutcome(const TrainingSet& data)
        : time(data.times()), event(data.line.restore(data.line.event)) {}

    [[nodiscard]] Outcome view() const { return {time, event}; }
};

inline std::size_t rows_without_risk(const Array<2>& risk) {
    const auto missing = std::ranges::count_if(risk.values, [](double r) { return std::isnan(r); });
    return static_cast<std::size_t>(missing) / risk.shape[1];
}

inline ForestScore concordance_by_cause(const Forest& forest, const Array<2>& risk, Outcome y) {
    ForestScore score{{}, rows_without_risk(risk)};
    Timeline line;
    for (std::size_t k = 0; k < forest.causes().size(); ++k) {
        const KeptRows kept(y, risk.view().column(k), {});
        if (k == 0) line = Timeline(kept.outcome());
        score.by_cause.push_back(strict_concordance(line, kept.risk, forest.causes()[k]));
    }
    return score;
}

inline ForestScore error_by_cause(const Forest& forest, const Array<2>& risk, Outcome y,
                                  bool use_uno, std::size_t threads) {
    const std::vector<double> weights =
        use_uno ? forest.censoring().weights(y.time) : std::vector<double>{};
    return {concordance_error(y, risk.view(), forest.causes(), weights, false, threads),
            rows_without_risk(risk)};
}

}  // namespace detail

/// `concordance_index_cr` of the forest's risk scores on new data.
inline ForestScore forest_concordance(const Forest& forest, MatrixView x, Outcome y,
                                      RiskKind kind = RiskKind::integrated_chf,
                                      std::size_t threads = 0) {
    detail::check_outcome(y);
    detail::check_length(x.rows(), y.size(), "X");
    return detail::concordance_by_cause(forest, predict_risk(forest, x, kind, threads), y);
}

/// The same for the out-of-bag risk scores of the training rows.
inline ForestScore oob_concordance(const Forest& forest, RiskKind kind = RiskKind::integrated_chf,
                                   std::size_t threads = 0) {
    const detail::TrainingOutcome y(detail::out_of_bag_data(forest));
    return detail::concordance_by_cause(forest, predict_oob_risk(forest, kind, threads), y.view());
}

/// 1 - C of mortality on new data: Uno's C under the training data's gated censoring model, or
/// without `use_uno` Harrell's among the rows that have no competing event.
inline ForestScore prediction_error(const Forest& forest, MatrixView x, Outcome y,
                                    bool use_uno = true, std::size_t threads = 0) {
    detail::check_outcome(y);
    detail::check_length(x.rows(), y.size(), "X");
    const Array<2> risk = predict_risk(forest, x, RiskKind::mortality, threads);
    return detail::error_by_cause(forest, risk, y, use_uno, threads);
}

/// The same for the out-of-bag mortality of the training rows.
inline ForestScore oob_error(const Forest& forest, bool use_uno = true, std::size_t threads = 0) {
    const detail::TrainingOutcome y(detail::out_of_bag_data(forest));
    const Array<2> risk = predict_oob_risk(forest, RiskKind::mortality, threads);
    return detail::error_by_cause(forest, risk, y.view(), use_uno, threads);
}

}  // namespace firstevent
