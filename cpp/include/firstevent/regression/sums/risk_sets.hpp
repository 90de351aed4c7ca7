#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/regression/sums/competing_tail.hpp"
#include "firstevent/regression/sums/data.hpp"

namespace firstevent::detail {

/// With delayed entry a running sum takes terms off again, which loses the small ones beside risks
/// of very different sizes. A tree only adds, in O(n log n).
enum class Summing : std::uint8_t { running, tree };

/// The risk sets of one cause at its event times, as a linear map from rows to event times and its
/// transpose. Both are running sums: O(n), plus O(event times) for each censoring group.
class RiskSets {
  public:
    struct Case {
        std::uint32_t position;
        std::uint32_t time;
    };

    /// It has only the event times `within` a period.
    RiskSets(const SortedData& data, int cause, Hazard hazard, Period within = {})
        : data_(&data), cause_(cause), hazard_(hazard), exit_(data.order.size()), time_start_{0} {
        const auto most = static_cast<std::size_t>(std::ranges::count(data.event, cause));
        cases_.reserve(most);
        times_.reserve(most);
        first_at_risk_.reserve(most);
        for (std::size_t s = 0; s < data.n_strata(); ++s) find_event_times(s, within);
        if (!data.entry.empty()) find_entries();
        if (hazard == Hazard::subdistribution) find_tails();
    }

    [[nodiscard]] int cause() const { return cause_; }
    [[nodiscard]] Hazard hazard() const { return hazard_; }
    [[nodiscard]] const SortedData& data() const { return *data_; }
    /// By stratum, then ascending.
    [[nodiscard]] const std::vector<double>& times() const { return times_; }
    /// Each stratum's first event time, then their number.
    [[nodiscard]] const std::vector<std::uint32_t>& time_start() const { return time_start_; }
    [[nodiscard]] Index n_times() const { return to_index(times_.size()); }
    /// In order of event time.
    [[nodiscard]] const std::vector<Case>& cases() const { return cases_; }
    [[nodiscard]] const std::vector<CompetingTail>& tails() const { return tails_; }

    /// Whether some tails have Geskus's weights, which may exceed 1.
    [[nodiscard]] bool delayed_tails() const {
        return std::ranges::any_of(tails_, &CompetingTail::delayed);
    }
    [[nodiscard]] std::span<const double> times_of(std::size_t stratum) const {
        return std::span(times_).first(time_start_[stratum + 1]).subspan(time_start_[stratum]);
    }

    /// By position, with the tails.
    [[nodiscard]] std::vector<Span> spans() const {
        std::vector<Span> result(exit_.size());
        for (std::size_t s = 0; s < data_->n_strata(); ++s) {
            for (std::size_t i = data_->stratum_start[s]; i < data_->stratum_start[s + 1]; ++i)
                result[i] = {entry_.empty() ? time_start_[s] : entry_[i], exit_[i]};
        }
        for (const CompetingTail& tail : tails_) tail.lengthen(result);
        return result;
    }

    /// Event times that no row links, as those of two strata, may each have their own origin of the
    /// linear predictor. Moves `eta` to origins that keep its exponential within doubles, and
    /// returns them by event time.
    Vector level(Vector& eta) const {
        const std::vector<Span> all = spans();
        std::vector<std::uint32_t> reach(times_.size() + 1);  // of the rows that start at each time
        Vector high = Vector::Constant(n_times() + 1, -HUGE_VAL);
        for (std::size_t i = 0; i < all.size(); ++i) {
            const auto [first, end] = all[i];
            if (first == end) continue;
            reach[first] = std::max(reach[first], end);
            high[first] = std::max(high[first], eta[to_index(i)]);
        }
        Vector low = Vector::Constant(n_times(), HUGE_VAL);
        for (const auto [i, e] : cases_) low[e] = std::min(low[e], eta[i]);
        Vector origin(n_times());
        for (std::uint32_t first = 0, end = 0; first < times_.size(); first = end) {
            for (std::uint32_t linked = first + 1; end < linked; ++end)
                linked = std::max(linked, reach[end]);
            const double top = high.segment(first, end - first).maxCoeff();
            const double middle = top / 2 + low.segment(first, end - first).minCoeff() / 2;
            origin.segment(first, end - first).setConstant(std::max(middle, top - 650));
        }
        for (std::size_t i = 0; i < all.size(); ++i) {
            double& value = eta[to_index(i)];
            value = all[i].first == all[i].end ? 0 : value - origin[all[i].first];
        }
        return origin;
    }

