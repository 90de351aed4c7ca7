#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/trees/cut.hpp"

namespace firstevent::detail {

/// Cuts are counted and scored in blocks of this many, one a lane.
inline constexpr std::uint32_t lanes = 32;

/// Cuts, with an array for each member, of which a whole block may be read from any cut on.
class CutList {
  public:
    [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(size_); }
    [[nodiscard]] const std::uint32_t* limits() const { return limits_.data(); }
    [[nodiscard]] const std::uint32_t* also() const { return also_.data(); }
    Cut operator[](std::size_t i) const { return {limits_[i], also_[i], empty_after_[i]}; }

    void clear() { size_ = 0; }

    /// Must come before `n` calls of `add`.
    void make_room(std::size_t n) {
        if (size_ + n > room_) grow(2 * (size_ + n));
    }

    void add(const Cut& cut) {
        assert(size_ < room_);
        limits_[size_] = cut.limit;
        also_[size_] = cut.also;
        empty_after_[size_] = cut.empty_after;
        ++size_;
    }

    /// Adds a cut after each of the first `n` bins. It writes four at a time, to spare branches.
    void add_first_bins(std::uint32_t n) {
        make_room(n);
        const std::array places{&limits_[size_], &also_[size_], &empty_after_[size_]};
        size_ += n;
        for (std::uint32_t bin = 0; bin < n; bin += 4) {
            std::ranges::copy(std::array{bin, bin + 1, bin + 2, bin + 3}, places[0] + bin);
            std::fill_n(places[1] + bin, 4, 0);
            std::fill_n(places[2] + bin, 4, 0);
        }
    }

  private:
    FIRSTEVENT_SELDOM void grow(std::size_t room) {
        room_ = room;
        for (auto* array : {&limits_, &also_, &empty_after_}) array->resize(room + lanes);
    }

    std::size_t size_ = 0;
    std::size_t room_ = 0;
    std::vector<std::uint32_t> limits_;
    std::vector<std::uint32_t> also_;
    std::vector<std::uint32_t> empty_after_;
};

/// The cuts of one feature. A row's value is its bin, or for a categorical feature its level's
/// rank.
struct CutGroup {
    std::uint32_t feature = 0;
    std::uint32_t begin = 0;
    std::uint32_t end = 0;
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
    CutList cuts;
    std::vector<double> statistics;
    std::vector<std::int32_t> left_rows;

    void clear() {
        groups.clear();
        cuts.clear();
    }

    [[nodiscard]] std::uint32_t size() const { return cuts.size(); }

    [[nodiscard]] const CutGroup& group_of(std::uint32_t cut) const {
        std::size_t before = 0;
        for (const CutGroup& group : groups) before += static_cast<std::size_t>(group.end <= cut);
        return groups[before];
    }

    /// Opens a group for the cuts that are added next.
    CutGroup& open_group(std::uint32_t feature, BinField field) {
        CutGroup& group = groups.emplace_back();
        group.feature = feature;
        group.begin = size();
        group.field = field;
        return group;
    }

    /// Drops the group if it has no cut.
    void close_group() {
        groups.back().end = size();
        if (groups.back().begin == size()) groups.pop_back();
    }
};

/// The winner among a node's candidates. `group` is null if there is none.
struct Choice {
    const CutGroup* group = nullptr;
    std::uint32_t cut = 0;
};

}  // namespace firstevent::detail
