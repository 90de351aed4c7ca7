#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/regression/sums/quad.hpp"
#include "firstevent/regression/sums/span_tree.hpp"

namespace firstevent::detail {

/// Fine and Gray keep a row in the risk set after its competing event, at weight A(t) / A(its
/// time), where A(t) is proportional to the chance of being under observation just before t. This
/// class holds those *tails* for one censoring group. Once nobody in it is under observation, A is
/// 0.
///
/// Without delayed entry A is the reverse Kaplan-Meier curve as cmprsk::crr has it: events at a
/// censoring's time count as at risk of it, and at time 0 the curve is read after its step. With
/// strata, which crr lacks, events precede censorings as in survival::finegray. With delayed entry
/// A is (number at risk) / (event-free survival), which equals Geskus's product of the censoring
/// and entry curves, with events preceding censorings as in survival::finegray.
class CompetingTail {
  public:
    /// `members` are the positions of the group's rows that end a spell, ascending; each stands for
    /// its spell. `event_times` are its stratum's, and `first_time` numbers the first of them.
    CompetingTail(const SortedData& data, std::vector<std::uint32_t> members, int cause,
                  std::span<const double> event_times, std::uint32_t first_time, bool delayed)
        : first_time_(first_time),
          members_(std::move(members)),
          weight_(gather<double>({data.weight.data(), data.order.size()}, members_)),
          line_({gather<double>(data.time, members_), gather<int>(data.event, members_)}),
          entry_step_(delayed ? entry_steps(data) : std::vector<std::uint32_t>{}),
          table_(line_, weight_, entry_step_) {
        const std::vector<double> observed =
            delayed ? inverse_survival() : uncensored(data.n_strata() > 1);

        reserve_large(earlier_, line_.steps() + 1);
        reserve_large(times_, event_times.size());
        std::uint32_t e = 0;
        for (std::uint32_t step = 0; step < line_.steps(); ++step) {
            while (e < event_times.size() && event_times[e] < line_.times[step]) ++e;
            const std::uint32_t on =
                e < event_times.size() && event_times[e] == line_.times[step] ? 1 : 0;
            earlier_.push_back({e, static_cast<std::uint32_t>(rows_.size()), on});
            const double a = observed[step] * (delayed ? table_.at_risk[step] : 1);
            for (const std::uint32_t i : line_.positions(step)) {
                if (line_.event[i] == 0 || line_.event[i] == cause) continue;
                rows_.push_back({members_[i], e + on, 1 / a});
            }
        }
        earlier_.push_back({e, static_cast<std::uint32_t>(rows_.size()), 0});
        place_event_times(event_times, observed, events_of(line_, cause, weight_));
        if (delayed) {
            count_at_risk(data, event_times);
        } else {
            find_censorings();
        }
    }

    /// Adds to `sums`, by event time, the tails' weighted sums of `value(position)`.
    template <class T, class Value>
    void add_sums(Value value, T* sums, std::vector<T>& scratch) const {
        T* const running = at_least(scratch, rows_.size() + 1);
        T* next = running;
        T sum = T{};
        *next = sum;
        for (const Row& row : rows_) {
            sum += row.inverse * value(row.position);
            ++next;
            *next = sum;
        }
        sums += first_time_;
        for (const EventTime& time : times_) {
            *sums += time.observed * running[time.rows_before];
            ++sums;
        }
    }

    /// The transpose: adds to `totals`, by position, each tail's risk times its weighted sum of
    /// `value(e)`.
    template <class T, class Value>
    void add_totals(Value value, const double* risk, T* totals, std::vector<T>& scratch) const {
        T* const running = at_least(scratch, times_.size() + 1);
        const EventTime* times = times_.data();
        T sum = T{};
        running[times_.size()] = sum;
        for (std::size_t e = times_.size(); e-- > 0;) {
            sum += times[e].observed * value(first_time_ + e);
            running[e] = sum;
        }
        for (const Row& row : rows_)
            totals[row.position] += row.inverse * risk[row.position] * running[row.next_time];
    }

    /// Lengthens the tails' spans, by position, to the last event time at which they have weight.
    void lengthen(std::span<Span> spans) const {
        auto end = static_cast<std::uint32_t>(times_.size());
        while (end > 0 && times_[end - 1].observed == 0) --end;
        for (const Row& row : rows_)
            spans[row.position].end = first_time_ + std::max(row.next_time, end);
    }

    [[nodiscard]] bool delayed() const { return !entry_step_.empty(); }

    /// What a score depends on: each row's risk, and each event time's cases, risk sum and mean.
    struct Fit {
        const double* risk;
        const double* cases;
        const double* risk_sum;
        const Quad* mean;
        /// By event time: what its share of the score is multiplied by; null for 1.
        const double* factor = nullptr;
    };