    /// Writes to `sums`, by event time, the sum of `value(position)` over its risk set. T is double
    /// or Quad.
    template <class T, class Value>
    void sum_rows(Value value, T* sums, std::vector<T>& scratch,
                  Summing summing = Summing::running) const {
        if (summing == Summing::tree) {
            sum_rows_by_tree(value, sums, scratch);
        } else {
            sum_rows_running(value, sums);
        }
        for (const CompetingTail& tail : tails_) tail.add_sums(value, sums, scratch);
    }

    /// Writes to `totals`, by position, the row's risk times the sum of `value(e)` over its risk
    /// sets.
    template <class T, class Value>
    void sum_times(Value value, const double* risk, T* totals, std::vector<T>& scratch,
                   Summing summing) const {
        if (summing == Summing::tree) {
            sum_times_by_tree(value, risk, totals, scratch);
        } else {
            sum_times_running(value, risk, totals, scratch);
        }
        for (const CompetingTail& tail : tails_) tail.add_totals(value, risk, totals, scratch);
    }

  private:
    using Groups = std::vector<std::vector<std::uint32_t>>;

    template <class T, class Value>
    void sum_rows_running(Value value, T* sums) const {
        for (std::size_t s = 0; s < data_->n_strata(); ++s) {
            if (time_start_[s] == time_start_[s + 1]) continue;
            if (!entry_.empty()) {
                sum_with_entry(s, value, sums);
                continue;
            }
            // The last write to an event time is that of its earliest row.
            const std::uint32_t* exit = exit_.data();
            const std::size_t first = first_at_risk_[time_start_[s]];
            T sum = T{};
            for (std::size_t i = data_->stratum_start[s + 1]; i-- > first;) {
                sum += value(i);
                sums[exit[i] - 1] = sum;
            }
        }
    }

    template <class T, class Value>
    void sum_times_running(Value value, const double* risk, T* totals,
                           std::vector<T>& scratch) const {
        T* running = at_least(scratch, times_.size() + 1);
        const std::uint32_t* exit = exit_.data();
        for (std::size_t s = 0; s < data_->n_strata(); ++s) {
            T sum = T{};
            running[time_start_[s]] = sum;
            for (std::size_t e = time_start_[s], end = time_start_[s + 1]; e < end; ++e) {
                sum += value(e);
                running[e + 1] = sum;
            }
            const std::size_t begin = data_->stratum_start[s];
            const std::size_t end = data_->stratum_start[s + 1];
            if (entry_.empty()) {
                for (std::size_t i = begin; i < end; ++i) totals[i] = risk[i] * running[exit[i]];
            } else {
                for (std::size_t i = begin; i < end; ++i)
                    totals[i] = risk[i] * (running[exit[i]] - running[entry_[i]]);
            }
        }
    }

    template <class T, class Value>
    void sum_rows_by_tree(Value value, T* sums, std::vector<T>& scratch) const {
        const std::size_t size = times_.size();
        T* tree = at_least(scratch, 2 * size);
        std::fill_n(tree, 2 * size, T{});
        for (std::size_t i = 0; i < exit_.size(); ++i) {
            const T term = value(i);
            Span{entry_[i], exit_[i]}.cover(size, [&](std::size_t v) { tree[v] += term; });
        }
        for (std::size_t v = 2; v < 2 * size; ++v) tree[v] += tree[v / 2];
        std::copy_n(tree + size, size, sums);
    }

