#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/cohort.hpp"
#include "firstevent/core/random.hpp"

namespace firstevent::detail {

/// The rows that one learner trains on.
struct TrainingRows {
    std::vector<std::uint32_t> rows;
    /// By row of the cohort: the part of its weight that is not held out.
    std::vector<float> weight;
};

/// The shares of `count` patients that fall into each fold, if each goes to one at random. Even
/// shares would not do: the held-out rows would repeat the noise of the training rows.
inline std::vector<double> scatter_patients(double count, std::size_t n_folds,
                                            RandomStream& stream) {
    std::vector<double> shares(n_folds);
    if (count <= 200) {
        for (int k = 0; k < static_cast<int>(count); ++k)
            ++shares[stream.below(static_cast<std::uint32_t>(n_folds))];
    } else {  // Poisson counts, by the normal law
        const double mean = count / static_cast<double>(n_folds);
        for (double& share : shares) {
            double normal = -6;
            for (int k = 0; k < 12; ++k) normal += static_cast<double>(stream.next()) * 0x1p-64;
            share = std::max(mean + std::sqrt(mean) * normal, 1.0);
        }
    }
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) share /= total;
    return shares;
}

/// The independent units of a cohort: clusters, patients, or rows with their copies.
class Units {
  public:
    std::vector<std::uint32_t> of_row;

    explicit Units(const BoostingCohort& cohort) : of_row(cohort.size()) {
        std::vector<std::uint32_t> numbers;
        if (!cohort.unit.empty()) numbers.assign(std::ranges::max(cohort.unit) + 1, no_row);
        for (std::uint32_t i = 0; i < cohort.size(); ++i) {
            const auto next = static_cast<std::uint32_t>(units_.size());
            if (cohort.unit.empty()) {
                of_row[i] = cohort.patients[i] == 0 ? of_row[i - 1] : next;
            } else {
                std::uint32_t& number = numbers[cohort.unit[i]];
                number = std::min(number, next);
                of_row[i] = number;
            }
            const float patients = cohort.clustered ? 1 : std::max(cohort.patients[i], 1.0F);
            if (of_row[i] == next) units_.push_back({.patients = patients});
            Summary& unit = units_[of_row[i]];
            const bool counts =
                cohort.event[i] != 0 && (cohort.clustered || cohort.patients[i] > 0);
            unit = {std::max(unit.events + (counts ? 1 : 0), cohort.event[i] != 0 ? 1U : 0U),
                    cohort.event[i], cohort.time[i], std::min(unit.patients, patients)};
        }
        for (std::uint32_t u = 0; u < units_.size(); ++u)
            (units_[u].patients > 1 ? crowds_ : singles_).push_back(u);
        std::ranges::sort(singles_, {}, [&](std::uint32_t u) { return std::pair(outcome(u), u); });
    }

    [[nodiscard]] std::size_t size() const { return units_.size(); }

    [[nodiscard]] double patients() const {
        double total = 0;
        for (const Summary& unit : units_) total += unit.patients;
        return total;
    }

    /// By unit, the share of it in each of the first `used` folds. Single patients are lined up by
    /// outcome, and every run of `n_folds` neighbours is dealt out at random, one to a fold.
    [[nodiscard]] std::vector<std::vector<float>> deal(std::size_t n_folds, std::size_t used,
                                                       std::uint64_t key) const {
        RandomStream stream(key);
        std::vector<std::vector<float>> held(used, std::vector<float>(size()));
        const std::vector<std::uint32_t> order = with_ties_shuffled(derive_key(key, 0));
        std::vector<std::uint8_t> hand(n_folds);
        std::iota(hand.begin(), hand.end(), 0);
        for (std::size_t k = 0; k < order.size(); ++k) {
            if (k % n_folds == 0) shuffle<std::uint8_t>(stream, hand);
            if (hand[k % n_folds] < used) held[hand[k % n_folds]][order[k]] = 1;
        }
        for (const std::uint32_t u : crowds_) {
            const std::vector shares = scatter_patients(units_[u].patients, n_folds, stream);
            for (std::size_t fold = 0; fold < used; ++fold)
                held[fold][u] = static_cast<float>(shares[fold]);
        }
        return held;
    }

  private:
    struct Summary {
        std::uint32_t events = 0;
        int last_event = 0;
        double last_time = 0;
        float patients = 1;
    };

    [[nodiscard]] std::tuple<std::uint32_t, int, double> outcome(std::uint32_t u) const {
        return {units_[u].events, units_[u].last_event, units_[u].last_time};
    }

    /// Rows of one outcome lie in order of their covariates, which folds must not balance.
    [[nodiscard]] std::vector<std::uint32_t> with_ties_shuffled(std::uint64_t key) const {
        RandomStream stream(key);
        std::vector<std::uint32_t> order = singles_;
        for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
            while (end < order.size() && outcome(order[end]) == outcome(order[begin])) ++end;
            shuffle(stream, std::span(order).subspan(begin, end - begin));
        }
        return order;
    }

    std::vector<Summary> units_;
    std::vector<std::uint32_t> singles_;
    std::vector<std::uint32_t> crowds_;  ///< the units of several patients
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
        const std::size_t n = units.size();
        if (units.patients() < 2) return;
        const bool large = n > 50'000;
        const std::size_t n_folds =
            large ? 10 : static_cast<std::size_t>(std::min(units.patients(), 5.0));
        const std::size_t used = large ? std::max<std::size_t>(250'000 / n, 1) : n_folds;
        held_share = static_cast<double>(used) / static_cast<double>(n_folds);
        deals = std::clamp<std::size_t>(6'000 / cohort.size(), 1, 3);
        for (std::size_t deal = 0; deal < deals; ++deal) {
            const std::uint64_t key = derive_key(mix(seed), deal);
            for (const std::vector<float>& held : units.deal(n_folds, used, key)) {
                TrainingRows& set = sets.emplace_back();
                set.weight.resize(cohort.size());
                for (std::uint32_t i = 0; i < cohort.size(); ++i) {
                    if (held[units.of_row[i]] == 1) continue;
                    set.rows.push_back(i);
                    set.weight[i] = cohort.weight[i] * (1 - held[units.of_row[i]]);
                }
            }
        }
    }
};

}  // namespace firstevent::detail
