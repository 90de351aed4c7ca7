#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/folds.hpp"
#include "firstevent/boosting/learning/product_steps.hpp"
#include "firstevent/boosting/learning/tree_step.hpp"
#include "firstevent/core/system/cpu.hpp"

namespace firstevent::detail {

/// The steps that a learner may take. Both take lines, levels and bends.
enum class Style : std::uint8_t {
    flexible,  ///< also products and trees: for a few strong effects of any shape
    dense,     ///< also single splits, and all lines at once: for many weak effects
};

/// The memory of a round. Each thread has one.
struct Workspace {
    BoostedLikelihood likelihood;
    RoundedDerivatives derivatives;
    Histogram sums;
    ProductSteps products;
    TreeSteps trees;
    std::vector<float> values;
};

/// Boosts one cause's hazard on one training set, on one thread.
class Learner {
  public:
    Learner(const LearningPlan& plan, const CauseAxis& axis, const TrainingRows& training,
            Style style)
        : plan_(&plan),
          axis_(&axis),
          training_(&training),
          style_(style),
          prices_(plan.ranks.size()) {
        if (plan.options.proportional || axis.periods.size() == 1) parts_.pop_back();
    }

    std::vector<Step> steps;
    /// Before each step: what the held-out rows add to the log likelihood of the training rows.
    /// Their own likelihood would have risk sets too small (Verweij and van Houwelingen 1993).
    std::vector<double> held_out;

    void run(std::size_t rounds, Workspace& space) {
        for (std::vector<float>& part : effect_) part.resize(plan_->cohort.size());
        for (std::size_t round = 0; round < rounds; ++round) {
            InterruptScope::poll();
            run_vectorized([&] { differentiate(space); });
            Step step = run_vectorized([&] { return choose(space, round == 0); });
            run_vectorized([&] { apply(step, space.values); });
            prices_.take(step);
            steps.push_back(std::move(step));
        }
    }

    void release_rows() { effect_ = {}; }

  private:
    [[nodiscard]] bool interacts() const {
        return style_ == Style::flexible && plan_->options.interactions;
    }

    void differentiate(Workspace& space) {
        const BoostingCohort& cohort = plan_->cohort;
        space.likelihood.evaluate(*axis_, cohort.weight, training_->weight, effect_);
        held_out.push_back(space.likelihood.of_all - space.likelihood.of_training);
        space.derivatives.assign(space.likelihood);
        space.sums.count(plan_->layout, cohort.bins, space.derivatives, training_->rows);
    }

    Step choose(Workspace& space, bool screens) {
        Step best;
        for (const Part part : parts_) {
            std::vector<FittedTerm> lines = try_columns(*plan_, space.sums, prices_, part, best);
            if (style_ == Style::dense && part == steady_part) try_dense(lines, space, best);
        }
        if (interacts()) {
            if (screens) {
                space.products.screen(plan_->cohort, space.likelihood, space.sums, prices_,
                                      training_->rows, steps.size() / 10);
            }
            space.products.try_listed(space.likelihood, space.sums.total(steady_part), prices_,
                                      best);
        }
        // A tree costs more than all the rest. Its worth mostly falls from round to round, so the
        // last one's tells whether another is likely to win.
        const std::size_t splits =
            std::min<std::size_t>(plan_->options.max_splits, interacts() ? 31 : 1);
        if (splits > 0 && (tree_worth_ >= best.worth || steps.size() % 5 == 0)) {
            Step tree = space.trees.grow(*plan_, space.derivatives, space.sums, prices_, parts_,
                                         training_->rows, splits);
            tree_worth_ = tree.worth;
            if (tree.worth > best.worth) best = std::move(tree);
        }
        return best;
    }

    /// All lines at once, each as if it were alone, and then scaled by Newton's step along their
    /// sum. A series of these follows the path of ridge regression.
    void try_dense(std::vector<FittedTerm>& lines, Workspace& space, Step& best) const {
        Step step{.kind = StepKind::dense};
        double freedom = 0;
        double penalty = 0;
        double alone = 0;
        for (FittedTerm& line : lines) {
            ColumnTerm& term = line.term;
            freedom += line.freedom;
            alone += line.gain;
            penalty += ridge * (term.slope * term.slope + term.gap * term.gap);
            for (const double value : term.values) penalty += ridge * value * value;
            step.terms.push_back(std::move(term));
        }
        const double price = 2 + 0.5 * freedom;
        if (!(penalty > 0) || 1.5 * alone / price < best.worth) return;
        term_values(plan_->cohort, step.terms, space.values);
        const LineFit line = fit_along(space.values, space.likelihood,
                                       space.sums.total(steady_part), steady_part, penalty);
        step.worth = line.gain / price;
        step.rate = line.slope;
        if (step.worth > best.worth) best = std::move(step);
    }

    /// `unit` times `values` is the whole step, by row.
    [[nodiscard]] double share_taken(const Step& step, double unit,
                                     std::span<const float> values) const {
        const double least = plan_->options.learning_rate;
        // A rare level's step is exact and moves few rows, so no other step would have shared it.
        if (step.level) return step.worth > 1 ? std::max(least, 0.7) : least;
        // A step far above its price is no noise, and need not be taken as warily.
        const double share = std::max(least, 0.7 * (1 - 1.5 / step.worth));
        // Newton's step overshoots where a hazard is many times what the model expects.
        std::uint32_t largest = 0;  // positive floats are ordered as their bits are
        for (const float v : values)
            largest = std::max(largest, std::bit_cast<std::uint32_t>(std::abs(v)));
        double reach = std::abs(step.rate * unit) * std::bit_cast<float>(largest);
        if (step.part == drift_part) reach *= std::max(-axis_->periods.trend.front() / 2, 1.0);
        return share * reach > 1.5 ? 1.5 / reach : share;
    }

    /// Sets the step's rate, and adds it to the rows.
    void apply(Step& step, std::vector<float>& values) {
        if (!(step.worth > 0)) return;
        double unit = 1;
        if (step.product) {
            product_values(plan_->cohort, *step.product, values);
            unit = step.product->coef;
        } else if (step.tree) {
            tree_values(plan_->cohort, *step.tree, values);
        } else {
            term_values(plan_->cohort, step.terms, values);
        }
        step.rate *= share_taken(step, unit, values);
        const auto factor = static_cast<float>(step.rate * unit);
        float* effect = effect_[step.part].data();
        for (std::size_t i = 0; i < values.size(); ++i) effect[i] += factor * values[i];
    }

    const LearningPlan* plan_;
    const CauseAxis* axis_;
    const TrainingRows* training_;
    Style style_;
    Prices prices_;
    std::vector<Part> parts_{steady_part, drift_part};
    ByPart effect_;
    double tree_worth_ = 0;
};

}  // namespace firstevent::detail
