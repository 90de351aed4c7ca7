#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/metrics/pair_series.hpp"
#include "firstevent/metrics/ranks.hpp"
#include "firstevent/metrics/support.hpp"
#include "firstevent/nonparametric/censoring_curves.hpp"

// The engine under every concordance that has a standard error. Four Fenwick sweeps give, for each
// row, the weight and the score of the pairs that it is in, as the case and as the partner.
namespace firstevent::detail {

/// Which pairs count, and how much. Columns go by position.
struct PairDesign {
    Timeline line;
    int cause = 1;
    /// Case weights. A pair weighs the product of its two, times the following.
    std::vector<double> weight;
    /// A case's weight in a type-1 pair. A type-2 pair has the geometric mean of both rows'.
    std::vector<double> time_weight;
    /// The first step at which a row can be a type-1 partner; empty without delayed entry.
    std::vector<std::uint32_t> entry_step;
    /// Cases at earlier steps count.
    std::size_t end_step = 0;
    /// Whether there are type-2 pairs.
    bool competing_pairs = true;
    /// Whether two cases at one time form a pair, which scores 1 if their risks tie and else 1/2.
    bool tied_cases = false;
    /// If it has rates, a time weight is the row's own G^-2, and a type-1 pair has the geometric
    /// mean of the case's and of the partner's at the case's time. There is no delayed entry then.
    RowCensoring censoring{};

    [[nodiscard]] bool competes(std::uint32_t i) const {
        return line.event[i] != 0 && line.event[i] != cause;
    }
};

/// The positions of the rows that enter at each step.
class Entrants {
  public:
    explicit Entrants(const PairDesign& design)
        : start_(design.entry_step.empty() ? 0 : design.line.steps() + 2),
          rows_(design.entry_step.size()) {
        for (const std::uint32_t step : design.entry_step) ++start_[step + 2];
        for (std::size_t s = 1; s < start_.size(); ++s) start_[s] += start_[s - 1];
        for (std::uint32_t i = 0; i < rows_.size(); ++i)
            rows_[start_[design.entry_step[i] + 1]++] = i;
    }

    [[nodiscard]] std::span<const std::uint32_t> at(std::size_t step) const {
        if (start_.empty()) return {};
        return std::span(rows_).subspan(start_[step], start_[step + 1] - start_[step]);
    }

  private:
    std::vector<std::uint32_t> start_;
    std::vector<std::uint32_t> rows_;
};

class PairSums {
  public:
    PairSums(const PairDesign& design, std::size_t threads)
        : design_(&design),
          line_(&design.line),
          entrants_(design),
          threads_(threads_for(threads, 50 * design.line.size())),
          as_case_(line_->size()),
          as_partner_(line_->size()),
          in_type_two_(design.competing_pairs ? line_->size() : 0) {}

    /// Adds the pairs of the cases at steps [first, end), under `ranks`, which go by position.
    void add(std::span<const Rank> ranks, std::size_t first, std::size_t end) {
        const Window window{ranks, first, std::min(end, design_->end_step)};
        Tally later;
        Tally competing;
        const bool by_row = !design_->censoring.rate.empty();
        if (by_row) later = sweep_series(window);
        parallel_for(3, threads_, [&](std::size_t job, std::size_t) {
            if (job == 0 && !by_row) later = sweep_cases(window);
            if (job == 1 && !by_row) sweep_partners(window);
            if (job == 2 && design_->competing_pairs) competing = sweep_type_two(window);
        });
        pairs_.add(later);
        pairs_.add(competing);
        for (std::size_t step = first; design_->tied_cases && step < window.end; ++step) {
            if (line_->positions(step).size() > 1) add_tied_cases(window, step);
        }
    }

    /// `lower` is concordant, `higher` discordant.
    [[nodiscard]] const Tally& pairs() const { return pairs_; }

    [[nodiscard]] double estimate() const {
        return pairs_.total() > 0 ? pairs_.score() / pairs_.total() : not_a_number;
    }

    /// By position, a row's case weight times the estimate's derivative by it, with the time
    /// weights held fixed.
    [[nodiscard]] std::vector<double> influence() const {
        std::vector<double> values(line_->size());
        for (std::size_t i = 0; i < values.size(); ++i) {
            values[i] = pull(as_case_[i]) + pull(as_partner_[i]) + type_two_pull(i);
        }
        return values;
    }

