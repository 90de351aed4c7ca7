#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <limits>
#include <numeric>
#include <span>
#include <vector>

namespace firstevent::detail {

/// The least mass that fills one of `most` groups alone, once all greater masses have their own.
inline double heavy_mass(std::span<const double> masses, std::size_t most) {
    double rest = std::accumulate(masses.begin(), masses.end(), 0.0);
    double heavy = std::numeric_limits<double>::infinity();
    if (std::ranges::max(masses) * static_cast<double>(most) < rest) return heavy;
    std::vector<double> largest(most - 1);
    std::ranges::partial_sort_copy(masses, largest, std::greater<>());
    for (const double mass : largest) {
        if (mass * static_cast<double>(most) < rest) break;
        --most;
        heavy = mass;
        rest -= mass;
    }
    return heavy;
}

/// Divides a row of positive masses into at most `most` groups of neighbours, as even in mass as
/// may be, and returns where each group after the first starts. A heavy mass takes one group,
/// wherever it lies, and the others share the rest.
inline std::vector<std::size_t> even_groups(std::span<const double> masses, std::size_t most) {
    const std::size_t n = masses.size();
    const double heavy = n > most ? heavy_mass(masses, most) : 0;
    auto heavy_ahead = static_cast<std::size_t>(
        std::ranges::count_if(masses, [heavy](double mass) { return mass >= heavy; }));
    // In the open group and after it.
    double light_left = std::accumulate(
        masses.begin(), masses.end(), 0.0,
        [heavy](double sum, double mass) { return sum + (mass >= heavy ? 0 : mass); });
    std::vector<std::size_t> starts;
    double open = 0;
    for (std::size_t i = 0; i + 1 < n && starts.size() + 1 < most; ++i) {
        const std::size_t groups_left = most - starts.size();
        bool full = masses[i] >= heavy;
        if (full) {
            --heavy_ahead;
        } else {
            open += masses[i];
            // Before a heavy mass half a share will do, lest it swallow the light ones.
            const double filled = masses[i + 1] >= heavy ? 2 * open : open;
            full = groups_left > heavy_ahead &&
                   filled * static_cast<double>(groups_left - heavy_ahead) >= light_left;
        }
        if (!full && n - i > groups_left) continue;
        starts.push_back(i + 1);
        light_left -= open;
        open = 0;
    }
    return starts;
}

}  // namespace firstevent::detail
