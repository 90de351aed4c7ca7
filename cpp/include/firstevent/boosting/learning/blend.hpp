#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/rounds.hpp"

// One model from all learners of a cause: a mean on the log scale over the training sets, the two
// styles, and the rounds at which each might have stopped. Choosing just the best would follow the
// noise of the held-out likelihood.
namespace firstevent::detail {

/// Shares in proportion to exp(gain / temperature).
inline std::vector<double> shares_by_gain(std::span<const double> gains, double temperature) {
    const double best = std::ranges::max(gains);
    std::vector<double> shares(gains.size());
    for (std::size_t k = 0; k < gains.size(); ++k) {
        const double relative = std::exp((gains[k] - best) / temperature);
        shares[k] = relative < 0.02 ? 0 : relative;
    }
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) share /= total;
    return shares;
}

/// A weighted sum of steps, in which those of one column or one pair of columns are merged.
class EffectSum {
  public:
    explicit EffectSum(const BoostingCohort& cohort) : cohort_(&cohort) {}

    void add(const Step& step, double weight) {
        const double factor = weight * step.rate;
        for (const ColumnTerm& term : step.terms) {
            std::vector<double>& values = curves_[term.column];
            values.resize(cohort_->layout.columns[term.column].size + 1);
            term.add_to<double>(values, cohort_->layout, factor);
        }
        if (step.product)
            products_[{step.product->first, step.product->second}] += factor * step.product->coef;
        if (step.tree) add_tree(*step.tree, factor);
    }

    /// A bin without training rows, such as that of a gap in a column that had none, gets the mean.
    Effect finish() && {
        Effect effect{.curves = {}, .products = {}, .trees = std::move(trees_)};
        for (auto& [column, values] : curves_) {
            const std::vector<double>& share = cohort_->shares[column];
            const double mean = std::inner_product(share.begin(), share.end(), values.begin(), 0.0);
            for (std::size_t b = 0; b < values.size(); ++b)
                values[b] = share[b] > 0 ? values[b] - mean : 0;
            effect.curves.push_back({column, std::move(values)});
        }
        for (const auto& [pair, coef] : products_)
            effect.products.push_back({pair[0], pair[1], coef});
        return effect;
    }

  private:
    /// A tree of one split is a function of one column.
    void add_tree(const ValueTree& tree, double factor) {
        const std::vector<Node>& nodes = tree.shape.nodes;
        if (nodes.size() > 3) {
            trees_.push_back(tree);
            for (double& value : trees_.back().values) value *= factor;
            return;
        }
        const std::vector right =
            sides_of(tree.shape, nodes[0], cohort_->layout.columns[nodes[0].feature]);
        std::vector<double>& values = curves_[nodes[0].feature];
        values.resize(right.size());
        for (std::size_t b = 0; b < right.size(); ++b)
            values[b] += factor * tree.values[nodes[1 + right[b]].child];
    }

    const BoostingCohort* cohort_;
    std::map<std::uint32_t, std::vector<double>> curves_;
    std::map<std::array<std::uint32_t, 2>, double> products_;
    std::vector<ValueTree> trees_;
};

/// Sets the effects and the history of `model`.
inline void blend(const BoostingCohort& cohort, const CauseRuns& runs, CauseModel& model) {
    const std::vector<double> style_shares =
        shares_by_gain(std::array{runs[0].best_gain(), runs[1].best_gain()}, 4);
    std::array sums{EffectSum(cohort), EffectSum(cohort)};
    for (std::size_t style = 0; style < 2; ++style) {
        const Run& run = runs[style];
        const std::vector<double> stops = shares_by_gain(run.gain, 1);
        double later = 0;  // the share of the stops that come after a step
        for (std::size_t round = stops.size() - 1; round-- > 0;) {
            later += stops[round + 1];
            const double weight = style_shares[style] * later;
            if (weight < 0.01) continue;
            for (const Learner& learner : run.learners) {
                const Step& step = learner.steps[round];
                sums[step.part].add(step, weight / static_cast<double>(run.learners.size()));
            }
        }
    }
    model.steady = std::move(sums[steady_part]).finish();
    model.drift = std::move(sums[drift_part]).finish();
    model.history = {{runs[0].gain, style_shares[0]},
                     {runs[1].gain, style_shares[1]},
                     runs[style_shares[1] > style_shares[0] ? 1 : 0].best_round()};
}

}  // namespace firstevent::detail