    /// How the weight of the pairs is spread over the cases, and over their partners.
    [[nodiscard]] Support support(const RowCounts& counts) const {
        Support support;
        if (pairs_.total() <= 0) return support;
        const double scale = 1 / pairs_.total();
        for (std::uint32_t i = 0; i < line_->size(); ++i) {
            const double type_two = in_type_two_.empty() ? 0 : in_type_two_[i].possible;
            const double own = static_cast<double>(is_case(i)) * type_two;
            const double as_partner = as_partner_[i].possible + (type_two - own);
            support.cases.add((as_case_[i].possible + own) * scale, counts.copies(i));
            support.controls.add(as_partner * scale, counts.copies(i));
        }
        return support;
    }

    /// The estimate's derivative by log G before each step, if the time weights are G^-2.
    [[nodiscard]] std::vector<double> censoring_sensitivity() const {
        std::vector<double> values(line_->steps() + 1);
        for (std::size_t step = 0; step < line_->steps(); ++step) {
            for (const std::uint32_t i : line_->positions(step)) {
                values[step] -= 2 * pull(as_case_[i]) + type_two_pull(i);
            }
        }
        return values;
    }

  private:
    struct Window {
        std::span<const Rank> ranks;
        std::size_t first;
        std::size_t end;

        [[nodiscard]] bool holds(std::size_t step) const { return step >= first && step < end; }
    };

    [[nodiscard]] double pull(const PairScore& share) const {
        return (share.earned - estimate() * share.possible) / pairs_.total();
    }

    [[nodiscard]] double type_two_pull(std::size_t i) const {
        return in_type_two_.empty() ? 0 : pull(in_type_two_[i]);
    }

    [[nodiscard]] bool is_case(std::uint32_t i) const { return line_->event[i] == design_->cause; }

    [[nodiscard]] double case_weight(std::uint32_t i) const {
        return design_->weight[i] * design_->time_weight[i];
    }

    /// Type-1 pairs as the cases see them, from the last step back.
    Tally sweep_cases(const Window& window) {
        Tally sum;
        PartnerSet<double> partners(line_->size());
        std::int64_t present = 0;  // removals leave rounding behind, so this tells an empty set
        const auto insert = [&](std::uint32_t i, int sign) {
            if (design_->weight[i] == 0) return;
            partners.add(window.ranks[i], sign * design_->weight[i]);
            present += sign;
        };
        std::vector<std::uint32_t> cases;
        for (std::size_t step = line_->steps(); step-- > window.first;) {
            cases.clear();
            for (const std::uint32_t i : line_->positions(step)) {
                if (i >= lookahead) partners.prefetch(window.ranks[i - lookahead]);
                if (line_->event[i] == 0) insert(i, 1);
                if (is_case(i) && step < window.end) cases.push_back(i);
            }
            for (const std::uint32_t i : cases) {
                const Tally tally = present > 0 ? partners.compare(window.ranks[i]) : Tally{};
                sum.add(tally, case_weight(i));
                as_case_[i].add(tally.score(), tally.total(), case_weight(i));
            }

            for (const std::uint32_t i : line_->positions(step)) {
                if (line_->event[i] != 0) insert(i, 1);
            }
            for (const std::uint32_t i : entrants_.at(step)) insert(i, -1);
        }
        return sum;
    }

    /// Type-1 pairs under the rows' own censoring curves, with a series for each stretch of steps.
    Tally sweep_series(const Window& window) {
        const std::vector<double>& hazard = design_->censoring.hazard_before;
        Tally sum;
        for (std::size_t end = window.end; end > window.first;) {
            const std::size_t first = std::max(
                window.first, count_below(hazard, PairSeries::least_share * hazard[end - 1]));
            const PairSeries series = series_of({window.ranks, first, end});
            parallel_for(2, threads_, [&](std::size_t job, std::size_t) {
                const bool for_cases = job == 0;
                const Tally pairs = series.sweep(for_cases, for_cases ? as_case_ : as_partner_);
                if (for_cases) sum.add(pairs);
            });
            end = first;
        }
        return sum;
    }

