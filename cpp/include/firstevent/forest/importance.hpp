#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/leaves/permuted_risk.hpp"
#include "firstevent/forest/score.hpp"
#include "firstevent/metrics/importance.hpp"

namespace firstevent {
namespace detail {

/// Deals out a tree's rows in random order, as donors, at a cost that follows the number dealt.
class DonorDeck {
  public:
    DonorDeck(std::size_t most_rows, std::uint64_t key)
        : places_(most_rows), key_(key), stream_(0) {
        std::iota(places_.begin(), places_.end(), 0U);
    }

    std::uint32_t deal(std::size_t tree, std::span<const std::uint32_t> rows) {
        if (tree != tree_) {
            for (std::uint32_t i = 0; i < picks_.size(); ++i) {
                places_[i] = i;
                places_[picks_[i]] = picks_[i];
            }
            picks_.clear();
            tree_ = tree;
            stream_ = RandomStream(derive_key(key_, tree));
        }
        const auto dealt = static_cast<std::uint32_t>(picks_.size());
        picks_.push_back(dealt + stream_.below(static_cast<std::uint32_t>(rows.size()) - dealt));
        std::swap(places_[dealt], places_[picks_.back()]);
        return rows[places_[dealt]];
    }

  private:
    std::vector<std::uint32_t> places_;
    std::vector<std::uint32_t> picks_;
    std::uint64_t key_;
    RandomStream stream_;
    std::size_t tree_ = max_trees;
};

inline ImportanceSubject importance_subject(const Forest& forest) {
    return {forest.causes(), forest.n_features(), forest.options().cause_weights};
}

}  // namespace detail

/// Permutes each feature within each tree's out-of-bag rows, averages mortality over the trees, and
/// reports the fall in the concordance of `oob_error`. Where weights differ, a permutation would
/// not keep the feature's weighted distribution, so its values are drawn from that instead.
inline Importance oob_importance(const Forest& forest, const ImportanceOptions& options = {}) {
    detail::require(options.sample_weight.empty(),
                    "out-of-bag importance uses the weights of the fit, and takes no others");
    detail::OutOfBag bag(forest, detail::OutOfBag::Use::ranking, options.threads);
    const detail::TrainingSet& data = *forest.parts().training;
    std::vector<double> time;
    for (std::uint32_t i = 0; i < data.size(); ++i) {
        if (!data.weights.counts(i)) bag.drop(i);
        time.push_back(data.line.times[data.outcomes[i].step]);
    }
    const detail::PermutedRisk risk(forest, data.rows(), &bag, RiskKind::mortality,
                                    options.threads);
    const detail::ScoredRows scored(forest, {time, data.line.event}, data.weights.values(),
                                    detail::error_rule(options.use_uno),
                                    [&](std::size_t i) { return risk.n_trees()[i] > 0; });
    Importance out = detail::measure_importance(
        detail::importance_subject(forest), risk.risks(), 1, options,
        [&](std::uint32_t feature, std::uint64_t key) {
            detail::DonorDeck deck(data.size(), key);
            detail::RandomStream stream(key);
            return risk.risks(feature,
                              [&](std::size_t tree, std::span<const std::uint32_t> rows,
                                  std::uint32_t) -> std::size_t {
                                  return data.weights.varies() ? data.weights.pick(stream)
                                                               : deck.deal(tree, rows);
                              });
        },
        [&](std::span<const double> values, int cause) {
            return scored.concordance(values, cause);
        });
    out.rows_left_out = scored.left_out();
    return out;
}

/// Permutes each feature among new rows, and reports the mean fall in `forest_concordance`.
inline Importance held_out_importance(const Forest& forest, MatrixView x, Outcome y,
                                      const ImportanceOptions& options = {}) {
    detail::check_scored_data(x, y, options.sample_weight);
    detail::check_repeats(options);
    const detail::PermutedRisk risk(forest, {*forest.parts().schema, x}, nullptr,
                                    RiskKind::integrated_chf, options.threads);
    const detail::ScoredRows scored(forest, y, options.sample_weight, detail::PairRule::strict,
                                    [](std::size_t) { return true; });
    const detail::SampleWeights weights(
        {options.sample_weight.begin(), options.sample_weight.end()});
    return detail::measure_importance(
        detail::importance_subject(forest), risk.risks(), options.n_repeats, options,
        [&](std::uint32_t feature, std::uint64_t key) {
            const std::vector<std::uint32_t> donors = detail::draw_donors(y.size(), weights, key);
            return risk.risks(feature, [&](std::size_t, std::span<const std::uint32_t>,
                                           std::uint32_t row) { return donors[row]; });
        },
        [&](std::span<const double> values, int cause) {
            // Sums that were equal can differ in their last bits once a term has come and gone.
            return scored.concordance(values, cause, 1e-13 * std::ranges::max(values));
        });
}

}  // namespace firstevent
