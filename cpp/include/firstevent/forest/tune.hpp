#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/leaves/brier.hpp"
#include "firstevent/forest/predict.hpp"

namespace firstevent {

struct TunedForest {
    /// The candidate of least score; the first, if several tie.
    Forest forest;
    std::size_t best = 0;
    std::vector<ForestOptions> candidates;
    /// Each candidate's out-of-bag integrated Brier score, averaged over the causes. One that was
    /// dropped has the score of the leader at that point, plus its lag.
    std::vector<double> scores;
    /// The times over which it is integrated.
    std::vector<double> times;
};

namespace detail {

/// The options as given come first. Then every combination of their rule and the omnibus rule,
/// their leaf size and the larger ones of 8, 20, 50, ..., and their number of features, a third and
/// two thirds of all. Leaves go up to a tenth of a tree's rows, in at most four such steps.
inline std::vector<ForestOptions> tuning_candidates(const ForestOptions& given,
                                                    const Schema& schema) {
    std::vector<SplitRule> rules{given.split_rule};
    if (schema.causes.size() > 1) {
        rules.push_back(given.split_rule == SplitRule::omnibus ? SplitRule::logrank_cr
                                                               : SplitRule::omnibus);
    }
    std::vector<std::size_t> leaves{given.min_samples_leaf};
    const std::size_t first = given.sample_size > 20'000 ? 20 : 8;
    for (std::size_t size = first; 10 * size <= given.sample_size && leaves.size() < 5;
         size = size * 5 / 2) {
        if (size > given.min_samples_leaf) leaves.push_back(size);
    }
    std::vector<std::size_t> features{given.max_features};
    for (const std::size_t thirds : {1, 2}) {
        const std::size_t count = (thirds * schema.columns.size() + 2) / 3;
        if (std::ranges::find(features, count) == features.end()) features.push_back(count);
    }
    std::vector<ForestOptions> candidates;
    ForestOptions options = given;
    for (const SplitRule rule : rules) {
        for (const std::size_t leaf : leaves) {
            for (const std::size_t count : features) {
                options.split_rule = rule;
                options.min_samples_leaf = leaf;
                options.max_features = count;
                candidates.push_back(options);
            }
        }
    }
    return candidates;
}

inline double oob_integrated_brier(const Forest& forest, std::span<const double> times,
                                   std::size_t threads) {
    const MutedFindings muted;
    const OutOfBag bag(forest, OutOfBag::Use::means, threads);
    const TrainingSet& data = *forest.parts().training;
    const Array<3> cif =
        average_curves(forest, data.rows(), &bag, Curve::cumulative_incidence, times, threads);
    return integrated_brier(data, cif, times, {forest.options(), cif.shape[1], times});
}

/// Grows the candidates side by side, and drops those that fall behind.
class TuningRace {
  public:
    /// `given` has no trees yet.
    TuningRace(const ForestParts& given, Execution execution)
        : candidates_(tuning_candidates(given.options, *given.schema)),
          times_(tuning_times(*given.training)),
          scores_(candidates_.size()),
          running_(candidates_.size()),
          quiet_(std::move(execution)),
          progress_(std::exchange(quiet_.progress, {})) {
        std::iota(running_.begin(), running_.end(), 0);
        for (const ForestOptions& options : candidates_)
            forests_.push_back({options, given.schema, given.training, {}, given.findings});
    }

    TunedForest run() {
        if (worth_racing()) {
            heat(10, 10);
            heat(25, 4);
            heat(50, 2);
            if (std::ranges::count(running_, 0) == 0) running_.push_back(0);
            std::ranges::sort(running_);
        }
        std::optional<Forest> kept;
        std::size_t best = 0;
        std::size_t done = candidates_.size() - running_.size();
        for (const std::size_t k : running_) {
            const Forest forest = complete(std::move(forests_[k]), quiet_);
            scores_[k] = oob_integrated_brier(forest, times_, quiet_.threads);
            if (!kept || scores_[k] < scores_[best]) {
                kept = forest;
                best = k;
            }
            if (progress_) progress_(++done, candidates_.size());
        }
        for (; !losses_.empty(); losses_.pop_back()) {
            const Loss loss = losses_.back();
            if (loss.candidate != 0) scores_[loss.candidate] = scores_[loss.leader] + loss.lag;
        }
        // NOLINTNEXTLINE(*-unchecked-optional-access): some candidate is always left
        return {kept.value(), best, candidates_, scores_, times_};
    }

  private:
    /// A dropped candidate, and by how much it trailed the leader then.
    struct Loss {
        std::size_t candidate;
        std::size_t leader;
        double lag;
    };

    /// Small forests are quick to grow, and a few of their trees tell little. randomForestSRC's
    /// trees depend on how many there are.
    [[nodiscard]] bool worth_racing() const {
        const ForestOptions& options = candidates_[0];
        return options.sample_size >= 2000 && options.n_trees >= 60 &&
               options.draws == Draws::keyed && left_out_share(forests_[0]) >= 0.3;
    }

    /// Grows those in the running to `n_trees`, and keeps the best `places`.
    void heat(std::size_t n_trees, std::size_t places) {
        if (running_.size() <= places) return;
        for (const std::size_t k : running_) {
            ForestParts& parts = forests_[k];
            const std::size_t done = parts.trees.size();
            join_trees(parts,
                       grow_trees(*parts.training, parts.options, done, n_trees - done, quiet_));
        }
        const std::vector<double> foreseen = foresee(n_trees);
        std::ranges::sort(running_, {}, [&](std::size_t k) { return std::pair(foreseen[k], k); });
        for (const std::size_t k : std::span(running_).subspan(places)) {
            losses_.push_back({k, running_[0], foreseen[k] - foreseen[running_[0]]});
            if (k != 0) forests_[k].trees = {};
        }
        running_.resize(places);
        if (progress_) progress_(candidates_.size() - places - 1, candidates_.size());
    }

    /// By candidate, from five of the times.
    [[nodiscard]] std::vector<double> foresee(std::size_t n_trees) const {
        const MutedFindings muted;
        ForestParts first = forests_[running_[0]];
        first.options.n_trees = n_trees;
        const OutOfBag bag(Forest(std::move(first)), OutOfBag::Use::means, quiet_.threads);
        const std::vector<double> times = thin_times(times_, 5);
        std::vector<double> foreseen(candidates_.size());
        parallel_for(running_.size(), quiet_.threads, [&](std::size_t job, std::size_t) {
            foreseen[running_[job]] = foreseen_brier(forests_[running_[job]], bag, times);
        });
        return foreseen;
    }

    std::vector<ForestOptions> candidates_;
    std::vector<double> times_;
    std::vector<double> scores_;
    std::vector<ForestParts> forests_;
    std::vector<std::size_t> running_;
    std::vector<Loss> losses_;
    Execution quiet_;
    Progress progress_;
};

}  // namespace detail

/// Fits forests that differ in split rule, leaf size and features tried, and keeps the one of least
/// out-of-bag integrated Brier score. The data are sorted and binned once, and all candidates share
/// a seed, so they are scored on the same out-of-bag rows. Once a tree has 2,000 rows, candidates
/// that fall behind are dropped after a few trees; the options as given are always grown in full.
/// Progress counts candidates.
inline TunedForest tune_forest(const ForestData& data, const ForestOptions& options = {},
                               const Execution& execution = {}) {
    const auto training = detail::prepare_training_set(data, options, execution.threads);
    return detail::TuningRace(detail::plant(training, options), execution).run();
}

}  // namespace firstevent
