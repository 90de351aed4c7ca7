#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/outcome.hpp"
#include "firstevent/core/random.hpp"

// Identical rows, or a whole weight, may be so many patients, as in a table of counts. Or they may
// be one patient over again, as in a bootstrap resample or under survey weights. Copies that lie on
// both sides of a fold make noise look like signal, and patients taken for copies hide a signal. So
// they count as patients where chance can explain them, and only there.
namespace firstevent::detail {

/// Adds a number to a fingerprint. All gaps are alike, and so are 0 and -0.
inline std::uint64_t fingerprint(std::uint64_t key, double value) {
    return derive_key(key, std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value + 0.0));
}

/// Rows in an order in which identical ones are neighbours.
struct SortedRows {
    std::span<const std::uint64_t> pattern;  ///< a fingerprint of the covariates
    std::span<const double> time;
    std::span<const double> entry;  ///< may be empty
    std::span<const int> event;
    std::span<const double> weight;
};

/// Tells patients from copies. A *cell* is a set of identical rows, and its *count* is the sum of
/// their weights if all weights are whole, and otherwise their number.
class Copies {
  public:
    /// By row: the independent patients in it, or 0 if it copies the row before.
    std::vector<float> patients;
    /// By row: the weight of one such patient, with all copies.
    std::vector<double> patient_weight;
    /// A typical patient's weight, among those who have an event.
    double grain = 1;
    /// Whether whole weights were taken as counts, though they look like sampling weights.
    bool doubtful = false;

    explicit Copies(const SortedRows& rows)
        : patients(rows.time.size(), 1),
          patient_weight(rows.weight.begin(), rows.weight.end()),
          rows_(rows),
          whole_(!any_fractional(rows.weight)) {
        find_cells();
        if (!whole_) grain = case_median([&](const Cell& c) { return rows.weight[c.begin]; });
        if (std::ranges::all_of(cells_, [](const Cell& c) { return c.count == 1; })) return;
        find_shared_patterns();
        const bool discrete =
            n_patterns_ <= 4 || case_median([](const Cell& c) { return c.shared ? 1 : 0; }) > 0;
        const bool table = discrete && is_table();
        const double typical = table ? 1 : case_median([](const Cell& c) { return c.count; });
        if (whole_) grain = typical;
        for (const Cell& cell : cells_) {
            // Such as all in a group who reach the end of a study. A resample seldom repeats so.
            const bool crowd = (discrete || cell.shared) && cell.count >= 6 * typical;
            if (table || crowd) {
                take_as_patients(cell, typical);
            } else {
                take_as_copies(cell);
            }
        }
    }

  private:
    struct Cell {
        std::uint32_t begin = 0;
        std::uint32_t end = 0;
        double count = 0;
        bool shared = false;  ///< whether another cell has the same covariates
    };

    [[nodiscard]] double count_of(std::size_t i) const { return whole_ ? rows_.weight[i] : 1; }

    [[nodiscard]] bool repeats(std::size_t i) const {
        return i > 0 && rows_.pattern[i] == rows_.pattern[i - 1] &&
               rows_.time[i] == rows_.time[i - 1] && rows_.event[i] == rows_.event[i - 1] &&
               (rows_.entry.empty() || rows_.entry[i] == rows_.entry[i - 1]);
    }

    void find_cells() {
        for (std::uint32_t i = 0; i < patients.size(); ++i) {
            if (!repeats(i)) cells_.push_back({.begin = i});
            cells_.back().end = i + 1;
            cells_.back().count += count_of(i);
        }
    }

    /// Over the cells that have an event.
    template <class Value>
    [[nodiscard]] double case_median(Value value) const {
        std::vector<double> values;
        for (const Cell& cell : cells_) {
            if (rows_.event[cell.begin] != 0) values.push_back(value(cell));
        }
        const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
        std::ranges::nth_element(values, middle);
        return *middle;
    }

    /// The time of entry counts as a covariate.
    void find_shared_patterns() {
        std::vector<std::pair<std::uint64_t, std::size_t>> sorted(cells_.size());
        for (std::size_t c = 0; c < cells_.size(); ++c) {
            const std::uint32_t i = cells_[c].begin;
            sorted[c] = {fingerprint(rows_.pattern[i], rows_.entry.empty() ? 0 : rows_.entry[i]),
                         c};
        }
        std::ranges::sort(sorted);
        n_patterns_ = sorted.size();
        for (std::size_t k = 1; k < sorted.size(); ++k) {
            if (sorted[k].first != sorted[k - 1].first) continue;
            --n_patterns_;
            cells_[sorted[k].second].shared = true;
            cells_[sorted[k - 1].second].shared = true;
        }
    }

    /// The number of distinct outcomes, with times counted from the origin or from entry.
    [[nodiscard]] std::size_t count_outcomes(bool from_entry) const {
        std::vector<std::pair<float, int>> outcomes;
        for (const Cell& cell : cells_) {
            const std::uint32_t i = cell.begin;
            const double time = rows_.time[i] - (from_entry ? rows_.entry[i] : 0);
            outcomes.emplace_back(static_cast<float>(time / rows_.time.back()), rows_.event[i]);
        }
        std::ranges::sort(outcomes);
        // NOLINTNEXTLINE(modernize-use-ranges): Clang 14 cannot compile libstdc++'s subrange
        const auto end = std::unique(outcomes.begin(), outcomes.end());
        return static_cast<std::size_t>(end - outcomes.begin());
    }

    /// Whether the cells fill a quarter of the table of covariates by outcomes, so that patients
    /// must coincide. Large weights at coarse times may also be a table, with parts ruled out.
    bool is_table() {
        std::size_t outcomes = count_outcomes(false);
        if (!rows_.entry.empty()) outcomes = std::min(outcomes, count_outcomes(true));
        const bool full = 4 * cells_.size() >= n_patterns_ * outcomes;
        const double row_count = case_median(
            [](const Cell& c) { return c.count / static_cast<double>(c.end - c.begin); });
        if (row_count < 5 || (!full && outcomes > 100)) return full;
        doubtful = n_patterns_ > 8 && (!full || patients.size() >= 2 * cells_.size());
        return true;
    }

    void take_as_patients(const Cell& cell, double typical) {
        for (std::uint32_t i = cell.begin; i < cell.end; ++i) {
            patients[i] =
                static_cast<float>(std::clamp(std::round(count_of(i) / typical), 1.0, 1e12));
            patient_weight[i] = rows_.weight[i] / count_of(i) * typical;
        }
    }

    void take_as_copies(const Cell& cell) {
        double total = 0;
        for (std::uint32_t i = cell.begin; i < cell.end; ++i) total += rows_.weight[i];
        for (std::uint32_t i = cell.begin; i < cell.end; ++i) {
            patients[i] = i == cell.begin ? 1 : 0;
            patient_weight[i] = total;
        }
    }

    SortedRows rows_;
    bool whole_;
    std::vector<Cell> cells_;
    std::size_t n_patterns_ = 0;
};

}  // namespace firstevent::detail
