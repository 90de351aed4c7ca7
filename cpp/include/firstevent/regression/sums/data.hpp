#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/features.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/core/sort.hpp"
#include "firstevent/nonparametric/follow_up.hpp"
#include "firstevent/regression/sums/columns.hpp"
#include "firstevent/regression/sums/periods.hpp"
#include "firstevent/regression/sums/row_links.hpp"

namespace firstevent {

/// What a regression is fitted on.
struct RegressionData {
    /// Numeric and complete.
    MatrixView x;
    Outcome y;
    RowData rows{};
    /// Each row's stratum (Cox) or censoring group (Fine-Gray), counted from 0; may be empty.
    std::span<const int> group{};
    /// The columns' names, for messages; may be empty.
    std::span<const Feature> features{};
    /// Patients and clusters. With either, errors and tests are robust and sum their rows'
    /// influence.
    Grouping grouping{};
    /// Each row's stratum, counted from 0; may be empty. In Fine-Gray each has its own censoring
    /// curve too. Cox takes its strata here or in `group`.
    std::span<const int> strata{};
    /// When each column acts; empty if all always do.
    std::span<const Period> periods{};
};

namespace detail {

/// Names every column of `x` that has a missing or infinite value, if any has.
inline void check_complete(MatrixView x, std::span<const Feature> features) {
    std::vector<std::string> gaps;
    for (std::size_t j = 0; j < x.cols(); ++j) {
        reject_infinity(x, j, features);
        std::size_t count = 0;
        for (std::size_t i = 0; i < x.rows(); ++i) count += std::isnan(x(i, j)) ? 1 : 0;
        if (count > 0) gaps.push_back(message(column_label(features, j), " (", count, " rows)"));
    }
    require(gaps.empty(), "X has missing values (NaN) in ", listed(gaps),
            "; impute them or drop those rows, or use the forest, which accepts them");
}

inline void check_groups(std::span<const int> group, std::size_t n, std::string_view name) {
    if (group.empty()) return;
    check_length(group.size(), n, name);
    reject_rows(
        n, [&](std::size_t i) { return group[i] < 0 || std::cmp_greater_equal(group[i], n); },
        message(name, " is out of range"), "number the groups from 0");
}

/// The rows of positive weight, sorted by stratum and time, and their centred and scaled
/// covariates. Times that differ only by rounding are made equal, entry times included.
struct SortedData {
    std::vector<std::uint32_t> order;  ///< the caller's row at each position
    std::vector<double> time;
    std::vector<int> event;
    std::vector<int> group;     ///< of censoring; empty if there are none
    std::vector<double> entry;  ///< likewise
    Vector weight;
    /// Whether the weights are sampling weights, and not frequencies.
    bool sampled = false;
    /// The weight of one patient: 1 for frequencies, and otherwise the mean.
    double unit = 1;
    /// Whether any patients share a time.
    bool tied = false;
    /// Each stratum's first position, then the number of rows.
    std::vector<std::uint32_t> stratum_start;
    std::vector<int> causes;
    /// (x - center) / scale. A constant column is 0, with a scale of 1.
    Matrix x;
    Vector center;
    Vector scale;
    /// Of the standardized columns.
    Vector range;
    std::vector<bool> constant;
    Phases phases;
    RowLinks links;
    /// With an id: whether the patient goes on in another row, under the same weight, stratum and
    /// censoring group; and when the unbroken *spell* that a row belongs to began.
    std::vector<bool> goes_on;
    std::vector<double> spell_entry;
    /// With an id: the weight, times the row's share of its patient's follow-up.
    Vector shared_weight;