    /// The running sums from which a score's derivatives by log A follow.
    struct Sensitivity {
        /// Over the first k tails: risk / A at their time, and that times x.
        std::vector<double> risk;
        Quads risk_x;
        /// Over the event times from e on: A times the hazard, and that times the mean.
        std::vector<double> hazard;
        Quads hazard_mean;
        Quads scratch;

        /// Minus the score's part from the first `tails` tails at the event times from `time` on,
        /// none of which may precede such a tail.
        [[nodiscard]] Quad across(std::size_t tails, std::size_t time) const {
            return hazard[time] * risk_x[tails] - risk[tails] * hazard_mean[time];
        }
    };

    /// Adds to `influence`, by position, what each member does to the columns' scores through the
    /// estimate of A. The tails' part of a score is minus the sum, over tails and event times, of
    /// tail weight * risk * (cases / risk sum) * (x - mean).
    void add_influence(const Fit& fit, const ReadColumns& x, Quad* influence,
                       Sensitivity& s) const {
        find_sensitivity(fit, x, s);
        if (entry_step_.empty()) {
            add_censoring_term(s, influence);
        } else {
            add_entry_term(fit, s, influence);
        }
    }

  private:
    struct Row {
        std::uint32_t position;
        std::uint32_t next_time;  ///< the first event time after it
        double inverse;           ///< 1 / A at its time
    };

    struct EventTime {
        double observed;   ///< A
        double at_risk;    ///< with delayed entry
        double own_cases;  ///< the weight of this group's
        std::uint32_t rows_before;
    };

    /// How many event times and tails come before a step.
    struct Earlier {
        std::uint32_t times;
        std::uint32_t rows;
        std::uint32_t on_event_time;  ///< 1 if the step is one
    };

    /// A step at which some are censored.
    struct Censoring {
        Earlier earlier;
        double inverse;  ///< 1 / the number at risk
        double hazard;
    };

    [[nodiscard]] std::vector<std::uint32_t> entry_steps(const SortedData& data) const {
        std::vector<std::uint32_t> first(members_.size());
        for (std::size_t i = 0; i < first.size(); ++i) {
            first[i] = static_cast<std::uint32_t>(std::min(
                count_at_most(line_.times, data.entry_of_spell(members_[i])), line_.steps() - 1));
        }
        return first;
    }

    /// The censoring curve just before each step, and after the last.
    [[nodiscard]] std::vector<double> uncensored(bool events_first) const {
        std::vector<double> g(line_.steps() + 1, 1.0);
        for (std::size_t s = 0; s < line_.steps(); ++s) {
            const double hazard =
                events_first ? table_.censoring_hazard(s) : table_.censored[s] / table_.at_risk[s];
            g[s + 1] = g[s] * std::max(1 - hazard, 0.0);
        }
        if (!events_first && line_.times[0] == 0 && g[1] > 0) g[0] = g[1];
        g.back() = 0;
        return g;
    }

    /// 1 / Kaplan-Meier's event-free survival, laid out likewise.
    [[nodiscard]] std::vector<double> inverse_survival() const {
        std::vector<double> inverse = table_.survival_before();
        for (double& s : inverse) s = s > 0 ? 1 / s : 0;
        return inverse;
    }

    void place_event_times(std::span<const double> event_times, std::span<const double> observed,
                           std::span<const double> cases) {
        std::size_t step = 0;
        for (const double t : event_times) {
            while (step < line_.steps() && line_.times[step] < t) ++step;
            const bool on_step = step < line_.steps() && line_.times[step] == t;
            times_.push_back({observed[step], 0, on_step ? cases[step] : 0, earlier_[step].rows});
        }
    }

    void count_at_risk(const SortedData& data, std::span<const double> event_times) {
        std::vector<double> change(times_.size() + 1);
        for (std::size_t i = 0; i < members_.size(); ++i) {
            spans_.emplace_back(count_at_most(event_times, data.entry_of_spell(members_[i])),
                                count_at_most(event_times, data.time[members_[i]]));
            change[spans_[i].first] += weight_[i];
            change[spans_[i].second] -= weight_[i];
        }
        double at_risk = 0;
        const double negligible = 1e-9 * std::ranges::min(weight_);
        for (std::size_t e = 0; e < times_.size(); ++e) {
            at_risk += change[e];
            times_[e].at_risk = at_risk > negligible ? at_risk : 0;
            times_[e].observed *= times_[e].at_risk;
        }
    }

    void find_censorings() {
        reserve_large(censorings_, line_.steps());
        reserve_large(psi_index_, members_.size());
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            const double at_risk = table_.at_risk[step];
            if (table_.censored[step] > 0)
                censorings_.push_back(
                    {earlier_[step], 1 / at_risk, table_.censored[step] / at_risk});
            for (const std::uint32_t i : line_.positions(step))
                psi_index_.push_back(2 * censorings_.size() - (line_.event[i] == 0 ? 1 : 0));
        }
    }

