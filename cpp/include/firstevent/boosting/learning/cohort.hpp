#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/copies.hpp"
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
    /// Whole weights, and identical rows, count as so many patients where discrete covariates can
    /// explain them. Elsewhere they are copies of one patient, and their scale does not matter.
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
    /// By column: its `unpulled_scores`, which only one with a long tail has.
    std::vector<std::vector<double>> tails;
    /// Past `size()` it has the rows that do not count.
    BinMatrix bins;
    std::vector<double> time;
    std::vector<double> entry;  ///< may be empty
    std::vector<int> event;
    /// In units of a typical case.
    std::vector<float> weight;
    /// As in Copies; the weights on the scale of `weight`.
    std::vector<float> patients;
    std::vector<float> patient_weight;
    /// By row: its patient's or cluster's number, which identical ones share. May be empty.
    std::vector<std::uint32_t> unit;
    bool clustered = false;
    bool doubtful_weights = false;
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

/// The bounds keep products within a float.
inline std::vector<float> weights_in_units(std::span<const double> weight, double unit) {
    std::vector<float> scaled(weight.size());
    for (std::size_t i = 0; i < weight.size(); ++i)
        scaled[i] = static_cast<float>(std::clamp(weight[i] / unit, 1e-12, 1e12));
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
    return order;
}

/// What tells apart the rows of one time, by position in a cohort.
struct RowKeys {
    /// Fingerprints of the bins, which no change of units alters, and of the values themselves.
    std::vector<std::uint64_t> bins;
    std::vector<std::uint64_t> values;
    /// The row's patient or cluster; and by those, a fingerprint of all their rows.
    Numbering groups;
    std::vector<std::uint64_t> of_group;

    RowKeys(const BoostingData& data, const BoostingCohort& cohort,
            std::span<const std::uint32_t> order, std::size_t threads)
        : bins(order.size()), values(order.size()), groups(gather(data.groups.units(), order)) {
        std::vector<std::uint64_t> by_row(data.x.rows());
        parallel_blocks(by_row.size(), 256, threads, [&](auto begin, auto end, std::size_t) {
            for (std::size_t j = 0; j < data.x.cols(); ++j) {
                for (std::size_t i = begin; i < end; ++i)
                    by_row[i] = fingerprint(by_row[i], data.x(i, j));
            }
        });
        of_group.resize(groups.count);
        for (std::size_t i = 0; i < order.size(); ++i) {
            values[i] = by_row[order[i]];
            for (const std::uint8_t byte : std::span(cohort.bins.row(i), cohort.bins.stride()))
                bins[i] = (bins[i] + byte + 1) * 0x9E3779B97F4A7C15ULL;
            if (groups.empty()) continue;
            std::uint64_t key = fingerprint(values[i], cohort.time[i]);
            key = fingerprint(key, cohort.entry.empty() ? 0 : cohort.entry[i]);
            of_group[groups.of[i]] += fingerprint(key, cohort.event[i]);
        }
    }
};

/// Puts rows of equal time in an order that their contents decide, and not the caller's.
inline void order_ties(BoostingCohort& cohort, RowKeys& keys, std::vector<double>& weight) {
    const auto contents = [&](std::uint32_t i) {
        return std::tuple(cohort.event[i], keys.bins[i], cohort.entry.empty() ? 0 : cohort.entry[i],
                          keys.values[i], weight[i],
                          keys.groups.empty() ? 0 : keys.of_group[keys.groups.of[i]]);
    };
    const std::size_t stride = cohort.bins.stride();
    std::vector<std::uint32_t> order(cohort.size());
    std::iota(order.begin(), order.end(), 0U);
    std::vector<std::uint8_t> bytes;
    for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
        while (end < order.size() && cohort.time[end] == cohort.time[begin]) ++end;
        if (end == begin + 1) continue;
        std::ranges::sort(std::span(order).subspan(begin, end - begin), {}, contents);
        bytes.resize((end - begin) * stride);
        for (std::size_t i = begin; i < end; ++i)
            std::copy_n(cohort.bins.row(order[i]), stride, bytes.data() + (i - begin) * stride);
        std::ranges::copy(bytes, cohort.bins.row(begin));
    }
    cohort.event = gather<int>(cohort.event, order);
    cohort.entry = gather<double>(cohort.entry, order);
    keys.values = gather<std::uint64_t>(keys.values, order);
    keys.groups.of = gather<std::uint32_t>(keys.groups.of, order);
    weight = gather<double>(weight, order);
}

/// Numbers each row's group. Groups that are identical, with rows that are copies, become one.
inline std::vector<std::uint32_t> merge_copied_groups(const RowKeys& keys,
                                                      std::span<const float> patients) {
    std::vector<std::uint32_t> unit = keys.groups.of;
    if (unit.empty()) return unit;
    std::vector<std::uint64_t> copied;
    for (std::size_t i = 0; i < unit.size(); ++i) {
        if (patients[i] == 0) copied.push_back(keys.of_group[unit[i]]);
    }
    std::ranges::sort(copied);
    for (std::uint32_t& number : unit) {
        const auto found = std::ranges::lower_bound(copied, keys.of_group[number]);
        if (found == copied.end() || *found != keys.of_group[number]) continue;
        number = static_cast<std::uint32_t>(keys.groups.count) +
                 static_cast<std::uint32_t>(found - copied.begin());
    }
    return unit;
}

/// Sets the weights and the units. `order` has the caller's row at each position.
inline void find_patients(const BoostingData& data, const JoinedRows& rows,
                          std::span<const std::uint32_t> order, BoostingCohort& cohort,
                          std::size_t threads) {
    std::vector<double> weight = gather<double>(rows.weight, order);
    RowKeys keys(data, cohort, order, threads);
    order_ties(cohort, keys, weight);
    Copies copies({keys.values, cohort.time, cohort.entry, cohort.event, weight});
    cohort.weight = weights_in_units(weight, copies.grain);
    cohort.patient_weight = weights_in_units(copies.patient_weight, copies.grain);
    cohort.patients = std::move(copies.patients);
    cohort.unit = merge_copied_groups(keys, cohort.patients);
    cohort.clustered = !data.groups.cluster.empty();
    cohort.doubtful_weights = copies.doubtful;
    if (!copies.doubtful) return;
    report(Concern::weights,
           "the weights are whole, so they count as numbers of patients, but the rows do not look "
           "like a table of counts. If they are sampling weights the model overfits: divide them "
           "by a number that makes them fractional");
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
    cohort.tails.resize(data.x.cols());
    std::span<const double> weight;
    if (cohort.size() < data.y.size()) weight = rows.weight;
    const BinFinder finder(data.x, layout.features, {}, weight, threads);
    parallel_for(data.x.cols(), threads, [&](std::size_t j, std::size_t) {
        layout.columns[j] = finder.bins(j);
        BinSummary summary(data.x, j, layout.columns[j], rows.weight);
        layout.scores[j] = column_scores(layout.columns[j], summary);
        cohort.tails[j] = unpulled_scores(layout.columns[j], summary, layout.scores[j]);
        cohort.shares[j] = std::move(summary.share);
    });
    cohort.bins = bin_rows(data.x, layout.columns, order, threads);
    find_patients(data, rows, std::span(order).first(cohort.size()), cohort, threads);
    return cohort;
}

}  // namespace detail
}  // namespace firstevent