    template <class T, class Value>
    void sum_times_by_tree(Value value, const double* risk, T* totals,
                           std::vector<T>& scratch) const {
        const std::size_t size = times_.size();
        T* tree = at_least(scratch, 2 * size);
        for (std::size_t e = 0; e < size; ++e) tree[size + e] = value(e);
        for (std::size_t v = size; v-- > 1;) tree[v] = tree[2 * v] + tree[2 * v + 1];
        for (std::size_t i = 0; i < exit_.size(); ++i) {
            T sum = T{};
            Span{entry_[i], exit_[i]}.cover(size, [&](std::size_t v) { sum += tree[v]; });
            totals[i] = risk[i] * sum;
        }
    }

    void find_event_times(std::size_t stratum, Period within) {
        const std::uint32_t begin = data_->stratum_start[stratum];
        const std::uint32_t end = data_->stratum_start[stratum + 1];
        const std::vector<double>& time = data_->time;
        // Rows are written down and kept only if they count: a branch could not be predicted.
        std::uint32_t* cases = exit_.data() + begin;  // which is filled in last
        std::uint32_t n_cases = 0;
        for (std::uint32_t i = begin; i < end; ++i) {
            cases[n_cases] = i;
            n_cases += static_cast<std::uint32_t>(data_->event[i] == cause_);
        }
        for (const std::uint32_t i : std::span(cases, n_cases)) {
            if (!within.holds(time[i])) continue;
            if (times_.size() == time_start_.back() || time[i] != times_.back()) {
                std::uint32_t first = i;
                while (first > begin && time[first - 1] == time[i]) --first;
                times_.push_back(time[i]);
                first_at_risk_.push_back(first);
            }
            cases_.push_back({i, static_cast<std::uint32_t>(times_.size() - 1)});
        }
        std::fill(exit_.begin() + begin, exit_.begin() + end, 0);
        for (std::size_t e = time_start_.back(); e < times_.size(); ++e)
            exit_[first_at_risk_[e]] = 1;
        std::inclusive_scan(exit_.begin() + begin, exit_.begin() + end, exit_.begin() + begin,
                            std::plus<>(), time_start_.back());
        time_start_.push_back(static_cast<std::uint32_t>(times_.size()));
    }

    void find_entries() {
        entry_.resize(exit_.size());
        entrant_start_.assign(times_.size() + 2, 0);
        for (std::size_t s = 0; s < data_->n_strata(); ++s) {
            const auto own = times_of(s);
            for (std::size_t i = data_->stratum_start[s]; i < data_->stratum_start[s + 1]; ++i) {
                entry_[i] = time_start_[s] +
                            static_cast<std::uint32_t>(count_at_most(own, data_->entry[i]));
                if (entry_[i] < exit_[i]) ++entrant_start_[entry_[i] + 2];
            }
        }
        for (std::size_t e = 1; e < entrant_start_.size(); ++e)
            entrant_start_[e] += entrant_start_[e - 1];
        entrants_.resize(entrant_start_.back());
        for (std::uint32_t i = 0; i < entry_.size(); ++i) {
            if (entry_[i] < exit_[i]) entrants_[entrant_start_[entry_[i] + 1]++] = i;
        }
    }

    /// Going back in time, rows join the sum at their exit and leave it at their entry. The
    /// rounding error is carried along, so that a large risk that has left does not swamp the small
    /// ones.
    template <class T, class Value>
    void sum_with_entry(std::size_t stratum, Value value, T* sums) const {
        T sum = T{};
        T error = sum;
        const auto add = [&](const T& term) {
            const T next = sum + term;
            const T taken = next - sum;
            error += (sum - (next - taken)) + (term - taken);
            sum = next;
        };
        std::size_t i = data_->stratum_start[stratum + 1];
        for (std::size_t e = time_start_[stratum + 1]; e-- > time_start_[stratum];) {
            for (; i > first_at_risk_[e]; --i) {
                if (entry_[i - 1] < exit_[i - 1]) add(value(i - 1));
            }
            sums[e] = sum + error;
            for (std::size_t k = entrant_start_[e]; k < entrant_start_[e + 1]; ++k) {
                add(-value(entrants_[k]));
            }
        }
    }

