#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/patients.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/risk_table.hpp"

namespace firstevent::detail {

/// The derivatives, by one row's weight, of what is known at some time.
struct Influence {
    double cif = 0;
    double hazard = 0;  ///< of -log S, which scales every later rise of the incidence
    double area = 0;    ///< under the incidence

    void add(const Influence& other, double factor) {
        cif += factor * other.cif;
        hazard += factor * other.hazard;
        area += factor * other.area;
    }

    /// The same after a time of `width` without events, at whose end the incidence rises.
    void advance(double width, double rise) {
        area += width * cif;
        cif -= rise * hazard;
    }
};

/// The influence of each row on one cause's Aalen-Johansen estimate, in O(1) a row and time.
///
/// All rows at risk drift alike, so one path, that of a row which is always at risk and has no
/// event, serves them all: a row takes the part of it between its entry and its exit.
class IncidenceInfluence {
  public:
    struct Step {
        double time = 0;
        double rise = 0;
        double cif = 0;  ///< this, `area` and `path` are those just after the step
        double area = 0;
        Influence path;
        Influence own_event;  ///< what an event of the cause adds; another adds its `hazard` only
        Influence drift;      ///< what being at risk adds
    };

    /// The derivatives are by weights measured in `unit`, which keeps their squares in range.
    IncidenceInfluence(const Timeline& line, const RiskTable& table, std::span<const double> cases,
                       double unit)
        : steps_(line.steps()) {
        Step now;
        double survival = 1;
        for (std::size_t s = 0; s < steps_.size(); ++s) {
            const double width = std::max(line.times[s], 0.0) - now.time;
            const double hazard = table.event_hazard(s);
            const double own = hazard > 0 ? cases[s] / table.at_risk[s] : 0;
            const double each = hazard > 0 ? unit / table.at_risk[s] : 0;
            now.time = std::max(line.times[s], 0.0);
            now.rise = survival * own;
            now.area += width * now.cif;
            now.cif += now.rise;
            now.own_event = {survival * each, hazard < 1 ? each / (1 - hazard) : 0};
            now.drift = {-own * now.own_event.cif, -hazard * now.own_event.hazard};
            now.path.advance(width, now.rise);
            now.path.add(now.drift, 1);
            steps_[s] = now;
            survival *= 1 - hazard;
        }
    }

    [[nodiscard]] const Step& operator[](std::size_t step) const { return steps_[step]; }

    /// What a row's own `event` at a step adds to its influence on the curve of `cause`.
    [[nodiscard]] Influence jump(std::size_t step, int event, int cause) const {
        if (event == 0) return {};
        const Influence& own = steps_[step].own_event;
        return {event == cause ? own.cif : 0, own.hazard};
    }

    /// What an influence at step `from` has become by step `to`, if its row is no longer at risk.
    [[nodiscard]] Influence carried(const Influence& x, std::size_t from, std::size_t to) const {
        const Step& a = steps_[from];
        const Step& b = steps_[to];
        const double width = b.time - a.time;
        return {x.cif - x.hazard * (b.cif - a.cif), x.hazard,
                x.area + width * x.cif - x.hazard * (b.area - a.area - width * a.cif)};
    }

    /// The influence of having been at risk from step `first` through step `last`.
    [[nodiscard]] Influence exposure(std::size_t first, std::size_t last) const {
        Influence x = steps_[last].path;
        if (first > 0) x.add(carried(steps_[first - 1].path, first - 1, last), -1);
        return x;
    }

  private:
    std::vector<Step> steps_;
};

/// A weighted sum of the products of influences with themselves.
struct InfluenceSquares {
    double cif = 0;
    double hazard = 0;
    double area = 0;
    double cif_hazard = 0;
    double cif_area = 0;
    double hazard_area = 0;

    /// Follows `Influence::advance` of every term.
    void advance(double width, double rise) {
        area += width * (2 * cif_area + width * cif);
        cif_area += width * cif;
        hazard_area += width * cif_hazard;
        cif += rise * (rise * hazard - 2 * cif_hazard);
        cif_hazard -= rise * hazard;
        cif_area -= rise * hazard_area;
    }

