#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/leaves/permuted_risk.hpp"
#include "firstevent/forest/score.hpp"

namespace firstevent {

struct ImportanceOptions {
    /// The event codes to score; all if empty.
    std::vector<int> causes{};
    /// Out of bag: gated Uno's concordance, or else the unweighted one of `oob_error`.
    bool use_uno = true;
    /// Held out: the permutations of each feature.
    std::size_t n_repeats = 5;
    std::uint64_t seed = 0;
    std::size_t threads = 0;
    /// Held out: the rows' weights; may be empty. Out of bag, those of the fit count.
    std::span<const double> sample_weight{};
};

/// The fall in concordance when a feature is permuted.
struct Importance {
    /// Ascending.
    std::vector<int> causes;
    /// Shaped (features, causes); NaN for a cause that has no pair.
    Array<2> by_cause;
    /// The mean over the other causes, weighted by the forest's `cause_weights`.
    std::vector<double> composite;
    /// Training rows that were never out of bag.
    std::size_t rows_left_out = 0;
};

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

/// A donor for each of `n` rows: a permutation, or draws in proportion to the weights.
inline std::vector<std::uint32_t> draw_donors(std::size_t n, const SampleWeights& weights,
                                              std::uint64_t key) {
    std::vector<std::uint32_t> donors(n);
    RandomStream stream(key);
    if (weights.uniform()) {
        std::iota(donors.begin(), donors.end(), 0U);
        shuffle<std::uint32_t>(stream, donors);
    } else {
        for (std::uint32_t& donor : donors)
            donor = static_cast<std::uint32_t>(weights.pick(stream));
    }
    return donors;
}

/// `permute(feature, key)` gives permuted risks, and `score(risks of one cause, cause)` their
/// concordance.
template <class Permute, class Score>
Importance measure_importance(const Forest& forest, const Array<2>& risks, std::size_t repeats,
                              const ImportanceOptions& options, Permute permute, Score score) {
    Importance out;
    for (const int cause : options.causes) cause_index(forest.causes(), cause);
    out.causes = options.causes.empty() ? forest.causes() : distinct_causes(options.causes);
    const auto scores = [&](const Array<2>& of) {
        std::vector<double> values;
        values.reserve(out.causes.size());
        for (const int cause : out.causes) {
            values.push_back(
                score({&of(cause_index(forest.causes(), cause), 0), of.shape[1]}, cause));
        }
        return values;
    };
    const std::vector<double> before = scores(risks);
    for (std::size_t k = 0; k < before.size(); ++k) {
        if (!std::isnan(before[k])) continue;
        report(Concern::undefined, "there is no comparable pair for cause ", out.causes[k],
               ", so its importance is NaN");
    }
    out.by_cause = Array<2>({forest.n_features(), out.causes.size()});
    out.composite.resize(forest.n_features());
    parallel_for(forest.n_features(), options.threads, [&](std::size_t feature, std::size_t) {
        for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
            const std::uint64_t key = derive_key(derive_key(mix(options.seed), feature), repeat);
            const std::vector<double> after =
                scores(permute(static_cast<std::uint32_t>(feature), key));
            for (std::size_t k = 0; k < after.size(); ++k) {
                out.by_cause(feature, k) += (before[k] - after[k]) / static_cast<double>(repeats);
            }
        }
        const std::vector<double>& weights = forest.options().cause_weights;
        double total = 0;
        for (std::size_t k = 0; k < before.size(); ++k) {
            if (std::isnan(before[k])) continue;
            const double w =
                weights.empty() ? 1 : weights[cause_index(forest.causes(), out.causes[k])];
            out.composite[feature] += w * out.by_cause(feature, k);
            total += w;
        }
        out.composite[feature] /= total;
    });
    return out;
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
        forest, risk.risks(), 1, options,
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
    detail::require(options.n_repeats >= 1, "n_repeats must be at least 1, got 0");
    const detail::PermutedRisk risk(forest, {*forest.parts().schema, x}, nullptr,
                                    RiskKind::integrated_chf, options.threads);
    const detail::ScoredRows scored(forest, y, options.sample_weight, detail::PairRule::strict,
                                    [](std::size_t) { return true; });
    const detail::SampleWeights weights(
        {options.sample_weight.begin(), options.sample_weight.end()});
    return detail::measure_importance(
        forest, risk.risks(), options.n_repeats, options,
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