    /// `stratified` says whether groups are strata, and `robust` takes whole weights for sampling
    /// weights.
    SortedData(const RegressionData& data, bool stratified, std::size_t threads,
               bool robust = false)
        : phases(data.periods, data.x.cols()) {
        const std::size_t n = data.y.size();
        check_outcome(data.y);
        check_shape(data.x, n, data.features);
        check_row_data(data.y, data.rows);
        check_groups(data.group, n, stratified ? "strata" : "cengroup");
        check_groups(data.strata, n, "strata");
        require(!stratified || data.group.empty() || data.strata.empty(),
                "Cox takes its strata in group or in strata, not in both");
        check_fits_in_memory(std::array{std::size_t{2}, n, data.x.cols()},
                             "the working copies of X", "use fewer columns or levels");
        threads = threads_for(threads, 5 * n * data.x.cols());
        // The system clears fresh pages when they are first written, which takes as long as the
        // sort.
        parallel_pair(
            threads, [&] { arrange_outcome(data, stratified); }, [&] { reserve_columns(data); });
        require(!causes.empty(), "every event has a sample_weight of 0; at least one is needed");
        sampled = robust || any_fractional(data.rows.weight) || !links.units().empty();
        if (sampled) unit = patient_weight().sum() / n_patients();
        require(unit > 1e-140 && unit < 1e140, "sample_weight has a mean of ", unit,
                ", whose square is lost in the standard errors; rescale the weights");
        tied = tied || (!sampled && weight.maxCoeff() > 1);
        standardize(data, threads);
    }

    [[nodiscard]] Index size() const { return to_index(order.size()); }
    [[nodiscard]] std::size_t n_strata() const { return stratum_start.size() - 1; }
    [[nodiscard]] double n_patients() const {
        return static_cast<double>(links.patient.empty() ? order.size() : links.patient.count);
    }
    /// Weights that count a patient once, however the follow-up is cut into rows.
    [[nodiscard]] const Vector& patient_weight() const {
        return shared_weight.size() > 0 ? shared_weight : weight;
    }
    /// The independent units: clusters, patients or rows.
    [[nodiscard]] Index n_units() const {
        return links.units().empty() ? size() : to_index(links.units().count);
    }
    /// What each unit's squared influence counts for. A row of frequency w is w rows, each with
    /// 1 / w of its influence.
    [[nodiscard]] Vector influence_weight() const {
        return sampled ? Vector(Vector::Ones(n_units())) : Vector(weight.cwiseInverse());
    }
    [[nodiscard]] bool ends_spell(std::size_t i) const { return goes_on.empty() || !goes_on[i]; }
    [[nodiscard]] double entry_of_spell(std::size_t i) const {
        return spell_entry.empty() ? entry[i] : spell_entry[i];
    }
    /// Whether a spell of the stratum begins once another has ended.
    [[nodiscard]] bool delayed(std::size_t stratum) const {
        if (entry.empty()) return false;
        double first_end = HUGE_VAL;
        for (std::size_t i = stratum_start[stratum]; i < stratum_start[stratum + 1]; ++i) {
            if (!ends_spell(i)) continue;
            first_end = std::min(first_end, time[i]);
            if (entry_of_spell(i) >= first_end) return true;
        }
        return false;
    }
    /// How many observed patients a position stands for.
    [[nodiscard]] double heads(Index i) const { return sampled ? 1 : weight[i]; }
    [[nodiscard]] FollowedRows followed(std::size_t stratum) const {
        const std::size_t begin = stratum_start[stratum];
        const std::size_t count = stratum_start[stratum + 1] - begin;
        return {std::span(time).subspan(begin, count),
                entry.empty() ? std::span(entry) : std::span(entry).subspan(begin, count),
                {weight.data() + begin, count},
                std::span(event).subspan(begin, count),
                !sampled};
    }

  private:
    void arrange_outcome(const RegressionData& data, bool stratified) {
        order = sort_order(data.y.time);
        std::erase_if(order, [&](std::uint32_t i) { return data.rows.weight_of(i) == 0; });
        time = gather(data.y.time, order);
        entry = gather(data.rows.entry, order);
        merge_times();
        stratum_start = {0, static_cast<std::uint32_t>(order.size())};
        const auto strata = stratified && data.strata.empty() ? data.group : data.strata;
        if (!strata.empty()) sort_by_stratum(strata);
        event = gather(data.y.event, order);
        if (!stratified) group = gather(data.group, order);
        weight.resize(size());
        for (Index i = 0; i < size(); ++i) weight[i] = data.rows.weight_of(order[i]);
        causes = distinct_causes(event);
        links = RowLinks(data.y, data.rows, data.grouping, order);
        if (links.patient.empty() || entry.empty()) return;
        find_spells(strata);
        share_weights();
    }

