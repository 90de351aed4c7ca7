#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent::detail {

/// Gray's (1988) scores of all the groups and their covariance, added up over strata.
///
/// Group k has h_k = Y_k / S_k(t-), of total H, and the pooled incidence F rises by cases / H. With
/// L = (1 - F(t-))^rho, a case in group k moves score i at once by a_ik = L h_i (delta_ik - h_k /
/// H) over h_k. Any event in it also changes the later risk sets, which acts through c_ik, the sum
/// of a_ik dF / (1 - F(t-)) over later times. One sweep finds the totals of c; a second uses them
/// up.
class GraySums {
  public:
    std::vector<double> score;
    Array<2> variance;  ///< the lower triangle
    /// Each score's variance from the direct effects alone: a scale by which to tell rounding.
    std::vector<double> scale;
    std::vector<double> expected;  ///< each group's cases, if the groups do not differ
    /// What `variance` lacks by taking the counts of different causes at one time as independent.
    Array<2> tied_causes;
    bool pooled_reaches_one = false;

    /// Times within `slack` are one time.
    GraySums(std::size_t groups, double rho, double slack = 0)
        : score(groups),
          variance({groups, groups}),
          scale(groups),
          expected(groups),
          tied_causes({groups, groups}),
          rho_(rho),
          slack_(slack),
          groups_(groups),
          later_({groups, groups}),
          effect_(groups) {}

    /// What a sorted item holds in place of its row, which spares a gather.
    static std::size_t tag(int group, int event, int cause) {
        return static_cast<std::size_t>(group) << 2U | (event == cause ? 2U : 0U) |
               (event != 0 ? 1U : 0U);
    }

    /// Adds a stratum, given as tagged times in ascending order.
    void add(std::span<const Ranked> sorted) {
        std::ranges::fill(later_.values, 0.0);
        sweep(sorted, [this](const Step& step) {
            if (step.cases <= 0) return;
            add_scores(step);
            add_later(step, 1);
        });
        sweep(sorted, [this](const Step& step) {
            if (step.cases > 0) add_later(step, -1);
            add_variance(step);
        });
    }

  private:
    struct Group {
        double at_risk = 0;
        double survival = 1;  // this and the incidence are those just before the step
        double incidence = 0;
        double h = 0;
        std::uint32_t leaving = 0;
        std::uint32_t events = 0;
        std::uint32_t cases = 0;
    };

    struct Step {
        double cases = 0;
        double total = 0;   // H
        double rise = 0;    // dF
        double free = 1;    // 1 - F(t-)
        double weight = 1;  // L
    };

    /// Visits each time with an event, for as long as two groups are at risk.
    template <class Visit>
    void sweep(std::span<const Ranked> sorted, Visit visit) {
        std::ranges::fill(groups_, Group{});
        for (const Ranked& item : sorted) ++groups_[item.row() >> 2U].at_risk;
        auto present = std::ranges::count_if(groups_, [](const Group& g) { return g.at_risk > 0; });
        double free = 1;
        for (std::size_t begin = 0, end = 0; present > 1; begin = end) {
            std::uint32_t events = 0;
            std::uint32_t cases = 0;
            const double first = sorted[begin].value();
            const std::uint64_t last =
                Ranked::key_of(std::max(first + slack_, SameTime().upper(first)));
            for (; end < sorted.size() && sorted[end].key() <= last; ++end) {
                const std::uint32_t code = sorted[end].row();
                Group& g = groups_[code >> 2U];
                ++g.leaving;
                g.events += code & 1U;
                g.cases += code >> 1U & 1U;
                events += code & 1U;
                cases += code >> 1U & 1U;
            }
            if (events > 0) {
                const Step step = make_step(cases, free);
                visit(step);
                free -= step.rise;
            }
            for (std::size_t i = begin; i < end; ++i) {
                Group& g = groups_[sorted[i].row() >> 2U];
                if (g.leaving == 0) continue;
                const double each = g.survival / g.at_risk;
                g = {g.at_risk - g.leaving, each * (g.at_risk - g.events),
                     g.incidence + each * g.cases};
                present -= g.at_risk > 0 ? 0 : 1;
            }
        }
    }

