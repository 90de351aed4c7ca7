#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/nonparametric/incidence_curve.hpp"
#include "firstevent/nonparametric/incidence_influence.hpp"
#include "firstevent/nonparametric/incidence_sums.hpp"
#include "firstevent/nonparametric/incidence_units.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// The Aalen-Johansen estimate with Aalen's (1978) variance.
///
/// An error in a hazard at s moves F(t) in proportion to x(t) = own - (F(t) - F(s)) / S(s), where
/// `own` is 1 for the cause itself and 0 for the others. The variance is a weighted sum of x^2. It
/// is carried forward as F rises, with the like sums of x / S(s) and of 1 / S(s)^2.
inline IncidenceCurve aalen_johansen(std::span<const double> times, const RiskTable& table,
                                     std::span<const double> cases) {
    IncidenceCurve curve;
    double survival = 1;
    double cif = 0;
    double variance = 0;
    double decay = 0;
    double curvature = 0;
    bool competed = false;
    for (std::size_t step = 0; step < table.steps() && survival > 0; ++step) {
        if (table.events[step] <= 0) continue;
        const double at_risk = table.at_risk[step];
        const double hazard = table.event_hazard(step);
        // The hazard's variance. Tied events are drawn from the risk set without replacement.
        const auto noise = [&](double d) {
            const double ties = d > 1 ? std::max(at_risk - d, 0.0) / (at_risk - 1) : 1;
            return ties * (d / at_risk) / at_risk;
        };
        const double others = std::max(table.events[step] - cases[step], 0.0);
        const double own_noise = noise(cases[step]);
        const double rise = survival * (cases[step] / at_risk);
        const double growth = hazard < 1 ? 1 / (1 - hazard) : 0;  // S(s-) / S(s)
        variance += rise * (rise * curvature - 2 * decay) + survival * survival * own_noise;
        decay += survival * growth * own_noise - rise * curvature;
        curvature += growth * growth * (own_noise + noise(others));
        survival *= 1 - hazard;
        competed |= others > 0;
        cif = survival > 0 || competed ? std::min(cif + rise, 1.0) : 1.0;
        if (cases[step] <= 0) continue;
        curve.times.push_back(times[step]);
        curve.cif.push_back(cif);
        curve.variance.push_back(std::max(variance, 0.0));
        curve.decay.push_back(decay);
    }
    if (survival > 0) curve.known_until = times.back();
    return curve;
}

/// Aalen's variance takes the counts of different causes at one time to be independent, though
/// they compete for the same rows. This is the most that it lacks, as a share of itself.
inline double variance_lost_to_ties(const IncidenceCurve& curve, const RiskTable& table,
                                    std::span<const double> cases) {
    constexpr double least_at_risk = 20;  // among fewer, ties are as much chance as coarse times
    double survival = 1;
    double lost = 0;
    double slope = 0;  // of `lost`, as F rises
    double curvature = 0;
    double most = 0;
    for (std::size_t step = 0, i = 0; i < curve.times.size(); ++step) {
        const double hazard = table.event_hazard(step);
        if (cases[step] > 0) {
            const double at_risk = table.at_risk[step];
            const double own = cases[step] / at_risk;
            const double rise = survival * own;
            lost += rise * (slope - rise * curvature);
            slope -= 2 * rise * curvature;
            if (curve.variance[i] > 0) most = std::max(most, lost / curve.variance[i]);
            ++i;
            if (hazard > own && hazard < 1 && at_risk >= least_at_risk) {
                const double shared = 2 * own * (hazard - own) / (at_risk - 1) / (1 - hazard);
                slope += shared * survival;
                curvature += shared / (1 - hazard);
            }
        }
        survival *= 1 - hazard;
    }
    return most;
}

/// A copy of some rows, without those of weight 0. Each entry time is added as a row that weighs
/// nothing, so that the timeline has a step wherever the risk set changes.
struct IncidenceRows {
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;
    std::vector<double> entry;
    std::vector<int> cluster;  ///< empty if the rows are independent

