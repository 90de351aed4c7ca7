#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/regression/quad.hpp"

namespace firstevent::detail {

/// Fine and Gray keep a row in the risk set after its competing event, at weight A(t) / A(its
/// time), where A(t) is proportional to the chance of being under observation just before t. This
/// class holds those *tails* for one censoring group. Once nobody in it is under observation, A is
/// 0.
///
/// Without delayed entry A is the reverse Kaplan-Meier curve as cmprsk::crr has it: events at a
/// censoring's time count as at risk of it, and at time 0 the curve is read after its step. With
/// delayed entry A is (number at risk) / (event-free survival), which equals Geskus's product of
/// the censoring and entry curves, with events preceding censorings as in survival::finegray.
class CompetingTail {
  public:
    /// `members` are the group's positions, ascending.
    CompetingTail(const SortedData& data, std::vector<std::uint32_t> members, int cause,
                  std::span<const double> event_times, bool delayed)
        : members_(std::move(members)),
          weight_(gather<double>({data.weight.data(), data.order.size()}, members_)),
          line_({gather<double>(data.time, members_), gather<int>(data.event, members_)}),
          entry_step_(delayed ? line_.entry_steps(gather<double>(data.entry, members_))
                              : std::vector<std::uint32_t>{}),
          table_(line_, weight_, entry_step_) {
        const std::vector<double> observed = delayed ? inverse_survival() : uncensored();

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
        if (delayed) count_at_risk(data, event_times);
    }

    /// Adds to `sums`, by event time, the tails' weighted sums of `value(position)`.
    template <class T, class Value>
    void add_sums(Value value, T* sums, std::vector<T>& scratch) const {
        T* const running = at_least(scratch, rows_.size() + 1);
        T* next = running;
        T sum = *next = T{};
        for (const Row& row : rows_) *++next = sum += row.inverse * value(row.position);
        for (const EventTime& time : times_) *sums++ += time.observed * running[time.rows_before];
    }

    /// The transpose: adds to `totals`, by position, each tail's weighted sum of `value(e)`.
    template <class T, class Value>
    void add_totals(Value value, T* totals, std::vector<T>& scratch) const {
        T* const running = at_least(scratch, times_.size() + 1);
        const EventTime* times = times_.data();
        T sum = running[times_.size()] = T{};
        for (std::size_t e = times_.size(); e-- > 0;)
            running[e] = sum += times[e].observed * value(e);
        for (const Row& row : rows_) totals[row.position] += row.inverse * running[row.next_time];
    }

    /// What a score depends on: each row's risk, and each event time's cases, risk sum and mean.
    struct Fit {
        const double* risk;
        const double* cases;
        const double* risk_sum;
        const Quad* mean;
    };

    /// Running sums of the score's derivatives by log A: over the event times, and over the tails,
    /// whose weights have A at their own time as a divisor. Together they come to 0.
    struct Sensitivity {
        Quads by_time;
        Quads by_row;
        // Scratch.
        Quads moment;
        std::vector<double> total;
        std::vector<double> hazard;
    };

