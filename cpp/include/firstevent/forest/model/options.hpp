#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/core/error.hpp"
#include "firstevent/core/limits.hpp"
#include "firstevent/core/outcome.hpp"

namespace firstevent {

/// How a split is scored from each cause's log-rank sum U_k and its variance V_k.
enum class SplitRule : std::uint8_t {
    /// (sum U_k)^2 / sum V_k, with rows kept at risk after a competing event.
    logrank_cr,
    /// (sum w_k U_k)^2 / sum w_k^2 V_k, cause-specific; w picks `cause` unless weights are given.
    logrank,
    /// sum w_k U_k^2 / V_k, cause-specific.
    omnibus,
};

enum class Sampling : std::uint8_t { without_replacement, with_replacement };

/// Where a forest's random draws come from.
enum class Draws : std::uint8_t {
    /// A stream for each node, keyed by its path.
    keyed,
    /// randomForestSRC's. With `n_bins`, `time_grid` and `split_times` at 0 the trees are its
    /// trees.
    /// It takes numeric, complete data without sample weights.
    rfsrc,
};

inline constexpr std::size_t unlimited_depth = std::numeric_limits<std::uint32_t>::max();

/// What decides a forest, given its data.
struct ForestOptions {
    std::size_t n_trees = 100;
    std::size_t max_depth = 15;
    std::size_t min_samples_split = 6;
    std::size_t min_samples_leaf = 3;
    /// Features tried at a node; 0 is the square root of their number, rounded up.
    std::size_t max_features = 0;
    Sampling sampling = Sampling::without_replacement;
    /// Rows drawn for a tree; 0 is 63.2% of them without replacement, or as many with it. Weighted
    /// rows count by their weight over the largest.
    std::size_t sample_size = 0;
    std::uint64_t seed = 0;
    /// Bins of a numeric column, from 2 to 256; 0 keeps every distinct value.
    std::size_t n_bins = 256;
    /// The most times in `Forest::times()`; 0 is every event time.
    std::size_t time_grid = 200;
    SplitRule split_rule = SplitRule::logrank_cr;
    /// The event code that SplitRule::logrank looks at.
    int cause = 1;
    /// One for each cause, in ascending order of code, or empty.
    std::vector<double> cause_weights{};
    /// Thresholds drawn for a feature at a node; 0 tries all.
    std::size_t n_split = 10;
    /// Time intervals, of equally many events, in which splits are scored; 0 is one for each time
    /// of the grid.
    std::size_t split_times = 10;
    Draws draws = Draws::keyed;

    bool operator==(const ForestOptions&) const = default;
};

namespace detail {

/// Checks what does not depend on the data.
inline void check_options(const ForestOptions& options) {
    require(options.n_trees >= 1 && options.n_trees <= max_trees,
            "n_estimators (n_trees) must be from 1 to ", max_trees, ", got ", options.n_trees);
    require(options.min_samples_split >= 2, "min_samples_split must be at least 2, got ",
            options.min_samples_split);
    require(options.min_samples_leaf >= 1, "min_samples_leaf must be at least 1, got 0");
    require(options.n_bins != 1 && options.n_bins <= 256, "n_bins must be from 2 to 256, got ",
            options.n_bins);
    const std::vector<double>& weights = options.cause_weights;
    require(std::ranges::all_of(weights, [](double w) { return std::isfinite(w) && w >= 0; }) &&
                (weights.empty() || std::ranges::max(weights) > 0),
            "cause_weights must be finite, 0 or more, and not all 0, got ", listed(weights));
}

/// Checks the options against the data and fills in those left at 0. `drawable` is that of
/// the TrainingSet.
inline ForestOptions resolve_options(ForestOptions options, std::size_t drawable,
                                     std::size_t columns, std::span<const int> causes) {
    check_options(options);
    require(options.max_features <= columns, "max_features is ", options.max_features,
            " but X has only ", columns, " columns");
    if (options.max_features == 0) {
        options.max_features =
            static_cast<std::size_t>(std::ceil(std::sqrt(static_cast<double>(columns))));
    }
    const bool replace = options.sampling == Sampling::with_replacement;
    if (options.sample_size == 0) {
        const double share = replace ? 1.0 : 0.632;
        options.sample_size =
            static_cast<std::size_t>(std::nearbyint(share * static_cast<double>(drawable)));
    }
    if (!replace) options.sample_size = std::min(options.sample_size, drawable);
    require(options.sample_size <= max_rows, "sampsize is ", options.sample_size, "; the limit is ",
            max_rows);
    options.max_depth = std::min(options.max_depth, unlimited_depth);
    options.min_samples_split = std::min(options.min_samples_split, max_rows);
    options.min_samples_leaf = std::min(options.min_samples_leaf, max_rows);
    options.n_split = std::min(options.n_split, max_rows);
    require(options.cause_weights.empty() || options.cause_weights.size() == causes.size(),
            "cause_weights has ", options.cause_weights.size(), " entries but the data have ",
            causes.size(), " causes (", listed(causes), "); give one a cause");
    if (options.split_rule == SplitRule::logrank && options.cause_weights.empty()) {
        cause_index(causes, options.cause);
    }
    return options;
}

}  // namespace detail
}  // namespace firstevent