    IncidenceRows(Outcome y, RowData rows, std::span<const std::uint32_t> members,
                  std::span<const int> units) {
        const bool delayed = !rows.entry.empty();
        for (const std::uint32_t i : members) {
            if (rows.weight_of(i) <= 0) continue;
            time.push_back(y.time[i]);
            event.push_back(y.event[i]);
            if (delayed || !rows.weight.empty()) weight.push_back(rows.weight_of(i));
            if (!units.empty()) cluster.insert(cluster.end(), delayed ? 2 : 1, units[i]);
            if (!delayed) continue;
            time.push_back(rows.entry[i]);
            event.push_back(0);
            weight.push_back(0);
            entry.insert(entry.end(), {rows.entry[i], std::numeric_limits<double>::lowest()});
        }
    }
};

/// One group's rows, sorted and counted, from which each cause's curve is made.
class IncidenceTables {
  public:
    Timeline line;
    std::vector<double> weight;  ///< by position, like `entry_step`; either may be empty
    std::vector<std::uint32_t> entry_step;
    RiskTable table;
    Numbering cluster;  ///< by position; empty if the rows are independent

    /// Times within `slack` are one time. With `robust`, the weights are sampling weights.
    IncidenceTables(const IncidenceRows& rows, double slack, bool robust)
        : line({rows.time, rows.event}, slack),
          weight(line.arrange<double>(rows.weight)),
          entry_step(line.arrange<std::uint32_t>(steps_after(line.times, rows.entry))),
          table(line, weight, entry_step),
          cluster(line.arrange<int>(rows.cluster)),
          survival_(table.survival_before()),
          slack_(slack),
          robust_(robust) {
        require(std::isfinite(std::ranges::max(table.at_risk)),
                "the sum of sample_weight overflows; scale the weights down");
        if (!weight.empty()) unit_ = std::ranges::max(weight);
        if (robust) {
            squared_ = weight.empty() ? std::vector<double>(line.size(), 1.0) : weight;
            std::vector<double> counted = squared_;
            for (double& w : counted) w = w > 0 ? 1 : 0;
            for (double& w : squared_) w = (w / unit_) * (w / unit_);
            counted_.emplace(line, counted, entry_step);
            squared_at_risk_ = RiskTable(line, squared_, entry_step).at_risk;
        }
        rows_ = total(patients().events) + total(patients().censored);
        thin_ = thin_stretches(line.times, table, patients(), survival_, rows_);
    }

    /// The same counts in patients: a row is one under sampling weights, and else its frequency.
    [[nodiscard]] const RiskTable& patients() const { return counted_ ? *counted_ : table; }

    /// The largest weight, in which influences are measured.
    [[nodiscard]] double unit() const { return unit_; }

    /// Whether the variance is the infinitesimal jackknife's.
    [[nodiscard]] bool by_jackknife() const { return robust_ || !cluster.empty(); }

    /// `cases` is `events_of` the cause.
    [[nodiscard]] IncidenceCurve curve(int cause, std::span<const double> cases) const {
        IncidenceCurve curve = aalen_johansen(line.times, table, cases);
        if (by_jackknife()) make_robust(curve, cause, cases);
        CurveSupport& support = curve.support;
        support.rows = rows_;
        support.slack = slack_;
        support.known_from = entry_step.empty() ? 0 : std::max(line.times[0], 0.0);
        add_sizes(support, cases);
        support.thin = thin_;
        const double events = thin_.empty() ? 0 : total(table.events);
        const double share = events > 0 ? total(cases) / events : 0;
        for (ThinStretch& stretch : support.thin) stretch.at_stake *= share;
        return curve;
    }