    /// Adds to `influence`, by position, what each member does to the columns' scores through the
    /// estimate of A, for each unit of its weight. The tails' part of a score is minus the sum,
    /// over tails and event times, of tail weight * risk * (cases / risk sum) * (x - mean).
    void add_influence(const Fit& fit, const ReadColumns& x, Quad* influence,
                       Sensitivity& s) const {
        find_sensitivity(fit, x, s);
        if (entry_step_.empty()) {
            add_censoring_term(s, influence);
        } else {
            add_entry_term(s, influence);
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

    /// The censoring curve just before each step, and after the last.
    [[nodiscard]] std::vector<double> uncensored() const {
        std::vector<double> g(line_.steps() + 1, 1.0);
        for (std::size_t s = 0; s < line_.steps(); ++s) {
            g[s + 1] = g[s] * std::max(1 - table_.censored[s] / table_.at_risk[s], 0.0);
        }
        if (line_.times[0] == 0 && g[1] > 0) g[0] = g[1];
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
            spans_.emplace_back(count_at_most(event_times, data.entry[members_[i]]),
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

    void find_sensitivity(const Fit& fit, const ReadColumns& x, Sensitivity& s) const {
        const std::size_t longest = std::max(rows_.size(), times_.size()) + 1;
        at_least(s.by_time, times_.size() + 1);
        at_least(s.by_row, rows_.size() + 1);
        double* total = at_least(s.total, longest);
        Quad* moment = at_least(s.moment, longest);
        double* hazard = at_least(s.hazard, times_.size());
        total[0] = 0;
        s.by_time[0] = s.by_row[0] = moment[0] = Quad{};
        for (std::size_t k = 0; k < rows_.size(); ++k) {
            const double r = rows_[k].inverse * fit.risk[rows_[k].position];
            total[k + 1] = total[k] + r;
            moment[k + 1] = moment[k] + r * x(rows_[k].position);
        }
        for (std::size_t e = 0; e < times_.size(); ++e) {
            const EventTime& time = times_[e];
            // cmprsk::crr counts only the group's own cases here.
            hazard[e] = time.observed * (entry_step_.empty() ? time.own_cases : fit.cases[e]) /
                        fit.risk_sum[e];
            s.by_time[e + 1] = s.by_time[e] + hazard[e] * (total[time.rows_before] * fit.mean[e] -
                                                           moment[time.rows_before]);
        }
        total[times_.size()] = 0;
        moment[times_.size()] = Quad{};
        for (std::size_t e = times_.size(); e-- > 0;) {
            total[e] = total[e + 1] + hazard[e];
            moment[e] = moment[e + 1] + hazard[e] * fit.mean[e];
        }
        for (std::size_t k = 0; k < rows_.size(); ++k) {
            const Row& row = rows_[k];
            s.by_row[k + 1] =
                s.by_row[k] + row.inverse * fit.risk[row.position] *
                                  (total[row.next_time] * x(row.position) - moment[row.next_time]);
        }
    }

    /// Fine and Gray's psi: the integral of q / (number at risk) over a row's censoring martingale,
    /// where q(u) sums over the competing events before u and the event times from u on.
    void add_censoring_term(const Sensitivity& s, Quad* influence) const {
        Quad compensator{};
        std::uint32_t i = 0;
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            const double each = 1 / table_.at_risk[step];
            const Quad share =
                each * (s.by_time[earlier_[step].times] + s.by_row[earlier_[step].rows]);
            compensator += table_.censored[step] * each * share;
            do {
                influence[members_[i]] += select(line_.event[i] == 0, 1, 0) * share - compensator;
            } while (++i < line_.start[step + 1]);
        }
    }

    /// The infinitesimal jackknife of log A = log(number at risk) - log(survival).
    void add_entry_term(const Sensitivity& s, Quad* influence) const {
        Quads by_time(times_.size() + 1, Quad{});  // running sums of what a row at risk gains
        for (std::size_t e = 0; e < times_.size(); ++e) {
            const double each = times_[e].at_risk > 0 ? 1 / times_[e].at_risk : 0;
            by_time[e + 1] = by_time[e] + each * (s.by_time[e + 1] - s.by_time[e]);
        }
        Quads by_step(line_.steps() + 1, Quad{});
        for (std::size_t step = 0; step < line_.steps(); ++step) {
            const double at_risk = table_.at_risk[step];
            const double hazard = table_.event_hazard(step);
            const Quad& through = s.by_row[earlier_[step + 1].rows];
            const std::size_t times = earlier_[step].times + earlier_[step].on_event_time;
            const Quad own =
                (hazard < 1 ? 1 / (at_risk * (1 - hazard)) : 0) * (s.by_time[times] + through);
            by_step[step + 1] = by_step[step] +
                                1 / at_risk * (through - s.by_row[earlier_[step].rows]) +
                                hazard * own;
            for (const std::uint32_t i : line_.positions(step)) {
                influence[members_[i]] += by_step[step + 1] - by_step[entry_step_[i]] +
                                          by_time[spans_[i].second] - by_time[spans_[i].first] -
                                          (line_.event[i] != 0 ? 1 : 0) * own;
            }
        }
    }

    std::vector<std::uint32_t> members_;
    std::vector<double> weight_;
    Timeline line_;  ///< of the members, which are sorted already
    std::vector<std::uint32_t> entry_step_;
    RiskTable table_;
    std::vector<Row> rows_;
    std::vector<EventTime> times_;
    std::vector<Earlier> earlier_;
    /// With delayed entry, the event times at which each member is at risk.
    std::vector<std::pair<std::size_t, std::size_t>> spans_;
};

}  // namespace firstevent::detail