    /// Adds `jump`, which has no area yet, to terms of total `weight` and weighted `sum`.
    void shift(const Influence& sum, double weight, const Influence& jump) {
        cif += jump.cif * (2 * sum.cif + weight * jump.cif);
        hazard += jump.hazard * (2 * sum.hazard + weight * jump.hazard);
        cif_hazard += jump.cif * sum.hazard + jump.hazard * (sum.cif + weight * jump.cif);
        cif_area += jump.cif * sum.area;
        hazard_area += jump.hazard * sum.area;
    }
};

/// The infinitesimal jackknife for independent rows, in one pass: calls `visit(step, squares)` with
/// the sum over all rows of (weight * influence)^2 just after each step.
///
/// `squared` holds the squared weights by position, and `at_risk` their sum at risk by step.
template <class Visit>
void sum_squared_influence(const IncidenceInfluence& influence, const Timeline& line, int cause,
                           std::span<const std::uint32_t> entry_step,
                           std::span<const double> squared, std::span<const double> at_risk,
                           Visit visit) {
    InfluenceSquares squares;
    Influence present;  // the weighted sum over the rows at risk
    for (std::size_t s = 0; s < line.steps(); ++s) {
        const IncidenceInfluence::Step& step = influence[s];
        const double width = s > 0 ? step.time - influence[s - 1].time : 0;
        squares.advance(width, step.rise);
        present.advance(width, step.rise);
        squares.shift(present, at_risk[s], step.drift);
        present.add(step.drift, at_risk[s]);
        for (const std::uint32_t i : line.positions(s)) {
            Influence leaving;
            leaving.add(influence.exposure(entry_step.empty() ? 0 : entry_step[i], s), squared[i]);
            present.add(leaving, -1);
            if (line.event[i] == 0) continue;
            squares.shift(leaving, squared[i], influence.jump(s, line.event[i], cause));
        }
        visit(s, squares);
    }
}

/// The same for clusters, also in one pass: the sum over clusters of the square of their rows'
/// summed weight * influence. A cluster drifts in proportion to its weight at risk, so its sum is
/// brought up to date only when one of its rows enters or leaves.
///
/// `weight` goes by position, in the unit of the influences.
template <class Visit>
void sum_clustered_influence(const IncidenceInfluence& influence, const Timeline& line, int cause,
                             std::span<const std::uint32_t> entry_step,
                             std::span<const double> weight, const Numbering& cluster,
                             Visit visit) {
    struct Cluster {
        Influence sum;
        std::size_t passed = 0;  // the steps that `sum` holds
        double at_risk = 0;
    };
    std::vector<Cluster> clusters(cluster.count);
    InfluenceSquares squares;
    Influence present;   // the clusters' sums, weighted by their weights at risk
    double at_risk = 0;  // the sum of the squares of those weights
    const auto change = [&](std::uint32_t i, std::size_t passed, double by) -> Cluster& {
        Cluster& c = clusters[cluster.of[i]];
        if (passed > c.passed) {
            if (c.passed > 0) c.sum = influence.carried(c.sum, c.passed - 1, passed - 1);
            c.sum.add(influence.exposure(c.passed, passed - 1), c.at_risk);
            c.passed = passed;
        }
        present.add(c.sum, by);
        at_risk += by * (2 * c.at_risk + by);
        c.at_risk += by;
        return c;
    };
    const auto first_step = [&](std::uint32_t i) { return entry_step.empty() ? 0 : entry_step[i]; };
    std::vector<std::uint32_t> entering(line.size());
    std::iota(entering.begin(), entering.end(), 0U);
    if (!entry_step.empty()) {
        std::ranges::sort(entering, {},
                          [&](std::uint32_t i) { return std::pair(entry_step[i], i); });
    }
    auto next = entering.begin();
    for (std::size_t s = 0; s < line.steps(); ++s) {
        for (; next != entering.end() && first_step(*next) <= s; ++next) {
            change(*next, s, weight[*next]);
        }
        const IncidenceInfluence::Step& step = influence[s];
        const double width = s > 0 ? step.time - influence[s - 1].time : 0;
        squares.advance(width, step.rise);
        present.advance(width, step.rise);
        squares.shift(present, at_risk, step.drift);
        present.add(step.drift, at_risk);
        for (const std::uint32_t i : line.positions(s)) {
            Cluster& c = change(i, s + 1, -weight[i]);
            Influence jump;
            jump.add(influence.jump(s, line.event[i], cause), weight[i]);
            squares.shift(c.sum, 1, jump);
            c.sum.add(jump, 1);
            present.add(jump, c.at_risk);
        }
        visit(s, squares);
    }
}

}  // namespace firstevent::detail
