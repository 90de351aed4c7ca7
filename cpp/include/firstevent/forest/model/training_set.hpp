#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/features.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/sample_weights.hpp"
#include "firstevent/core/timeline.hpp"
#include "firstevent/forest/model/options.hpp"
#include "firstevent/forest/model/pooled_curves.hpp"
#include "firstevent/nonparametric/censoring.hpp"
#include "firstevent/trees/bin_matrix.hpp"
#include "firstevent/trees/query_rows.hpp"

namespace firstevent {

/// What a forest is fitted on.
struct ForestData {
    /// NaN is a missing value.
    MatrixView x;
    Outcome y;
    /// A row's chance to be in a tree is in proportion to this; may be empty.
    std::span<const double> sample_weight{};
    /// Names and levels of the columns; may be empty.
    std::span<const Feature> features{};
};

namespace detail {

/// What a forest knows of its data without holding any row.
struct Schema : BinnedColumns {
    std::vector<int> causes;
    /// The times at which the leaves' curves step. A *slot* is an index into it.
    std::vector<double> event_times;
    /// Some of those, with the last: the times of whole curves and of risk scores.
    std::vector<double> grid;
    CensoringModel censoring;
    PooledCurves pooled;
    /// A forest that was saved in format 1 keeps its ways: its event times are its grid, it has no
    /// pooled curves and no reach of leaves, and it draws weighted rows in turn.
    std::uint32_t format = 2;

    [[nodiscard]] std::uint32_t slots_through(double time) const {
        return static_cast<std::uint32_t>(times_through(event_times, time));
    }
};

/// An event's slot and cause in one word.
class PackedEvent {
  public:
    PackedEvent() = default;
    PackedEvent(std::size_t slot, std::size_t cause)
        : bits_(static_cast<std::uint32_t>(slot * max_causes + cause)) {}

    [[nodiscard]] bool censored() const { return bits_ == ~0U; }
    [[nodiscard]] std::uint32_t slot() const { return bits_ / max_causes; }
    [[nodiscard]] std::uint32_t cause() const { return bits_ % max_causes; }
    bool operator==(const PackedEvent&) const = default;

  private:
    std::uint32_t bits_ = ~0U;
};

/// What a leaf needs of a row.
struct RowOutcome {
    std::uint32_t step = 0;
    PackedEvent event;
};

/// The training rows in time order, sorted and binned once for any number of trees.
struct TrainingSet {
    std::shared_ptr<const Schema> schema;
    /// In the caller's order.
    std::vector<double> time;
    Timeline line;
    BinMatrix bins;
    SampleWeights weights;
    std::vector<RowOutcome> outcomes;
    /// By step, how many event times it has reached.
    std::vector<std::uint32_t> reach;

    TrainingSet(std::shared_ptr<const Schema> layout, std::vector<double> times, Timeline timeline,
                BinMatrix matrix, SampleWeights chances)
        : schema(std::move(layout)),
          time(std::move(times)),
          line(std::move(timeline)),
          bins(std::move(matrix)),
          weights(std::move(chances)),
          outcomes(line.size()),
          reach(line.steps()) {
        const std::vector<double>& slots = schema->event_times;
        std::uint32_t slot = 0;
        for (std::uint32_t step = 0; step < line.steps(); ++step) {
            while (slot + 1 < slots.size() && slots[slot] < line.times[step]) ++slot;
            reach[step] = slot + (slots[slot] <= line.times[step] ? 1 : 0);
            for (const std::uint32_t i : line.positions(step)) {
                outcomes[i].step = step;
                if (line.event[i] == 0) continue;
                outcomes[i].event = PackedEvent(slot, cause_index(schema->causes, line.event[i]));
            }
        }
    }

    [[nodiscard]] std::size_t size() const { return line.size(); }

    /// The rows by position, to send down the trees.
    [[nodiscard]] QueryRows rows() const { return {*schema, bins, line.order}; }

