#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "firstevent/boosting/learning/cohort.hpp"
#include "firstevent/core/random.hpp"

namespace firstevent::detail {

/// The rows that one learner trains on.
struct TrainingRows {
    std::vector<std::uint32_t> rows;
    /// By row of the cohort: its weight, or 0 if it is held out.
    std::vector<float> weight;
};

/// The independent units of a cohort, in an order in which neighbours have like outcomes.
struct Units {
    std::vector<std::uint32_t> of_row;
    std::vector<std::uint32_t> order;

    explicit Units(const BoostingCohort& cohort) : of_row(cohort.size()) {
        struct Summary {
            std::uint32_t events = 0;
            int last_event = 0;
            std::uint32_t last_row = 0;
        };
        std::vector<Summary> units;
        std::unordered_map<int, std::uint32_t> numbers;
        for (std::uint32_t i = 0; i < cohort.size(); ++i) {
            const auto next = static_cast<std::uint32_t>(units.size());
            of_row[i] =
                cohort.unit.empty() ? next : numbers.emplace(cohort.unit[i], next).first->second;
            if (of_row[i] == next) units.emplace_back();
            Summary& unit = units[of_row[i]];
            unit = {unit.events + (cohort.event[i] != 0 ? 1 : 0), cohort.event[i], i};
        }
        order.resize(units.size());
        std::iota(order.begin(), order.end(), 0U);
        std::ranges::sort(order, {}, [&](std::uint32_t u) {
            return std::tuple(units[u].events, units[u].last_event, units[u].last_row);
        });
    }

    /// Each unit's fold. Every run of `n_folds` neighbours is dealt out at random, one to a fold.
    [[nodiscard]] std::vector<std::uint8_t> deal(std::size_t n_folds, std::uint64_t key) const {
        RandomStream stream(key);
        std::vector<std::uint8_t> hand(n_folds);
        std::iota(hand.begin(), hand.end(), 0);
        std::vector<std::uint8_t> fold(order.size());
        for (std::size_t k = 0; k < order.size(); ++k) {
            if (k % n_folds == 0) shuffle<std::uint8_t>(stream, hand);
            fold[order[k]] = hand[k % n_folds];
        }
        return fold;
    }
};

/// The training sets of a fit. There are none if the cohort is a single unit.
struct Folds {
    std::vector<TrainingRows> sets;
    /// How often the units were dealt into folds.
    std::size_t deals = 1;
    /// The share of the units that a deal holds out in turn.
    double held_share = 1;

    /// Five folds. A small cohort is dealt up to three times, as its held-out likelihood is noisy.
    /// A large one holds out only a few tenths.
    Folds(const BoostingCohort& cohort, std::uint64_t seed) {
        const Units units(cohort);
        const std::size_t n = units.order.size();
        if (n < 2) return;
        const bool large = n > 50'000;
        const std::size_t n_folds = large ? 10 : std::min<std::size_t>(n, 5);
        const std::size_t used = large ? std::max<std::size_t>(250'000 / n, 1) : n_folds;
        held_share = static_cast<double>(used) / static_cast<double>(n_folds);
        deals = std::clamp<std::size_t>(6'000 / cohort.size(), 1, 3);
        for (std::size_t deal = 0; deal < deals; ++deal) {
            const std::vector fold = units.deal(n_folds, derive_key(mix(seed), deal));
            for (std::size_t held_out = 0; held_out < used; ++held_out) {
                TrainingRows& set = sets.emplace_back();
                set.weight.resize(cohort.size());
                for (std::uint32_t i = 0; i < cohort.size(); ++i) {
                    if (fold[units.of_row[i]] == held_out) continue;
                    set.rows.push_back(i);
                    set.weight[i] = cohort.weight[i];
                }
            }
        }
    }
};

}  // namespace firstevent::detail
