#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/core/sort.hpp"

namespace firstevent {

/// How far one stratum's rows support a curve of one cause.
struct StratumFollowUp {
    /// The last time under observation; infinite if nobody is left who could have an event.
    double end = HUGE_VAL;
    /// From this time on, events among a handful of rows at risk decide the curve.
    double thin_from = HUGE_VAL;
    /// The first such event's time.
    double thin_event = HUGE_VAL;
    /// The first entry.
    double start = 0;
    /// The longest stretch after that with nobody at risk.
    double gap_from = 0;
    double gap_to = 0;
    /// Under Efron's rule, the share by which ties raise the risks.
    double tie_excess = 0;
};

/// What it takes to find a StratumFollowUp anew, for one who is event-free at a later time.
struct StratumReach {
    double last = 0;  ///< the last time under observation
    double size = 0;  ///< the number of patients
    /// The times of the events among a handful of rows at risk, ascending.
    std::vector<double> thin_events{};
    /// The start and end, in turn, of each stretch after the first entry with nobody at risk.
    std::vector<double> gaps{};
};

namespace detail {

/// Some predicted rows that share a stratum, if there are several, and are event-free at `given`.
struct Landmark {
    std::optional<int> stratum;
    double given = -HUGE_VAL;
};

/// Whose hazard is modelled, which decides what becomes of a row after a competing event.
enum class Hazard : std::uint8_t { cause_specific, subdistribution };

/// A view of one stratum's rows of positive weight, in order of time. Times that differ only by
/// rounding must have been made equal.
struct FollowedRows {
    std::span<const double> time;
    std::span<const double> entry;   ///< may be empty
    std::span<const double> weight;  ///< likewise
    std::span<const int> event;
    /// Whether a weight is a number of patients. If not, each row counts as one.
    bool frequencies = false;

    [[nodiscard]] double weight_of(std::size_t i) const { return weight.empty() ? 1 : weight[i]; }
    /// How many observed patients a row stands for.
    [[nodiscard]] double heads(std::size_t i) const { return frequencies ? weight_of(i) : 1; }
};

/// A product limit of one cause, under way.
struct RiskCurve {
    double risk = 0;
    double survival = 1;

    void advance(double own, double any) {
        risk += survival * own;
        survival *= std::max(1 - any, 0.0);
    }
};

/// One stratum's numbers at risk at its distinct times.
class StratumCounts {
  public:
    explicit StratumCounts(const FollowedRows data) : data_(data) {
        find_steps();
        const auto end = static_cast<std::uint32_t>(data.time.size());
        at_risk_.resize(times_.size());
        std::vector<double> heads(data.entry.empty() ? 0 : times_.size());
        for (std::uint32_t i = 0; i < end && !data.entry.empty(); ++i) {
            const std::size_t first = count_at_most(times_, data.entry[i]);
            if (first == 0) continue;
            at_risk_[first - 1] -= data.weight_of(i);
            heads[first - 1] -= data.heads(i);
        }
        thin_.resize(times_.size());
        double weight = 0;
        double present = 0;
        double size = 0;
        double most = 0;  // at this time or later
        for (std::size_t step = times_.size(); step-- > 0;) {
            for (std::uint32_t i = start_[step]; i < start_[step + 1]; ++i) {
                weight += data.weight_of(i);
                present += data.heads(i);
                size += data.heads(i);
            }
            weight += at_risk_[step];
            at_risk_[step] = weight;
            if (!heads.empty()) present += heads[step];
            most = std::max(most, present);
            if (present <= 2 || (present <= 5 && most >= 10 * present)) thin_[step] = true;
        }
        size_ = size;
    }

