#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "firstevent/forest/options.hpp"
#include "firstevent/forest/statistic.hpp"
#include "firstevent/forest/training_set.hpp"

namespace firstevent::detail {

/// A sampled row of a node.
struct Entry {
    std::uint32_t position;
    std::uint32_t code;
};

/// Everything that the trees of one fit share.
struct GrowthPlan {
    const TrainingSet* data;
    ForestOptions options;
    Scoring scoring;
    /// By position.
    std::vector<std::uint32_t> codes;
    /// Every code is below this.
    std::uint32_t n_codes = 0;

    /// `resolved` comes from `resolve_options`.
    GrowthPlan(const TrainingSet& training, const ForestOptions& resolved)
        : data(&training), options(resolved), codes(training.size()) {
        set_scoring();
        set_codes();
    }

    [[nodiscard]] const ColumnBins& column(std::size_t feature) const {
        return data->schema->columns[feature];
    }

    [[nodiscard]] std::uint32_t n_features() const {
        return static_cast<std::uint32_t>(data->schema->columns.size());
    }

    [[nodiscard]] bool may_split(std::size_t rows, std::size_t depth) const {
        return depth < options.max_depth && rows >= options.min_samples_split &&
               rows >= 2 * options.min_samples_leaf;
    }

    /// Turns the counts of `draw_sample` into entries, in time order.
    void list_sample(std::span<const std::uint32_t> counts, std::vector<Entry>& entries) const {
        entries.resize(options.sample_size + 1);
        std::size_t next = 0;
        for (std::uint32_t i = 0; i < counts.size(); ++i) {
            entries[next] = {i, codes[i]};
            for (std::uint32_t copy = 1; copy < counts[i]; ++copy) {
                entries[next + copy] = entries[next];
            }
            next += counts[i];
        }
        entries.pop_back();
    }

  private:
    void set_scoring() {
        const std::vector<int>& causes = data->schema->causes;
        scoring.n_causes = static_cast<std::uint32_t>(causes.size());
        scoring.event_bits = static_cast<std::uint32_t>(std::bit_width(causes.size()));
        scoring.keep_competing = options.split_rule == SplitRule::logrank_cr;
        scoring.square_each = options.split_rule == SplitRule::omnibus;
        const std::vector<double>& given = options.cause_weights;
        for (std::size_t k = 0; k < causes.size(); ++k) {
            double weight = 1;
            if (!scoring.keep_competing && !given.empty()) {
                weight = given[k] / std::ranges::max(given);
            } else if (options.split_rule == SplitRule::logrank) {
                weight = causes[k] == options.cause ? 1 : 0;
            }
            scoring.weights[k] = weight;
        }
    }

    /// Intervals start at evenly spaced times of the grid. Interval 0 precedes every event.
    void set_codes() {
        const std::vector<double>& grid = data->schema->grid;
        const std::size_t intervals =
            options.split_times == 0 ? grid.size() : std::min(options.split_times, grid.size());
        std::uint32_t interval = 0;
        for (std::size_t i = 0; i < codes.size(); ++i) {
            const RowOutcome row = data->outcomes[i];
            const double time = data->line.times[row.step];
            while (interval < intervals && grid[interval * grid.size() / intervals] <= time) {
                ++interval;
            }
            codes[i] =
                interval << scoring.event_bits | (row.mark.censored() ? 0 : row.mark.cause() + 1);
        }
        n_codes = (interval + 1) << scoring.event_bits;
    }
};

}  // namespace firstevent::detail
