#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/parallel.hpp"
#include "firstevent/core/patients.hpp"
#include "firstevent/regression/sums/matrices.hpp"

namespace firstevent::detail {

/// The rows of `values` added up by their numbers. Without numbers they stay as they are.
inline Matrix sum_by(const Numbering& rows, Matrix values, std::size_t threads) {
    if (rows.empty()) return values;
    Matrix sums = Matrix::Zero(to_index(rows.count), values.cols());
    parallel_for(values.cols(), threads_for(threads, values.size()),
                 [&](std::size_t job, std::size_t) {
                     const double* column = values.col(to_index(job)).data();
                     double* sum = sums.col(to_index(job)).data();
                     for (std::size_t i = 0; i < rows.of.size(); ++i) sum[rows.of[i]] += column[i];
                 });
    return sums;
}

/// How a regression's rows make up patients and clusters, by position. What does not apply is
/// empty.
struct RowLinks {
    Numbering patient;
    Numbering cluster;
    /// The same patient's row before this one, or `no_row`.
    std::vector<std::uint32_t> earlier;

    RowLinks() = default;

    /// `order` has the caller's row at each position, and may leave some out.
    RowLinks(Outcome y, RowData rows, Grouping groups, std::span<const std::uint32_t> order) {
        const std::vector<std::uint32_t> before = earlier_rows(y, rows, groups);
        patient = Numbering(gather(groups.id, order));
        cluster = Numbering(gather(groups.cluster, order));
        if (before.empty()) return;
        std::vector<std::uint32_t> position(y.size(), no_row);
        for (std::uint32_t i = 0; i < order.size(); ++i) position[order[i]] = i;
        for (const std::uint32_t own : order) {
            std::uint32_t row = before[own];
            while (row != no_row && position[row] == no_row) row = before[row];
            earlier.push_back(row == no_row ? no_row : position[row]);
        }
    }

    /// The independent units; empty if each row is one.
    [[nodiscard]] const Numbering& units() const { return cluster.empty() ? patient : cluster; }

    /// How many rows follow another of their patient for which `test(earlier, later)` holds.
    template <class Test>
    [[nodiscard]] std::size_t count_pairs(Test test) const {
        std::size_t count = 0;
        for (std::uint32_t i = 0; i < earlier.size(); ++i) {
            if (earlier[i] != no_row && test(earlier[i], i)) ++count;
        }
        return count;
    }
};

}  // namespace firstevent::detail