    void find_sensitivity(const Fit& fit, const ReadColumns x, Sensitivity& s) const {
        double* risk = at_least(s.risk, rows_.size() + 1);
        Quad* risk_x = at_least(s.risk_x, rows_.size() + 1);
        double total = 0;
        Quad moment = Quad{};
        *risk = total;
        *risk_x = moment;
        for (const Row& row : rows_) {
            const double r = row.inverse * fit.risk[row.position];
            total += r;
            moment += r * x(row.position);
            ++risk;
            ++risk_x;
            *risk = total;
            *risk_x = moment;
        }
        double* hazard = at_least(s.hazard, times_.size() + 1);
        Quad* hazard_mean = at_least(s.hazard_mean, times_.size() + 1);
        total = 0;
        moment = Quad{};
        hazard[times_.size()] = total;
        hazard_mean[times_.size()] = moment;
        for (std::size_t e = times_.size(); e-- > 0;) {
            const double h = weighted_hazard(fit, e);
            total += h;
            moment += h * fit.mean[first_time_ + e];
            hazard[e] = total;
            hazard_mean[e] = moment;
        }
    }

    /// A times the hazard. Without delayed entry the plain score counts the group's own cases, as
    /// in cmprsk::crr.
    [[nodiscard]] double weighted_hazard(const Fit& fit, std::size_t e) const {
        const std::size_t time = first_time_ + e;
        const double cases =
            delayed() || fit.factor != nullptr ? fit.cases[time] : times_[e].own_cases;
        const double hazard = times_[e].observed * cases / fit.risk_sum[time];
        return fit.factor != nullptr ? fit.factor[time] * hazard : hazard;
    }

    /// Fine and Gray's psi: the integral of q / (number at risk) over a row's censoring martingale,
    /// where q(u) sums over the competing events before u and the event times from u on.
    void add_censoring_term(Sensitivity& s, Quad* influence) const {
        Quad* const psi = at_least(s.scratch, 2 * censorings_.size() + 1);
        Quad integral = Quad{};
        psi[0] = integral;
        Quad* next = psi + 1;
        for (const Censoring& c : censorings_) {
            const Quad jump = c.inverse * s.across(c.earlier.rows, c.earlier.times);
            integral -= c.hazard * jump;
            next[0] = integral + jump;
            next[1] = integral;
            next += 2;
        }
        for (std::size_t i = 0; i < members_.size(); ++i)
            influence[members_[i]] += weight_[i] * psi[psi_index_[i]];
    }

    /// The infinitesimal jackknife of log A = log(number at risk) - log(survival).
    void add_entry_term(const Fit& fit, const Sensitivity& s, Quad* influence) const {
        Quads by_time(times_.size() + 1, Quad{});  // running sums of what a row at risk gains
        for (std::size_t e = 0; e < times_.size(); ++e) {
            const double each = times_[e].at_risk > 0 ? 1 / times_[e].at_risk : 0;
            const std::size_t k = times_[e].rows_before;
            by_time[e + 1] = by_time[e] + each * weighted_hazard(fit, e) *
                                              (s.risk[k] * fit.mean[first_time_ + e] - s.risk_x[k]);
        }
        Quads by_step(line_.steps() + 1, Quad{});
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            const double at_risk = table_.at_risk[step];
            const double hazard = table_.event_hazard(step);
            const std::size_t later = earlier_[step].times + earlier_[step].on_event_time;
            const Quad before = s.across(earlier_[step].rows, later);
            const Quad through = s.across(earlier_[step + 1].rows, later);
            const Quad own = (hazard < 1 ? 1 / (at_risk * (1 - hazard)) : 0) * through;
            by_step[step + 1] = by_step[step] + 1 / at_risk * (through - before) + hazard * own;
            for (const std::uint32_t i : line_.positions(step)) {
                influence[members_[i]] +=
                    weight_[i] *
                    (by_step[step + 1] - by_step[entry_step_[i]] + by_time[spans_[i].second] -
                     by_time[spans_[i].first] - (line_.event[i] != 0 ? 1 : 0) * own);
            }
        }
    }

    std::uint32_t first_time_;
    std::vector<std::uint32_t> members_;
    std::vector<double> weight_;
    Timeline line_;  ///< of the members, which are sorted already
    std::vector<std::uint32_t> entry_step_;
    RiskTable table_;
    std::vector<Row> rows_;
    std::vector<EventTime> times_;
    std::vector<Earlier> earlier_;
    std::vector<Censoring> censorings_;
    /// Where each member's psi is: twice the censorings up to its time, less 1 if it is censored.
    std::vector<std::uint32_t> psi_index_;
    /// With delayed entry, the event times at which each member is at risk.
    std::vector<std::pair<std::size_t, std::size_t>> spans_;
};

}  // namespace firstevent::detail
