#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/regression/fitting/baseline.hpp"

// A risk depends on every jump of every cause's baseline, so its derivatives for many rows would
// cost rows x event times. Neighbouring jumps act almost alike, so they are taken in *blocks*,
// whose number hardly grows with the data.
namespace firstevent::detail {

/// How short the blocks are.
struct Fineness {
    /// A block holds at most 1 / `parts` of the hazard up to the last asked time. With infinity,
    /// each event time is a block.
    double parts;
    /// It also holds at most this multiple of the hazard before it, for the sake of the rows at the
    /// highest risk, unless it has under 1 / 2,000 of the event times.
    double growth;
};

/// The baseline hazards of one stratum, in blocks of event times. No block crosses an asked time or
/// the end of a phase.
class HazardBlocks {
  public:
    /// One cause's jumps in one block.
    struct Jumps {
        /// Their places in the cause's model.
        std::size_t first = 0;
        std::size_t end = 0;
        double log_sum = -HUGE_VAL;
        /// Their sum is `scaled * exp(level)`. The level changes rarely.
        double level = 0;
        double scaled = 0;
    };

    struct Block {
        std::size_t phase = 0;
        bool single = true;  ///< it has one event time
        std::vector<Jumps> causes{};
        /// With each cause's jumps scaled to a sum of 1: the sum of their products at the same
        /// times, by pair of causes; and by cause, how much more than half of it comes at or after
        /// the predicted cause's jumps.
        std::vector<double> together{};
        std::vector<double> lead{};
    };

    /// `cause` is the position of the predicted one. `times` ascend.
    HazardBlocks(std::span<const HazardModel> hazards, std::size_t cause, std::size_t stratum,
                 std::span<const double> times, Fineness fineness)
        : hazards_(hazards), cause_(cause) {
        const Phases phases = phases_of(hazards[0]);
        std::vector<double> steps;
        for (const HazardModel& model : hazards) {
            const auto own = of_stratum(model, model.times, stratum);
            steps.insert(steps.end(), own.begin(), own.end());
            next_.push_back(model.stratum_start[stratum]);
            last_.push_back(model.stratum_start[stratum + 1]);
        }
        steps = distinct_values(steps);
        same_ = same_time(steps, hazards[0], stratum);
        steps.resize(count_at_most(steps, same_.upper(times.back())));
        const std::vector<double> before = cumulative_hazard(steps);
        std::size_t begin = 0;
        for (const double t : times) {
            const std::size_t limit = count_at_most(steps, same_.upper(t));
            while (begin < limit) {
                const std::size_t phase = phases.at(steps[begin]);
                const auto fits = [&](std::size_t e) {
                    const double sum = before[e + 1] - before[begin];
                    const bool few = 2000 * (e - begin) < steps.size();
                    return sum < before.back() / fineness.parts &&
                           (few || sum <= fineness.growth * before[begin]) &&
                           phases[phase].holds(steps[e]);
                };
                std::size_t end = begin + 1;
                while (end < limit && fits(end)) ++end;
                add_block(std::span(steps).subspan(begin, end - begin), phase);
                begin = end;
            }
            through_.push_back(blocks_.size());
        }
    }

    [[nodiscard]] std::size_t size() const { return blocks_.size(); }
    [[nodiscard]] std::size_t n_causes() const { return hazards_.size(); }
    [[nodiscard]] std::size_t cause() const { return cause_; }
    [[nodiscard]] const Block& operator[](std::size_t b) const { return blocks_[b]; }
    /// By asked time: how many blocks end at or before it.
    [[nodiscard]] const std::vector<std::size_t>& through() const { return through_; }
    [[nodiscard]] const SameTime& same() const { return same_; }

    /// Calls `visit(e, share)` for each of a cause's jumps in a block, with its share of their sum.
    template <class Visit>
    void for_each_jump(std::size_t block, std::size_t k, Visit visit) const {
        const Jumps& jumps = blocks_[block].causes[k];
        for (std::size_t e = jumps.first; e < jumps.end; ++e)
            visit(to_index(e), std::exp(hazards_[k].log_jumps[e] - jumps.log_sum));
    }

  private:
    /// Of all causes at the covariates' means, before each step and after the last.
    [[nodiscard]] std::vector<double> cumulative_hazard(std::span<const double> steps) const {
        std::vector<double> sums{0};
        std::vector<std::size_t> next = next_;
        for (const double t : steps) {
            sums.push_back(sums.back());
            for (std::size_t k = 0; k < next.size(); ++k) {
                if (next[k] == last_[k] || hazards_[k].times[next[k]] != t) continue;
                sums.back() += relative_risk(hazards_[k].log_jumps[next[k]++], 0);
            }
        }
        return sums;
    }

    /// Takes a cause's next jumps, up to `time`.
    Jumps take_jumps(std::size_t k, double time) {
        const std::vector<double>& logs = hazards_[k].log_jumps;
        Jumps jumps{.first = next_[k],
                    .level = blocks_.empty() ? 0 : blocks_.back().causes[k].level};
        double largest = -HUGE_VAL;
        for (; next_[k] < last_[k] && hazards_[k].times[next_[k]] <= time; ++next_[k])
            largest = std::max(largest, logs[next_[k]]);
        jumps.end = next_[k];
        if (jumps.first == jumps.end) return jumps;
        double sum = 0;
        for (std::size_t e = jumps.first; e < jumps.end; ++e) sum += std::exp(logs[e] - largest);
        jumps.log_sum = largest + std::log(sum);
        if (std::abs(jumps.log_sum - jumps.level) > level_width) jumps.level = jumps.log_sum;
        jumps.scaled = std::exp(jumps.log_sum - jumps.level);
        return jumps;
    }

    void add_block(std::span<const double> steps, std::size_t phase) {
        Block block{phase, steps.size() == 1};
        for (std::size_t k = 0; k < n_causes(); ++k)
            block.causes.push_back(take_jumps(k, steps.back()));
        if (!block.single) find_order(steps, block);
        blocks_.push_back(std::move(block));
    }

    void find_order(std::span<const double> steps, Block& block) const {
        const std::size_t n = n_causes();
        block.together.assign(n * n, 0);
        block.lead.assign(n, 0.5);
        std::vector<double> share(n);
        std::vector<double> passed(n);
        std::vector<Jumps> rest = block.causes;
        for (const double t : steps) {
            for (std::size_t k = 0; k < n; ++k) {
                Jumps& own = rest[k];
                const bool jumps = own.first < own.end && hazards_[k].times[own.first] == t;
                share[k] = jumps ? std::exp(hazards_[k].log_jumps[own.first++] - own.log_sum) : 0;
            }
            for (std::size_t k = 0; k < n; ++k) {
                block.lead[k] -= share[cause_] * passed[k];
                passed[k] += share[k];
                for (std::size_t l = 0; l < n; ++l)
                    block.together[k * n + l] += share[k] * share[l];
            }
        }
    }

    std::span<const HazardModel> hazards_;
    std::size_t cause_;
    /// By cause: its first jump that is in no block yet, and the end of its stratum's.
    std::vector<std::size_t> next_;
    std::vector<std::size_t> last_;
    std::vector<Block> blocks_;
    std::vector<std::size_t> through_;
    SameTime same_;
};

}  // namespace firstevent::detail