    [[nodiscard]] PairSeries series_of(const Window& window) const {
        const RowCensoring& censoring = design_->censoring;
        PairSeries series(line_->size(), censoring.hazard_before[window.end - 1]);
        const auto add_partners = [&](std::size_t step, bool censored) {
            for (const std::uint32_t i : line_->positions(step)) {
                if ((line_->event[i] == 0) != censored) continue;
                series.add_partner(i, window.ranks[i], design_->weight[i], censoring.rate[i]);
            }
        };
        for (std::size_t step = window.first; step < line_->steps(); ++step) {
            add_partners(step, false);
            for (const std::uint32_t i : line_->positions(step)) {
                if (!is_case(i) || step >= window.end) continue;
                const double weight = design_->weight[i] * std::sqrt(design_->time_weight[i]);
                series.add_case(i, window.ranks[i], weight, censoring.hazard_before[step]);
            }
            add_partners(step, true);
        }
        return series;
    }

    /// Pairs among the cases of one step, which have no case weights. Each of the two takes half
    /// of a pair as its case and half as its partner.
    void add_tied_cases(const Window& window, std::size_t step) {
        std::vector<std::uint32_t> places;
        for (const std::uint32_t i : line_->positions(step)) {
            if (is_case(i)) places.push_back(window.ranks[i].own);
        }
        std::ranges::sort(places);
        const double others = static_cast<double>(places.size()) - 1;
        for (const std::uint32_t i : line_->positions(step)) {
            if (!is_case(i)) continue;
            const auto tied =
                static_cast<double>(std::ranges::lower_bound(places, window.ranks[i].high) -
                                    std::ranges::lower_bound(places, window.ranks[i].low) - 1);
            const Tally tally{.lower = tied, .tied = others - tied};
            pairs_.add(tally, case_weight(i) / 2);
            as_case_[i].add(tally.score(), others, case_weight(i) / 2);
            as_partner_[i].add(tally.score(), others, case_weight(i) / 2);
        }
    }

    /// Type-1 pairs as the partners see them: the cases before a row's exit, less those before its
    /// entry.
    void sweep_partners(const Window& window) {
        PartnerSet<double> cases(line_->size());
        const auto credit = [&](std::uint32_t i, int sign) {
            const Tally tally = cases.compare(window.ranks[i]).mirrored();
            as_partner_[i].add(tally.score(), tally.total(), sign * design_->weight[i]);
        };
        for (std::size_t step = window.first; step < line_->steps(); ++step) {
            for (const std::uint32_t i : entrants_.at(step)) credit(i, -1);
            for (const std::uint32_t i : line_->positions(step)) {
                if (i + lookahead < line_->size()) cases.prefetch(window.ranks[i + lookahead]);
                if (line_->event[i] != 0) credit(i, 1);
            }
            for (const std::uint32_t i : line_->positions(step)) {
                if (is_case(i) && step < window.end) cases.add(window.ranks[i], case_weight(i));
            }
            for (const std::uint32_t i : line_->positions(step)) {
                if (line_->event[i] == 0) credit(i, 1);
            }
        }
    }

    /// Type-2 pairs: forward for the cases, then backward for the competing events.
    Tally sweep_type_two(const Window& window) {
        const auto half_weight = [&](std::uint32_t i) {
            return design_->weight[i] * std::sqrt(design_->time_weight[i]);
        };
        Tally sum;
        PartnerSet<double> competing(line_->size());
        for (std::size_t step = 0; step < window.end; ++step) {
            for (const std::uint32_t i : line_->positions(step)) {
                if (design_->competes(i)) competing.add(window.ranks[i], half_weight(i));
            }
            for (const std::uint32_t i : line_->positions(step)) {
                if (!is_case(i) || !window.holds(step)) continue;
                const Tally tally = competing.compare(window.ranks[i]);
                sum.add(tally, half_weight(i));
                in_type_two_[i].add(tally.score(), tally.total(), half_weight(i));
            }
        }
        PartnerSet<double> cases(line_->size());
        for (std::size_t step = window.end; step-- > 0;) {
            for (const std::uint32_t i : line_->positions(step)) {
                if (is_case(i) && window.holds(step)) cases.add(window.ranks[i], half_weight(i));
            }
            for (const std::uint32_t i : line_->positions(step)) {
                if (!design_->competes(i)) continue;
                const Tally tally = cases.compare(window.ranks[i]).mirrored();
                in_type_two_[i].add(tally.score(), tally.total(), half_weight(i));
            }
        }
        return sum;
    }

    const PairDesign* design_;
    const Timeline* line_;
    Entrants entrants_;
    std::size_t threads_;
    Tally pairs_;
    std::vector<PairScore> as_case_;
    std::vector<PairScore> as_partner_;
    std::vector<PairScore> in_type_two_;
};

}  // namespace firstevent::detail