    /// Compares the Aalen-Johansen curve with the one that leaves out the thin risk sets.
    [[nodiscard]] StratumFollowUp follow_up(int cause,
                                            Hazard hazard = Hazard::cause_specific) const {
        if (times_.empty()) return {.end = 0};
        // Any row moves a curve by 1 / size, so a few times that is no sign of a thin risk set.
        const double ordinary = std::min(3 / size_, 0.25);
        StratumFollowUp result;
        find_gaps(result);
        RiskCurve all;
        RiskCurve solid;
        for (const std::size_t step : event_steps_) {
            const auto [own, any] = hazards(step, cause);
            if (any == 0) continue;
            const bool before_gap = any > 1 - 1e-9 && step + 1 < times_.size();
            // Fine and Gray's weights do not cross a gap.
            if (before_gap && own == 0 && hazard == Hazard::subdistribution) continue;
            all.advance(own, any);
            if (thin_[step]) {
                result.thin_event = std::min(result.thin_event, times_[step]);
            } else {
                solid.advance(own, any);
                if (before_gap) {
                    all.survival = 1;
                    solid.survival = 1;
                }
            }
            const double enough = std::max(ordinary, 0.05 * std::max(all.risk, solid.risk));
            if (std::abs(all.risk - solid.risk) > enough)
                result.thin_from = std::min(result.thin_from, times_[step]);
        }
        const bool all_ended = hazards(times_.size() - 1, cause).any > 1 - 1e-9;
        if (solid.survival > (all_ended ? std::max(ordinary, 0.02) : 1e-3))
            result.end = times_.back();
        return result;
    }

    [[nodiscard]] StratumReach reach() const {
        StratumReach result{times_.empty() ? 0 : times_.back(), size_};
        for (const std::size_t step : event_steps_) {
            if (thin_[step] && hazards(step, 0).any > 0) result.thin_events.push_back(times_[step]);
        }
        double first_entry = HUGE_VAL;  // of the rows that leave at this step or later
        for (std::size_t step = data_.entry.empty() ? 0 : times_.size(); step-- > 1;) {
            for (std::uint32_t i = start_[step]; i < start_[step + 1]; ++i) {
                first_entry = std::min(first_entry, data_.entry[i]);
            }
            if (first_entry <= times_[step - 1]) continue;
            result.gaps.insert(result.gaps.end(), {times_[step - 1], first_entry});
        }
        return result;
    }

    /// Efron's jumps are hazards in continuous time, and the product limit takes them for chances.
    /// They exceed those by about half the share of a risk set that is tied with a case.
    [[nodiscard]] double efron_excess(int cause) const {
        double cases = 0;
        double excess = 0;
        for (std::size_t step = 0; step < times_.size(); ++step) {
            const auto first = data_.event.begin();
            const auto tied = static_cast<double>(
                std::count(first + start_[step], first + start_[step + 1], cause));
            cases += tied;
            if (tied > 1) excess += (tied - 1) * hazards(step, cause).own / 2;
        }
        return cases > 0 ? excess / cases : 0;
    }

  private:
    /// Steps are written down and kept only if they count: a branch could not be predicted.
    void find_steps() {
        const std::span<const double> time = data_.time;
        times_.resize(time.size());
        start_.resize(time.size() + 1);
        event_steps_.resize(time.size());
        std::uint32_t steps = 0;
        std::uint32_t with_event = 0;
        int events = 0;  // any bit of the step's
        for (std::uint32_t i = 0; i < time.size(); ++i) {
            events |= data_.event[i];
            if (i + 1 < time.size() && time[i + 1] == time[i]) continue;
            event_steps_[with_event] = steps;
            with_event += static_cast<std::uint32_t>(std::exchange(events, 0) != 0);
            times_[steps] = time[i];
            start_[++steps] = i + 1;
        }
        times_.resize(steps);
        start_.resize(steps + 1);
        event_steps_.resize(with_event);
    }

    void find_gaps(StratumFollowUp& result) const {
        if (data_.entry.empty()) return;
        result.start = HUGE_VAL;  // of the rows that leave at this step or later
        for (std::size_t step = times_.size(); step-- > 0;) {
            for (std::uint32_t i = start_[step]; i < start_[step + 1]; ++i) {
                result.start = std::min(result.start, data_.entry[i]);
            }
            // After a few early entrants, the curve just starts later.
            const bool under_way = start_[step] - start_[0] > 5;
            if (under_way && result.start - times_[step - 1] > result.gap_to - result.gap_from) {
                result.gap_from = times_[step - 1];
                result.gap_to = result.start;
            }
        }
    }

    struct Hazards {
        double own = 0;
        double any = 0;
    };

    [[nodiscard]] Hazards hazards(std::size_t step, int cause) const {
        Hazards sum;
        for (std::uint32_t i = start_[step]; i < start_[step + 1]; ++i) {
            // Products, as a branch could not be predicted.
            sum.own += static_cast<int>(data_.event[i] == cause) * data_.weight_of(i);
            sum.any += static_cast<int>(data_.event[i] != 0) * data_.weight_of(i);
        }
        const double at_risk = std::max(at_risk_[step], sum.any);
        return sum.any > 0 ? Hazards{sum.own / at_risk, sum.any / at_risk} : sum;
    }

