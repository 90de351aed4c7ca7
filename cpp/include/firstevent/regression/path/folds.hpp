#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <tuple>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/regression/sums/data.hpp"

namespace firstevent::detail {

/// Each of the caller's `n` rows' fold. Every event code is dealt out evenly, and rows are first
/// ordered by their content, so that the folds do not depend on the order in which they came.
inline std::vector<std::size_t> stratified_folds(const SortedData& data, std::size_t n,
                                                 std::size_t n_folds, std::uint64_t seed) {
    std::vector<Index> rows(data.order.size());
    std::iota(rows.begin(), rows.end(), 0);
    std::ranges::sort(rows, [&](Index a, Index b) {
        const auto key = [&](Index i) { return std::tuple(data.event[i], data.time[i]); };
        if (key(a) != key(b)) return key(a) < key(b);
        for (Index j = 0; j < data.x.cols(); ++j) {
            if (data.x(a, j) != data.x(b, j)) return data.x(a, j) < data.x(b, j);
        }
        return false;
    });
    RandomStream stream(mix(seed));
    for (auto begin = rows.begin(), end = begin; begin != rows.end(); begin = end) {
        end = std::find_if(begin, rows.end(),
                           [&](Index i) { return data.event[i] != data.event[*begin]; });
        shuffle(stream, std::span<Index>(begin, end));
    }
    std::vector<std::size_t> fold(n);
    for (std::size_t k = 0; k < rows.size(); ++k) fold[data.order[rows[k]]] = k % n_folds;
    return fold;
}

}  // namespace firstevent::detail