    /// Whether observation goes on from the last of some rows to another that enters at `entry`.
    [[nodiscard]] bool is_bridged(std::span<const std::uint32_t> before, double entry) const {
        const double last = data_->time[before.back()];
        if (entry != last) return entry < last;
        for (auto row = before.rbegin(); row != before.rend() && data_->time[*row] == last; ++row) {
            if (data_->event[*row] == 0) return true;
        }
        return false;
    }

    /// No weight carries across a time after which nobody is under observation, so the rows on
    /// either side of it are groups of their own. Rows that enter just as others are censored, as
    /// at a visit, leave no such time.
    [[nodiscard]] Groups split_at_gaps(const Groups& groups) const {
        Groups parts;
        for (const std::vector<std::uint32_t>& rows : groups) {
            double first_entry = HUGE_VAL;  // of the later rows
            auto end = rows.end();
            for (auto row = rows.end(); row != rows.begin();) {
                --row;
                first_entry = std::min(first_entry, data_->entry_of_spell(*row));
                if (row != rows.begin() && is_bridged({rows.begin(), row}, first_entry)) continue;
                parts.emplace_back(row, std::exchange(end, row));
            }
        }
        return parts;
    }

    /// A stratum's rows that end a spell, by censoring group.
    [[nodiscard]] Groups censoring_groups(std::size_t stratum) const {
        const std::uint32_t begin = data_->stratum_start[stratum];
        const std::uint32_t end = data_->stratum_start[stratum + 1];
        const std::span<const int> codes = data_->group;
        const Numbering number(codes.empty() ? codes : codes.subspan(begin, end - begin));
        Groups members(std::max<std::size_t>(number.count, 1));
        for (std::uint32_t i = begin; i < end; ++i) {
            if (data_->ends_spell(i))
                members[number.empty() ? 0 : number.of[i - begin]].push_back(i);
        }
        return members;
    }

    void find_tails() {
        const auto competes = [&](std::uint32_t i) {
            return data_->event[i] != 0 && data_->event[i] != cause_;
        };
        for (std::size_t s = 0; s < data_->n_strata(); ++s) {
            const auto times = times_of(s);
            if (times.empty()) continue;
            const bool delayed = data_->delayed(s);
            Groups members = censoring_groups(s);
            if (delayed) members = split_at_gaps(members);
            std::erase_if(members,
                          [&](const auto& group) { return std::ranges::none_of(group, competes); });
            if (members.size() > 1) {
                check_fits_in_memory(std::array{std::size_t{4}, members.size(), times_.size()},
                                     "the censoring groups x event times",
                                     "use fewer values in cengroup");
            }
            for (std::vector<std::uint32_t>& group : members)
                tails_.emplace_back(*data_, std::move(group), cause_, times, time_start_[s],
                                    delayed);
        }
    }

    const SortedData* data_;
    int cause_;
    Hazard hazard_;
    /// By position: the row is at risk at event times [entry, exit). No `entry_` without delay.
    std::vector<std::uint32_t> exit_;
    std::vector<std::uint32_t> entry_;
    std::vector<std::uint32_t> time_start_;
    std::vector<double> times_;
    std::vector<std::uint32_t> first_at_risk_;
    std::vector<Case> cases_;
    /// The rows that are first at risk at each event time.
    std::vector<std::uint32_t> entrants_;
    std::vector<std::uint32_t> entrant_start_;
    std::vector<CompetingTail> tails_;
};

}  // namespace firstevent::detail