    FollowedRows data_;
    std::vector<double> times_;
    std::vector<std::uint32_t> start_;
    std::vector<std::uint32_t> event_steps_;
    std::vector<double> at_risk_;
    std::vector<bool> thin_;
    double size_ = 0;
};

/// Reports the asked times that the rows do not support. `rows` counts the predicted rows of each
/// stratum. A model that has no record of its follow-up reports nothing.
/// With `landmarks`, in order of stratum, `strata` and `rows` have an item for each of those.
inline void report_follow_up(std::span<const StratumFollowUp> strata,
                             std::span<const std::size_t> rows, std::span<const double> times,
                             const SameTime& same, std::span<const Landmark> landmarks = {}) {
    if (times.empty() || strata.size() != rows.size()) return;
    const auto landmark = [&](std::size_t s) {
        if (!landmarks.empty()) return landmarks[s];
        return strata.size() > 1 ? Landmark{static_cast<int>(s)} : Landmark{};
    };
    const auto tell = [&](auto touches, auto fault, const char* advice) {
        const auto touched_in = [&](std::size_t s) {
            return std::ranges::count_if(times, [&](double t) {
                return same.later(t, landmark(s).given) && touches(strata[s], t);
            });
        };
        std::vector<std::size_t> touched;
        std::size_t n_rows = 0;
        for (std::size_t s = 0; s < strata.size(); ++s) {
            if (rows[s] == 0 || touched_in(s) == 0) continue;
            if (touched.empty() || landmark(touched.back()).stratum != landmark(s).stratum) {
                touched.push_back(s);
            }
            n_rows += rows[s];
        }
        if (touched.empty()) return;
        const StratumFollowUp& first = strata[touched[0]];
        report_in_group(
            landmark(touched[0]).stratum, Concern::follow_up, "the risks at ",
            touched_in(touched[0]), " of ", times.size(), " times ", fault(first),
            touched.size() > 1 ? message("; likewise in ", touched.size() - 1, " more strata") : "",
            ". This touches ", n_rows, " predicted row(s). ", advice);
    };
    tell([&](const StratumFollowUp& f, double t) { return same.later(t, f.end); },
         [](const StratumFollowUp& f) {
             return message("lie past the follow-up, which ends at ", f.end,
                            ", so they stay at their last value and are too low");
         },
         "Ask for earlier times");
    tell([&](const StratumFollowUp& f, double t) { return same.upper(t) >= f.thin_from; },
         [](const StratumFollowUp& f) {
             return message("(from ", f.thin_from,
                            " on) are decided by events among 5 or fewer rows at risk, the first "
                            "at time ",
                            f.thin_event);
         },
         "Ask for earlier times, merge small strata, or with delayed entry start the analysis "
         "once more rows have entered");
    tell([&](const StratumFollowUp& f, double t) { return t > 0 && same.later(f.start, t); },
         [](const StratumFollowUp& f) {
             return message("lie before the first entry, at ", f.start, ", so they are 0");
         },
         "Ask for later times");
    tell(
        [](const StratumFollowUp& f, double t) {
            const double unwatched = std::min(t, f.gap_to) - f.gap_from;
            return unwatched > 0 && unwatched > 0.05 * (t - f.start) && f.gap_from < f.thin_from;
        },
        [](const StratumFollowUp& f) {
            return message("are too low, as nobody is at risk from ", f.gap_from, " to ", f.gap_to);
        },
        landmarks.empty() ? "Ask for earlier times, or fit the rows that enter later on their own"
                          : "Ask for earlier times, or set `given` to the end of that stretch");
    double excess = 0;
    for (std::size_t s = 0; s < strata.size(); ++s) {
        if (rows[s] > 0) excess = std::max(excess, strata[s].tie_excess);
    }
    if (excess < 0.04) return;
    report(Concern::settings, "the times are so coarse that Efron's rule makes early risks ",
           std::round(100 * excess), "% or more too high. For risks use ties='breslow'");
}

}  // namespace detail
}  // namespace firstevent
