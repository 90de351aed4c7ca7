#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/learner.hpp"

namespace firstevent::detail {

/// The learners of one cause and style, one for each training set. They grow in step, and stop on
/// their summed held-out likelihood.
struct Run {
    std::vector<Learner> learners;
    /// After 0, 1, 2, ... rounds.
    std::vector<double> gain{0};
    bool done = true;

    [[nodiscard]] double best_gain() const { return std::ranges::max(gain); }
    [[nodiscard]] std::size_t best_round() const {
        return static_cast<std::size_t>(std::ranges::max_element(gain) - gain.begin());
    }

    void sum_gains(std::size_t deals) {
        gain.assign(learners[0].held_out.size(), 0);
        for (const Learner& learner : learners) {
            for (std::size_t r = 0; r < gain.size(); ++r)
                gain[r] += (learner.held_out[r] - learner.held_out[0]) / static_cast<double>(deals);
        }
    }

    /// The round at which it stops unless it improves by more than `negligible`.
    [[nodiscard]] std::size_t last_round(double negligible) const {
        const double enough = best_gain() - negligible;
        const auto reached = static_cast<std::size_t>(
            std::ranges::find_if(gain, [&](double g) { return g >= enough; }) - gain.begin());
        return reached + std::max<std::size_t>(20, reached / 4);
    }

    /// Whether, at the pace of its last ten rounds, a hundred more would leave it far behind.
    [[nodiscard]] bool trails(const Run& other) const {
        if (gain.size() <= 20) return false;
        const double pace = std::max(gain.back() - gain[gain.size() - 11], 0.0);
        return best_gain() + 10 * pace + 20 < other.best_gain();
    }
};

/// By Style.
using CauseRuns = std::array<Run, 2>;

/// Boosts every cause in both styles until the held-out likelihood stops rising.
class Rounds {
  public:
    Rounds(const LearningPlan& plan, std::span<const CauseAxis> axes, const Folds& folds)
        : runs(axes.size()), plan_(plan), axes_(axes), folds_(folds) {
        constexpr double fewest_cases = 5;
        for (std::size_t k = 0; k < axes.size(); ++k) {
            double cases = 0;
            for (const std::uint32_t i : axes[k].cases) cases += plan.cohort.patients[i];
            if (cases < fewest_cases || folds.sets.empty()) continue;
            for (const Style style : {Style::flexible, Style::dense}) {
                Run& run = runs[k][static_cast<std::size_t>(style)];
                run.done = false;
                for (const TrainingRows& set : folds.sets)
                    run.learners.emplace_back(plan, axes[k], set, style);
            }
        }
    }

    std::vector<CauseRuns> runs;

    /// `progress` is told of the rounds so far, and of those that the fit now expects.
    void complete(std::size_t threads, const Progress& progress) {
        constexpr std::size_t batch = 10;
        // The likelihood after a round is known only in the next.
        const std::size_t most = plan_.options.max_rounds + 1;
        std::vector<Workspace> spaces(thread_count(threads));
        for (std::size_t done = 0, expected = 1; done < expected;) {
            const std::vector<Learner*> active = active_learners();
            const std::size_t rounds = std::min(batch, most - done);
            parallel_for(active.size(), threads, [&](std::size_t item, std::size_t worker) {
                active[item]->run(rounds, spaces[worker]);
            });
            done += rounds;
            expected = done;
            for (std::size_t k = 0; k < runs.size(); ++k)
                expected = std::max(expected, review(k, done, most));
            if (progress) progress(done, expected);
        }
    }

  private:
    std::vector<Learner*> active_learners() {
        std::vector<Learner*> active;
        for (std::size_t style = 0; style < 2; ++style) {  // the slower ones first
            for (CauseRuns& both : runs) {
                if (both[style].done) continue;
                for (Learner& learner : both[style].learners) active.push_back(&learner);
            }
        }
        return active;
    }

    /// Stops the runs of a cause that are over, and returns the round to which the others may go.
    std::size_t review(std::size_t k, std::size_t done, std::size_t most) {
        const CauseAxis& axis = axes_[k];
        // A log hazard that is off by 0.01 costs this much.
        const double negligible = 5e-5 * axis.effective_events() * folds_.held_share;
        for (Run& run : runs[k]) {
            if (!run.done) run.sum_gains(folds_.deals);
        }
        std::size_t expected = 0;
        for (std::size_t style = 0; style < 2; ++style) {
            Run& run = runs[k][style];
            if (run.done) continue;
            const std::size_t last = std::min(run.last_round(negligible), most);
            run.done = done >= last || run.trails(runs[k][1 - style]);
            if (!run.done) {
                expected = std::max(expected, last);
                continue;
            }
            for (Learner& learner : run.learners) learner.release_rows();
        }
        return expected;
    }

    const LearningPlan& plan_;
    std::span<const CauseAxis> axes_;
    const Folds& folds_;
};

}  // namespace firstevent::detail