    void find_spells(std::span<const int> strata) {
        goes_on.resize(order.size());
        spell_entry = entry;
        for (std::uint32_t i = 0; i < order.size(); ++i) {
            const std::uint32_t before = links.earlier[i];
            if (before == no_row || event[before] != 0 || entry[i] > time[before]) continue;
            if (weight[i] != weight[before]) continue;
            if (!group.empty() && group[i] != group[before]) continue;
            if (!strata.empty() && strata[order[i]] != strata[order[before]]) continue;
            goes_on[before] = true;
            spell_entry[i] = spell_entry[before];
        }
    }

    void share_weights() {
        const Vector length = as_vector(time) - as_vector(entry);
        const Matrix total = sum_by(links.patient, length, 1);
        shared_weight.resize(size());
        for (Index i = 0; i < size(); ++i)
            shared_weight[i] = weight[i] * (length[i] / total(links.patient.of[i], 0));
    }

    void reserve_columns(const RegressionData& data) {
        const Index rows = to_index(data.y.size()) - std::ranges::count(data.rows.weight, 0.0);
        x = large_matrix(rows, to_index(data.x.cols()));
        for (Index i = 0; i < x.size(); i += 512) x.data()[i] = 0;
    }

    void merge_times() {
        const SameTime same(time);
        for (std::size_t i = 1; i < time.size(); ++i) {
            if (same.later(time[i], time[i - 1])) continue;
            time[i] = time[i - 1];
            tied = true;
        }
        for (std::size_t i = 0; i < entry.size(); ++i) {
            if (same.later(time[0], entry[i])) continue;
            const double reached = time[count_at_most(time, same.upper(entry[i])) - 1];
            if (!same.later(entry[i], reached)) entry[i] = reached;
            require(entry[i] < time[i], "entry >= time, up to rounding, at row ", order[i],
                    "; a row is at risk on (entry, time], so it must enter before its time");
        }
    }

    void sort_by_stratum(std::span<const int> stratum) {
        stratum_start.assign(std::ranges::max(stratum) + std::size_t{3}, 0);
        for (const std::uint32_t i : order) ++stratum_start[stratum[i] + 2];
        for (std::size_t s = 1; s < stratum_start.size(); ++s)
            stratum_start[s] += stratum_start[s - 1];
        std::vector<std::uint32_t> from(order.size());
        for (std::uint32_t k = 0; k < from.size(); ++k)
            from[stratum_start[stratum[order[k]] + 1]++] = k;
        stratum_start.pop_back();
        order = gather<std::uint32_t>(order, from);
        time = gather<double>(time, from);
        entry = gather<double>(entry, from);
    }

    void standardize(const RegressionData& data, std::size_t threads) {
        const Index p = to_index(data.x.cols());
        parallel_blocks(order.size(), 2048, threads,
                        [&](std::size_t begin, std::size_t end, std::size_t) {
                            gather_rows(data.x, order, begin, end, x);
                        });
        center.resize(p);
        scale.resize(p);
        range.resize(p);
        const Vector share = patient_weight() / patient_weight().sum();
        parallel_for(data.x.cols(), threads, [&](std::size_t job, std::size_t) {
            const Index j = to_index(job);
            const Standardization found = standardize_column(x.col(j), share);
            center[j] = found.center;
            scale[j] = found.scale;
            range[j] = found.range;
        });
        if (!scale.allFinite() || !center.allFinite() || order.size() < data.y.size()) {
            check_complete(data.x, data.features);
        }
        for (Index j = 0; j < p; ++j) {
            constant.push_back(scale[j] == 0);
            if (scale[j] == 0) scale[j] = 1;
        }
    }
};

}  // namespace detail
}  // namespace firstevent
