#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "firstevent/core/random.hpp"
#include "firstevent/regression/sums/data.hpp"

namespace firstevent::detail {

/// The position that stands for each independent unit: its last case of `cause`, or else its last.
inline std::vector<Index> unit_leaders(const SortedData& data, int cause) {
    const Numbering& units = data.links.units();
    std::vector<Index> leaders(data.n_units(), -1);
    const auto rank = [&](Index i) { return std::pair(data.event[i] == cause, data.time[i]); };
    for (Index i = 0; i < data.size(); ++i) {
        Index& leader = leaders[units.empty() ? i : units.of[i]];
        if (leader < 0 || rank(i) > rank(leader)) leader = i;
    }
    return leaders;
}

/// Each of the caller's `n` rows' fold, which is that of its unit's leader among `rows`. Every
/// event code is dealt out evenly, and rows are first ordered by their content, so that the folds
/// do not depend on the order in which they came.
inline std::vector<std::size_t> stratified_folds(const SortedData& data, std::size_t n,
                                                 std::vector<Index> rows, std::size_t n_folds,
                                                 std::uint64_t seed) {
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
    const Numbering& units = data.links.units();
    const auto unit_of = [&](Index i) -> std::size_t { return units.empty() ? i : units.of[i]; };
    std::vector<std::size_t> by_unit(rows.size());
    for (std::size_t k = 0; k < rows.size(); ++k) by_unit[unit_of(rows[k])] = k % n_folds;
    for (Index i = 0; i < data.size(); ++i) fold[data.order[i]] = by_unit[unit_of(i)];
    return fold;
}

}  // namespace firstevent::detail