    /// The number of rows that a tree's sample is a share of.
    [[nodiscard]] std::size_t drawable() const {
        return schema->format == 1 ? weights.positive(size()) : weights.capacity(size());
    }
};

/// Sorts the outcome, and makes the values in `time` that are one time equal. Rounding then changes
/// neither the order of the rows nor the trees.
inline Timeline sort_and_level(std::vector<double>& time, std::span<const int> event) {
    Timeline line({time, event});
    bool changed = false;
    for (std::size_t step = 0; step < line.steps(); ++step) {
        if (time[line.order[line.start[step + 1] - 1]] == line.times[step]) continue;
        for (const std::uint32_t i : line.positions(step)) time[line.order[i]] = line.times[step];
        changed = true;
    }
    return changed ? Timeline({time, event}) : line;
}

/// Fills in the schema's times and curves, from the rows of positive weight.
inline void describe_outcome(const Timeline& line, const SampleWeights& weights,
                             std::size_t time_grid, Schema& schema) {
    const std::vector<double> weight = weights.relative();
    const RiskTable table(line, weight);
    std::vector<double> times;
    for (std::size_t step = 0; step < line.steps(); ++step) {
        if (table.events[step] > 0) times.push_back(line.times[step]);
    }
    require(!times.empty(), "every event has a sample_weight of 0; at least one must be positive");
    schema.event_times = thin_times(std::move(times), max_grid_times);
    schema.grid = thin_times(schema.event_times, time_grid);
    schema.censoring = CensoringModel(line, table, {});
    schema.pooled = {line, table, weight, schema.causes, schema.event_times};
}

inline std::vector<int> check_forest_data(const ForestData& data, const ForestOptions& options) {
    std::vector<int> causes = check_outcome(data.y);
    check_shape(data.x, data.y.size(), data.features);
    check_row_data(data.y, {.weight = data.sample_weight});
    resolve_options(options, data.y.size(), data.x.cols(), causes);  // to fail early
    require(options.draws != Draws::rfsrc || data.sample_weight.empty(),
            "equivalence='rfsrc' and rng_mode='rfsrc_aligned' do not support sample_weight");
    return causes;
}

inline ColumnBins find_forest_bins(const BinFinder& finder, std::size_t column,
                                   std::span<const Feature> features, bool rfsrc) {
    ColumnBins bins = finder.bins(column);
    require(!rfsrc || !bins.expects_unseen(), "X has missing values or categories in ",
            column_label(features, column),
            ", which equivalence='rfsrc' and rng_mode='rfsrc_aligned' do not support");
    return bins;
}

inline std::shared_ptr<const TrainingSet> prepare_training_set(const ForestData& data,
                                                               const ForestOptions& options,
                                                               std::size_t threads) {
    auto schema = std::make_shared<Schema>();
    schema->causes = check_forest_data(data, options);
    schema->features.assign(data.features.begin(), data.features.end());
    schema->features.resize(data.x.cols());
    schema->columns.resize(data.x.cols());

    threads = threads_for(threads, 20 * data.x.rows() * data.x.cols());
    std::vector<double> time(data.y.time.begin(), data.y.time.end());
    Timeline line;
    SampleWeights weights;
    const bool rfsrc = options.draws == Draws::rfsrc;
    const BinFinder finder(data.x, schema->features, {options.n_bins, !rfsrc}, data.sample_weight,
                           threads);
    parallel_for(data.x.cols() + 1, threads, [&](std::size_t job, std::size_t) {
        if (job > 0) {
            schema->columns[job - 1] = find_forest_bins(finder, job - 1, schema->features, rfsrc);
            return;
        }
        line = sort_and_level(time, data.y.event);
        weights = SampleWeights(line.arrange(data.sample_weight));
        describe_outcome(line, weights, options.time_grid, *schema);
    });
    BinMatrix bins = bin_rows(data.x, schema->columns, line.order, threads);
    return std::make_shared<const TrainingSet>(std::move(schema), std::move(time), std::move(line),
                                               std::move(bins), std::move(weights));
}

}  // namespace detail
}  // namespace firstevent