    Step make_step(std::uint32_t cases, double free) {
        Step step{.cases = static_cast<double>(cases), .free = free};
        if (cases == 0) return step;
        for (Group& g : groups_) {
            g.h = g.at_risk > 0 ? g.at_risk / g.survival : 0;
            step.total += g.h;
        }
        step.rise = step.cases / step.total;
        constexpr double rounding = 1e-12;
        pooled_reaches_one |= free < rounding;
        if (std::abs(free) < rounding) step.free = not_a_number;  // it is a divisor
        if (rho_ != 0) step.weight = std::pow(step.free, rho_);
        return step;
    }

    void add_scores(const Step& step) {
        double exposed = 0;
        for (const Group& g : groups_) exposed += g.h * (1 - g.incidence);
        const double hazard = step.cases / exposed;
        for (std::size_t k = 0; k < groups_.size(); ++k) {
            const Group& g = groups_[k];
            const double due = hazard * g.h * (1 - g.incidence);
            score[k] += step.weight * (g.cases - due);
            expected[k] += due;
        }
    }

    void add_later(const Step& step, double sign) {
        const double factor = sign * step.weight * step.rise / step.free;
        for (std::size_t k = 0; k < groups_.size(); ++k) {
            const double own = factor * groups_[k].h;
            const double shared = own / step.total;
            for (std::size_t i = 0; i < groups_.size(); ++i) later_(k, i) -= shared * groups_[i].h;
            later_(k, k) += own;
        }
        spend(later_.values.size());
    }

    /// Tied events are drawn without replacement from `size` rows.
    static double ties(double events, double size) {
        return events > 1 ? (size - events) / (size - 1) : 1;
    }

    void add_variance(const Step& step) {
        for (std::size_t k = 0; k < groups_.size(); ++k) {
            const Group& g = groups_[k];
            if (g.at_risk <= 0 || (step.cases <= 0 && g.events == 0)) continue;
            const double each = g.survival / g.at_risk;
            const double after = each * (g.at_risk - g.events);
            const double ratio = after > 0 ? (step.free - step.rise) / after : 0;
            if (step.cases > 0) {
                const double own = step.weight * g.h;
                const double shared = own / step.total;
                for (std::size_t i = 0; i < groups_.size(); ++i) {
                    effect_[i] = (1 - ratio) * later_(k, i) - shared * groups_[i].h;
                }
                effect_[k] += own;
                const double direct = own - shared * g.h;
                scale[k] += each * step.rise * direct * direct;
                add_square(effect_.data(),
                           each * step.rise * ties(step.cases, step.total * g.survival));
            }
            if (const double others = g.events - g.cases; others > 0) {
                add_square(&later_(k, 0),
                           ratio * ratio * each * each * others * ties(others, g.at_risk));
                if (step.cases > 0 && g.at_risk > 1) {
                    add_tied_causes(k, ratio * each * step.rise * others / (g.at_risk - 1));
                }
            }
        }
    }

    /// Cases and competing events are drawn from the same rows, so their counts covary.
    void add_tied_causes(std::size_t k, double weight) {
        for (std::size_t i = 0; i < groups_.size(); ++i) {
            for (std::size_t j = 0; j <= i; ++j) {
                tied_causes(i, j) +=
                    weight * (effect_[i] * later_(k, j) + effect_[j] * later_(k, i));
            }
        }
    }

    void add_square(const double* effect, double weight) {
        for (std::size_t i = 0; i < groups_.size(); ++i) {
            const double scaled = weight * effect[i];
            for (std::size_t j = 0; j <= i; ++j) variance(i, j) += scaled * effect[j];
        }
        spend(variance.values.size());
    }

    /// Polls for an interrupt once in a million operations or so.
    void spend(std::size_t operations) {
        work_ += operations;
        if (work_ < 1'000'000) return;
        work_ = 0;
        InterruptScope::poll();
    }

    double rho_;
    double slack_;
    std::vector<Group> groups_;
    Array<2> later_;  // c, with a row for each k
    std::vector<double> effect_;
    std::size_t work_ = 0;
};

}  // namespace firstevent::detail