    /// Reports sampling weights of which a few rows make up the variance.
    void check_weights() const {
        if (!robust_ || weight.empty()) return;
        const double sum = total(table.events) / unit_ + total(table.censored) / unit_;
        const double squares = total(squared_);
        const double effective = sum * sum / squares;
        const double fourths =
            std::inner_product(squared_.begin(), squared_.end(), squared_.begin(), 0.0);
        if (effective > std::min(rows_ / 4, 200.0) || squares * squares > 20 * fourths) return;
        report(Concern::weights, "a few large weights decide the curves: the ", rows_,
               " rows tell as much as ", std::round(effective), " of equal weight, and one holds ",
               std::round(100 / sum),
               "% of the weight. The intervals are then too narrow; trim the weights");
    }

  private:
    static double total(std::span<const double> values) {
        return std::accumulate(values.begin(), values.end(), 0.0);
    }

    /// Each entry time belongs to a step, and its row is at risk from the next.
    static std::vector<std::uint32_t> steps_after(std::span<const double> times,
                                                  std::span<const double> entry) {
        std::vector<std::uint32_t> steps(entry.size());
        for (std::size_t i = 0; i < entry.size(); ++i) {
            steps[i] = static_cast<std::uint32_t>(count_at_most(times, entry[i]));
        }
        return steps;
    }

    void make_robust(IncidenceCurve& curve, int cause, std::span<const double> cases) const {
        std::size_t i = 0;
        const auto keep = [&](std::size_t step, const InfluenceSquares& squares) {
            if (cases[step] <= 0 || i == curve.times.size()) return;
            curve.variance[i] = curve.cif[i] < 1 ? std::max(squares.cif, 0.0) : 0;
            curve.decay[i] = not_a_number;
            ++i;
            curve.support.area_variance.push_back(squares.area);
            curve.support.area_covariance.push_back(squares.cif_area);
        };
        const IncidenceInfluence influence(line, table, cases, unit_);
        if (cluster.empty()) {
            sum_squared_influence(influence, line, cause, entry_step, squared_, squared_at_risk_,
                                  keep);
            return;
        }
        std::vector<double> shares = weight.empty() ? std::vector<double>(line.size(), 1) : weight;
        for (double& w : shares) w /= unit_;
        sum_clustered_influence(influence, line, cause, entry_step, shares, cluster, keep);
        if (cluster_sizes(cluster, weight).size() > 1) return;
        // The influences of all rows add up to 0.
        std::ranges::fill(curve.variance, not_a_number);
    }

    /// The rows at risk over S, where unequal sampling weights count for fewer rows (Kish).
    [[nodiscard]] double size_at(std::size_t step) const {
        const double present = patients().at_risk[step];
        if (!robust_ || squared_at_risk_[step] <= 0) return present / survival_[step];
        const double sum = table.at_risk[step] / unit_;
        return std::min(sum * sum / squared_at_risk_[step], present) / survival_[step];
    }

    /// A size that grows by late entry counts only for its mean over the time so far.
    void add_sizes(CurveSupport& support, std::span<const double> cases) const {
        const auto steps = static_cast<std::size_t>(std::ranges::count_if(
            survival_.begin(), survival_.end() - 1, [](double s) { return s > 0; }));
        support.last_size = std::min(size_at(steps - 1), rows_);
        double before = support.known_from;
        double exposure = 0;
        for (std::size_t s = 0; s < steps; ++s) {
            if (const double time = line.times[s]; time > before) {
                exposure += (time - before) * size_at(s);
                before = time;
                support.size_times.push_back(time);
                support.sizes.push_back(
                    std::min(size_at(s), exposure / (time - support.known_from)));
            }
            if (cases[s] > 0) return;
        }
    }

    std::vector<double> survival_;  // just before each step
    double slack_;
    bool robust_;
    double rows_ = 0;
    double unit_ = 1;              // the largest weight
    std::vector<double> squared_;  // weights, in that unit
    std::vector<double> squared_at_risk_;
    std::optional<RiskTable> counted_;
    std::vector<ThinStretch> thin_;
};

}  // namespace firstevent::detail
