#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "firstevent/forest/model/options.hpp"
#include "firstevent/forest/model/training_set.hpp"
#include "firstevent/forest/split/terms.hpp"
#include "firstevent/trees/even_groups.hpp"

namespace firstevent::detail {

/// Everything that the trees of one fit share.
struct GrowthPlan {
    const TrainingSet* data;
    ForestOptions options;
    Scoring scoring;
    /// Every position, in order of code and then of time.
    std::vector<std::uint32_t> by_code;
    /// The cells of all the rows, which divide `by_code`.
    std::vector<Cell> cells;

    /// `resolved` comes from `resolve_options`.
    GrowthPlan(const TrainingSet& training, ForestOptions resolved)
        : data(&training), options(std::move(resolved)), by_code(training.size()) {
        set_scoring();
        set_codes();
    }

    [[nodiscard]] const ColumnBins& column(std::size_t feature) const {
        return data->schema->columns[feature];
    }

    [[nodiscard]] BinField field(std::size_t feature) const { return data->bins.fields()[feature]; }

    [[nodiscard]] std::uint32_t n_features() const {
        return static_cast<std::uint32_t>(data->schema->columns.size());
    }

    [[nodiscard]] bool may_split(std::size_t rows, std::size_t depth) const {
        return depth < options.max_depth && rows >= options.min_samples_split &&
               rows >= 2 * options.min_samples_leaf;
    }

    /// Ranges with room for the terms of any node, within an array as long as `cells`.
    [[nodiscard]] std::vector<TermRange> term_ranges() const {
        std::vector<TermRange> ranges(scoring.n_causes + 1);
        for (const Cell& cell : cells) ++ranges[scoring.event_of(cell.code)].end;
        for (std::size_t event = 1; event < ranges.size(); ++event) {
            ranges[event].begin = ranges[event - 1].end;
            ranges[event].end += ranges[event].begin;
        }
        return ranges;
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

    /// The times at which the intervals start, so that they hold equally many events.
    [[nodiscard]] std::vector<double> interval_starts() const {
        if (options.split_times == 0) return data->schema->grid;
        const std::vector<double>& times = data->schema->event_times;
        const std::vector<double> weight = data->weights.relative();
        std::vector<double> events(times.size());
        for (std::size_t i = 0; i < data->size(); ++i) {
            const PackedEvent event = data->outcomes[i].event;
            if (!event.censored()) events[event.slot()] += weight.empty() ? 1 : weight[i];
        }
        std::vector<double> starts{times.front()};
        for (const std::size_t slot : even_groups(events, options.split_times)) {
            starts.push_back(times[slot]);
        }
        return starts;
    }

    /// Interval 0 precedes every event.
    void set_codes() {
        const std::vector<double> starts = interval_starts();
        const std::size_t intervals = starts.size();
        const Timeline& line = data->line;
        std::vector<std::vector<std::uint32_t>> by_event(scoring.n_causes + 1);
        auto out = by_code.begin();
        std::uint32_t begin = 0;
        for (std::uint32_t interval = 0; interval <= intervals; ++interval) {
            const std::uint32_t end =
                line.start[interval == intervals ? line.steps()
                                                 : times_before(line.times, starts[interval])];
            for (; begin < end; ++begin) {
                const PackedEvent event = data->outcomes[begin].event;
                by_event[event.censored() ? 0 : event.cause() + 1].push_back(begin);
            }
            for (std::uint32_t event = 0; event < by_event.size(); ++event) {
                if (by_event[event].empty()) continue;
                cells.push_back({interval << scoring.event_bits | event,
                                 static_cast<std::int32_t>(by_event[event].size())});
                out = std::ranges::copy(by_event[event], out).out;
                by_event[event].clear();
            }
        }
    }
};

}  // namespace firstevent::detail
