#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include "firstevent/forest/split/lanes.hpp"
#include "firstevent/trees/cut.hpp"

namespace firstevent::detail {

struct BestCut {
    /// 0 if no cut is acceptable.
    double statistic = 0;
    std::uint32_t cut = 0;
};

/// The first of the best acceptable cuts in [begin, end). Each lane finds the best of its own. It
/// reads up to `Lanes::width` items past the end.
template <class Lanes>
BestCut best_cut(const double* statistics, const std::int32_t* left_rows, std::uint32_t begin,
                 std::uint32_t end, std::int32_t rows, std::int32_t min_leaf) {
    using Real = typename Lanes::Real;
    constexpr std::uint32_t step = Lanes::width / Lanes::parts;
    static constexpr std::array<double, 4> first_lanes{0, 1, 2, 3};
    Real index{};
    std::memcpy(&index, first_lanes.data(), sizeof index);
    index += begin;
    Real top = Real{} + least_statistic;
    Real place{};
    for (std::uint32_t i = begin; i < end; i += Lanes::width) {
        typename Lanes::Int left{};
        std::memcpy(&left, &left_rows[i], sizeof left);
        left = rows - left < left ? rows - left : left;
        for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
            Real smaller{};
            Real statistic{};
            Lanes::convert(left, p, smaller);
            std::memcpy(&statistic, &statistics[i + p * step], sizeof statistic);
            statistic = ((smaller >= min_leaf) & (index < end)) ? statistic : Real{};
            place = statistic > top ? index : place;
            top = statistic > top ? statistic : top;
            index += step;
        }
    }
    const auto tops = std::bit_cast<std::array<double, step>>(top);
    const double highest = std::ranges::max(tops);
    if (highest == least_statistic) return {};
    const auto places = std::bit_cast<std::array<double, step>>(top == highest ? place : index);
    return {highest, static_cast<std::uint32_t>(std::ranges::min(places))};
}

}  // namespace firstevent::detail
