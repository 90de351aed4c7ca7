#pragma once

#include <cstdint>
#include <vector>

#include "convert.hpp"
#include "firstevent/core/contrast.hpp"

namespace firstevent::bindings {

/// The positions of level, reference and time as rows; then the differences, and the ratios.
inline py::tuple contrast_arrays(const std::vector<GroupContrast>& contrasts) {
    std::vector<std::size_t> positions;
    std::vector<Estimate> differences;
    std::vector<Estimate> ratios;
    for (const GroupContrast& contrast : contrasts) {
        positions.insert(positions.end(), {contrast.level, contrast.reference, contrast.time});
        differences.push_back(contrast.difference);
        ratios.push_back(contrast.ratio);
    }
    return py::make_tuple(to_numpy(std::move(positions), {contrasts.size(), 3}),
                          to_numpy(differences), to_numpy(ratios));
}

}  // namespace firstevent::bindings
