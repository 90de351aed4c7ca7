#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/config.hpp"
#include "firstevent/core/features.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/same_time.hpp"
#include "firstevent/core/sort.hpp"
#include "firstevent/nonparametric/follow_up.hpp"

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
};

namespace detail {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Eigen::Index;

inline Index to_index(std::size_t n) { return static_cast<Index>(n); }

inline std::vector<double> to_vector(const Vector& v) { return {v.begin(), v.end()}; }

inline Eigen::Map<const Vector> as_vector(std::span<const double> v) {
    return {v.data(), to_index(v.size())};
}

/// Uninitialized.
inline Matrix large_matrix(Index rows, Index columns) {
    Matrix matrix(rows, columns);
    advise_huge_pages(matrix.data(), sizeof(double) * static_cast<std::size_t>(matrix.size()));
    return matrix;
}

inline Matrix select_columns(const Matrix& x, std::span<const Index> columns) {
    Matrix out = large_matrix(x.rows(), to_index(columns.size()));
    for (Index k = 0; k < out.cols(); ++k) out.col(k) = x.col(columns[k]);
    return out;
}

/// All the columns of a matrix, or those chosen, without a copy.
class Columns {
  public:
    Columns(const Matrix& x) : x_(&x), size_(x.cols()) {}  // NOLINT(*-explicit-*)
    Columns(const Matrix& x, std::span<const Index> chosen)
        : x_(&x), chosen_(chosen.data()), size_(to_index(chosen.size())) {}

    [[nodiscard]] Index rows() const { return x_->rows(); }
    [[nodiscard]] Index cols() const { return size_; }
    [[nodiscard]] Matrix::ConstColXpr col(Index j) const {
        return x_->col(chosen_ != nullptr ? chosen_[j] : j);
    }

  private:
    const Matrix* x_;
    const Index* chosen_ = nullptr;
    Index size_;
};

inline Array<2> to_array(const Matrix& m) {
    Array<2> out({static_cast<std::size_t>(m.rows()), static_cast<std::size_t>(m.cols())});
    Eigen::Map<Matrix>(out.values.data(), m.cols(), m.rows()) = m.transpose();
    return out;
}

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
    std::vector<int> group;     ///< empty if there are none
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

    /// `stratified` says whether groups are strata, and `robust` takes whole weights for sampling
    /// weights.
    SortedData(const RegressionData& data, bool stratified, std::size_t threads,
               bool robust = false) {
        const std::size_t n = data.y.size();
        check_outcome(data.y);
        check_shape(data.x, n, data.features);
        check_row_data(data.y, data.rows);
        check_groups(data.group, n, stratified ? "strata" : "cengroup");
        check_fits_in_memory(std::array{std::size_t{2}, n, data.x.cols()},
                             "the working copies of X", "use fewer columns or levels");
        threads = threads_for(threads, 5 * n * data.x.cols());
        // The system clears fresh pages when they are first written, which takes as long as the
        // sort.
        parallel_pair(
            threads, [&] { arrange_outcome(data, stratified); }, [&] { reserve_columns(data); });
        require(!causes.empty(), "every event has a sample_weight of 0; at least one is needed");
        sampled = robust || any_fractional(data.rows.weight);
        if (sampled) unit = weight.mean();
        tied = tied || (!sampled && weight.maxCoeff() > 1);
        standardize(data, threads);
    }

    [[nodiscard]] Index size() const { return to_index(order.size()); }
    [[nodiscard]] std::size_t n_strata() const { return stratum_start.size() - 1; }
    /// Without strata: whether some row enters after the first time.
    [[nodiscard]] bool delayed() const {
        return !entry.empty() && std::ranges::max(entry) >= time[0];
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
        if (stratified && !data.group.empty()) sort_by_stratum(data.group);
        event = gather(data.y.event, order);
        group = gather(data.group, order);
        weight.resize(size());
        for (Index i = 0; i < size(); ++i) weight[i] = data.rows.weight_of(order[i]);
        causes = distinct_causes(event);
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
        parallel_blocks(order.size(), 256, threads,
                        [&](std::size_t begin, std::size_t end, std::size_t) {
                            for (std::size_t i = begin; i < end; ++i) {
                                for (Index j = 0; j < p; j += 8) prefetch(&data.x(order[i], j));
                                prefetch(&data.x(order[i], p - 1));
                            }
                            for (Index j = 0; j < p; ++j) {
                                for (std::size_t i = begin; i < end; ++i)
                                    x(to_index(i), j) = data.x(order[i], j);
                            }
                        });
        center.resize(p);
        scale.resize(p);
        range.resize(p);
        const Vector share = weight / weight.sum();
        parallel_for(data.x.cols(), threads, [&](std::size_t job, std::size_t) {
            const Index j = to_index(job);
            auto column = x.col(j).array();
            // Dividing by the range first keeps squares finite, and measuring from a value of the
            // column keeps the digits that a large offset would take.
            const double low = column.minCoeff();
            const double half = column.maxCoeff() / 2 - low / 2;
            const bool varies = half > 1e-15 * std::abs(low);
            column = (column / 2 - low / 2) * (varies ? 1 / half : 0);
            const double mean = share.dot(x.col(j));
            const double spread = std::sqrt((share.array() * (column - mean).square()).sum());
            if (varies) column = (column - mean) * (1 / spread);
            center[j] = low + mean * half + mean * half;
            scale[j] = varies || std::isnan(spread) ? spread * half * 2 : 0;
            range[j] = varies ? 1 / spread : 0;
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
