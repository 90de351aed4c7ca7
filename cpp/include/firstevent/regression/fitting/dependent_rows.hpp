#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/regression/fitting/newton.hpp"
#include "firstevent/regression/fitting/small_strata.hpp"

// What is doubtful about a fit to clusters, or to several rows a patient.
namespace firstevent::detail {

/// Kish's effective number of some shares.
inline double effective_count(const Vector& shares) {
    return shares.sum() * shares.sum() / shares.squaredNorm();
}

inline double effective_by(const Numbering& rows, const Vector& shares) {
    return effective_count(sum_by(rows, shares, 1));
}

/// A sandwich has about as many degrees of freedom as there are clusters that share a column's
/// information evenly (Carter, Schnepel and Steigerwald 2017), and each coefficient of the model
/// shrinks it a little. In simulations a 95% interval covers 93% from about this many on.
inline constexpr double enough_clusters = 25;

inline void reject_one_cluster(const SortedData& data) {
    require(
        data.links.cluster.count != 1,
        "cluster has only one value, and a standard error comes from how clusters differ; leave "
        "it out");
}

/// Returns whether it reported.
inline bool report_cluster_count(const ModelLikelihood& likelihood, double coefficients) {
    const SortedData& data = likelihood.data();
    if (data.links.cluster.empty()) return false;
    const Vector expected = likelihood.expected();
    const double clusters = effective_by(data.links.cluster, expected);
    const double needed = enough_clusters + 10 + 2 * coefficients;
    if (clusters >= needed || clusters >= 0.9 * effective_by(data.links.patient, expected))
        return false;
    report(Concern::few_events, "there are ", data.links.cluster.count,
           " clusters, which by their events count as ", std::round(clusters), ". With fewer than ",
           needed, " for ", coefficients,
           " coefficient(s), clustered standard errors are too small, and intervals and tests miss "
           "their level. If the covariates vary within clusters, give those as strata instead");
    return true;
}

/// In all, or for some column.
inline void report_few_clusters(const ModelLikelihood& likelihood,
                                std::span<const Feature> features) {
    const SortedData& data = likelihood.data();
    if (data.links.cluster.empty()) return;
    if (report_cluster_count(likelihood, static_cast<double>(data.x.cols()))) return;
    const Vector expected = likelihood.expected();
    std::vector<double> counts(static_cast<std::size_t>(data.x.cols()));
    parallel_for(counts.size(), threads_for(likelihood.threads(), 3 * data.x.size()),
                 [&](std::size_t j, std::size_t) {
                     const auto column = data.x.col(to_index(j));
                     const double mean = expected.dot(column) / expected.sum();
                     const Vector shares = expected.array() * (column.array() - mean).square();
                     counts[j] = effective_by(data.links.cluster, shares);
                     // A rare value is few patients, which the count of events tells of.
                     if (counts[j] < enough_clusters &&
                         counts[j] > effective_by(data.links.patient, shares) / 2)
                         counts[j] = HUGE_VAL;
                 });
    std::vector<std::size_t> thin;
    for (std::size_t j = 0; j < counts.size(); ++j) {
        if (counts[j] < enough_clusters) thin.push_back(j);
    }
    if (thin.empty()) return;
    report(Concern::few_events, "what is known of ", column_labels(features, thin),
           " comes from in effect ", std::round(counts[thin[0]]), " of the ",
           data.links.cluster.count, " clusters. With fewer than ", enough_clusters,
           ", its clustered standard error is too small, and its "
           "interval and test miss their level. Merge rare levels, or read them with caution");
}

/// Rows that enter just when others are censored are one patient's intervals. Taken for patients of
/// their own, they spoil the sandwich and the censoring curve.
inline void report_unlinked_intervals(const SortedData& data) {
    if (data.entry.empty() || !data.links.units().empty()) return;
    std::vector<double> censored;
    for (Index i = 0; i < data.size(); ++i) {
        if (data.event[i] == 0) censored.push_back(data.time[i]);
    }
    std::vector<double> late = data.entry;
    std::erase(late, std::ranges::min(data.entry));
    if (late.size() < 10 || late.size() > censored.size() * 20 / 19) return;
    if (data.n_strata() > 1) std::ranges::sort(censored);
    std::ranges::sort(late);
    std::size_t matched = 0;
    std::size_t leaving = 0;
    for (auto first = late.begin(); first != late.end();) {
        const auto last = std::upper_bound(first, late.end(), *first);
        const std::size_t there = count_at_most(censored, *first) - count_below(censored, *first);
        matched += std::min(there, static_cast<std::size_t>(last - first));
        leaving += there;
        first = last;
    }
    if (20 * matched < 19 * late.size() || 2 * matched < leaving) return;
    report(Concern::data, matched, " rows enter just when another is censored, so they look like ",
           "intervals of the same patients. Robust standard errors and Fine-Gray's censoring curve "
           "then need to know which rows are one patient's: pass id");
}

inline std::size_t rows_after_events(const SortedData& data) {
    return data.links.count_pairs(
        [&](std::uint32_t i, std::uint32_t) { return data.event[i] != 0; });
}

/// Why a model of these rows does not predict a cumulative incidence; empty if it does.
inline std::string prediction_caveat(const SortedData& data, Hazard hazard) {
    if (const std::size_t repeats = rows_after_events(data); repeats > 0) {
        return message(repeats,
                       " training row(s) follow an event of the same id, so the hazards are those "
                       "of repeated events, and these are not the risks of a first one. For those, "
                       "fit without such rows");
    }
    if (hazard == Hazard::cause_specific) return {};
    const std::size_t changes = data.links.count_pairs(
        [&](std::uint32_t a, std::uint32_t b) { return data.x.row(a) != data.x.row(b); });
    if (changes == 0) return {};
    return message("covariates change within a patient in ", changes,
                   " training row(s), and a Fine-Gray model of such covariates does not predict a "
                   "cumulative incidence. Fit the values at the start, or at a landmark, instead");
}

/// Fine and Gray's model is of the first event.
inline void reject_rows_after_events(const SortedData& data) {
    const std::size_t repeats = rows_after_events(data);
    require(repeats == 0, repeats,
            " row(s) follow an event of the same id, but Fine-Gray's model is of the first event; "
            "drop those rows, or use cluster= for events that are only dependent");
}

}  // namespace firstevent::detail
