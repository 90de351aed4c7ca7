#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/trees/cut.hpp"

namespace firstevent::detail {

/// The cuts of one feature. A row's value is its bin, or for a categorical feature its level's
/// rank.
struct CutGroup {
    std::uint32_t feature;
    std::uint32_t begin;
    std::uint32_t end;
    BinField field;
    /// Categorical: the rank of each level that is in the node.
    const std::uint32_t* ranks = nullptr;
    /// Taken off the statistic when features are compared.
    double penalty = 0;
    /// Whether the node has missing values in the feature.
    bool has_missing = false;

    [[nodiscard]] SplitValue value() const { return {field, ranks}; }
};

/// The cuts that a node tries, feature by feature, and then their results.
struct Candidates {
    std::vector<CutGroup> groups;
    std::vector<Cut> cuts;
    std::vector<double> statistics;
    std::vector<std::int32_t> left_rows;

    void clear() {
        groups.clear();
        cuts.clear();
    }

    [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(cuts.size()); }

    /// Closes the group of the cuts added since the last one; `group.begin` and `group.end` are set
    /// here.
    void close_group(CutGroup group) {
        group.begin = groups.empty() ? 0 : groups.back().end;
        group.end = size();
        if (group.end > group.begin) groups.push_back(group);
    }
};

/// The winner among a node's candidates. `group` is null if there is none.
struct Choice {
    const CutGroup* group = nullptr;
    std::uint32_t cut = 0;
};

}  // namespace firstevent::detail
