#pragma once

#include <cstddef>

namespace firstevent {

/// Row numbers and counts are 32-bit, also when two counts are added.
inline constexpr std::size_t max_rows = 1'000'000'000;
inline constexpr std::size_t max_columns = 1'000'000;
/// A leaf packs an event's cause into six bits and its time into the other 26.
inline constexpr std::size_t max_causes = 64;
inline constexpr std::size_t max_grid_times = 30'000'000;
/// Levels of one categorical column.
inline constexpr std::size_t max_levels = 65'535;
inline constexpr std::size_t max_trees = 1'000'000;

}  // namespace firstevent
