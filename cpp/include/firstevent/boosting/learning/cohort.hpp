#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/scores.hpp"
#include "firstevent/core/patients.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/nonparametric/follow_up.hpp"

namespace firstevent {

/// The training data, in the caller's memory.
struct BoostingData {
    /// NaN marks a missing value.
    MatrixView x;
    Outcome y;
    /// The scale of the weights does not matter.
    RowData rows{};
    /// Names and categories of the columns; may be empty.
    std::span<const Feature> features{};
    /// Folds keep a patient's rows together, and a cluster's.
    Grouping groups{};
};

namespace detail {

/// The rows that count, in order of time. Rows of weight 0 are left out.
struct BoostingCohort {
    ScoredColumns layout;
    /// By column and bin: the share of the weight that lies there.
    std::vector<std::vector<double>> shares;
    /// Past `size()` it has the rows that do not count.
    BinMatrix bins;
    std::vector<double> time;
    std::vector<double> entry;  ///< may be empty
    std::vector<int> event;
    /// Scaled so that their sum is Kish's effective number of rows. A gain in likelihood then
    /// weighs as much against its price as without weights.
    std::vector<float> weight;
    std::vector<int> unit;  ///< may be empty
    SameTime same;

    [[nodiscard]] std::size_t size() const { return time.size(); }
};

/// The weight and the entry time of each of the caller's rows, once a patient's rows are joined
/// where nothing changes between them. The last of such rows stands for all, and the others get
/// weight 0. So cutting follow-up into rows changes no result.
struct JoinedRows {
    std::vector<double> weight;
    std::vector<double> entry;

    explicit JoinedRows(const BoostingData& data)
        : weight(data.y.size()), entry(data.rows.entry.begin(), data.rows.entry.end()) {
        for (std::size_t i = 0; i < weight.size(); ++i) weight[i] = data.rows.weight_of(i);
        const std::vector<std::uint32_t> earlier = earlier_rows(data.y, data.rows, data.groups);
        if (earlier.empty()) return;
        std::size_t after_event = 0;
        for (const std::uint32_t i : sort_order(data.y.time)) {
            if (earlier[i] == no_row) continue;
            if (data.y.event[earlier[i]] != 0) {
                ++after_event;
            } else if (continues(data, earlier[i], i)) {
                entry[i] = entry[earlier[i]];
                weight[earlier[i]] = 0;
            }
        }
        if (after_event == 0) return;
        report(Concern::data, after_event,
               " row(s) follow an event of the same id, so the hazards are those of repeated "
               "events. For the risk of a first event, drop those rows");
    }

  private:
    static bool continues(const BoostingData& data, std::size_t before, std::size_t row) {
        if (SameTime().later(data.rows.entry[row], data.y.time[before])) return false;
        if (data.rows.weight_of(row) != data.rows.weight_of(before)) return false;
        for (std::size_t j = 0; j < data.x.cols(); ++j) {
            const double a = data.x(before, j);
            const double b = data.x(row, j);
            if (a != b && !(std::isnan(a) && std::isnan(b))) return false;
        }
        return true;
    }
};

inline std::vector<float> effective_weights(std::span<const double> weight) {
    const double largest = std::ranges::max(weight);
    double sum = 0;
    double squares = 0;
    for (const double w : weight) {
        sum += w / largest;
        squares += (w / largest) * (w / largest);
    }
    std::vector<float> scaled(weight.size());
    for (std::size_t i = 0; i < weight.size(); ++i)  // the floor keeps products within a float
        scaled[i] = static_cast<float>(std::max(weight[i] / largest * sum / squares, 1e-20));
    return scaled;
}

/// Sets the outcome, and returns the caller's row at each position.
inline std::vector<std::uint32_t> arrange_outcome(const BoostingData& data, const JoinedRows& rows,
                                                  BoostingCohort& cohort) {
    std::vector<std::uint32_t> counted;
    for (std::uint32_t i = 0; i < data.y.size(); ++i) {
        if (rows.weight[i] > 0) counted.push_back(i);
    }
    Timeline line({gather(data.y.time, counted), gather(data.y.event, counted)});
    std::vector<std::uint32_t> order = gather<std::uint32_t>(counted, line.order);
    cohort.same = line.same;
    cohort.event = std::move(line.event);
    cohort.time.resize(order.size());
    for (std::size_t step = 0; step < line.steps(); ++step) {
        for (const std::uint32_t i : line.positions(step)) cohort.time[i] = line.times[step];
    }
    cohort.entry = gather<double>(rows.entry, order);
    for (std::size_t i = 0; i < cohort.entry.size(); ++i) {
        // An entry that is a time of the data up to rounding becomes that time.
        const std::size_t passed = count_at_most(line.times, line.same.upper(cohort.entry[i]));
        if (passed > 0) cohort.entry[i] = std::max(cohort.entry[i], line.times[passed - 1]);
        cohort.entry[i] = std::min(cohort.entry[i], std::nextafter(cohort.time[i], -HUGE_VAL));
    }
    cohort.weight = effective_weights(gather<double>(rows.weight, order));
    cohort.unit = gather(data.groups.units(), order);
    return order;
}

inline BoostingCohort prepare_cohort(const BoostingData& data, std::size_t threads) {
    const JoinedRows rows(data);
    BoostingCohort cohort;
    std::vector<std::uint32_t> order = arrange_outcome(data, rows, cohort);
    require(std::ranges::max(cohort.event) > 0,
            "every event has a sample_weight of 0; at least one must be positive");
    for (std::uint32_t i = 0; i < data.y.size(); ++i) {
        if (rows.weight[i] == 0) order.push_back(i);
    }
    ScoredColumns& layout = cohort.layout;
    layout.features.assign(data.features.begin(), data.features.end());
    layout.features.resize(data.x.cols());
    layout.columns.resize(data.x.cols());
    layout.scores.resize(data.x.cols());
    cohort.shares.resize(data.x.cols());
    std::span<const double> weight;
    if (cohort.size() < data.y.size()) weight = rows.weight;
    parallel_for(data.x.cols(), threads, [&](std::size_t j, std::size_t) {
        layout.columns[j] = find_bins(data.x, j, layout.features, {}, weight);
        BinSummary summary(data.x, j, layout.columns[j], rows.weight);
        layout.scores[j] = column_scores(layout.columns[j], summary);
        cohort.shares[j] = std::move(summary.share);
    });
    cohort.bins = bin_rows(data.x, layout.columns, order, threads);
    return cohort;
}

}  // namespace detail
}  // namespace firstevent
