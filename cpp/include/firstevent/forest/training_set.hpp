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
#include "firstevent/core/timeline.hpp"
#include "firstevent/forest/bin_matrix.hpp"
#include "firstevent/forest/options.hpp"
#include "firstevent/forest/sample_weights.hpp"
#include "firstevent/nonparametric/censoring.hpp"

namespace firstevent {

/// What a forest is fitted on.
struct ForestData {
    /// NaN is a missing value.
    MatrixView x;
    Outcome y;
    /// Each row's relative chance to be drawn for a tree; may be empty.
    std::span<const double> sample_weight{};
    /// Names and levels of the columns; may be empty.
    std::span<const Feature> features{};
};

namespace detail {

/// What a forest knows of its data without holding any row.
struct Schema {
    std::vector<Feature> features;
    std::vector<ColumnBins> columns;
    std::vector<int> causes;
    /// The event times at which curves are read. A *slot* is an index into it.
    std::vector<double> grid;
    CensoringModel censoring;
};

/// An event's slot and cause in one word.
class Mark {
  public:
    Mark() = default;
    Mark(std::size_t slot, std::size_t cause)
        : bits_(static_cast<std::uint32_t>(slot * max_causes + cause)) {}

    [[nodiscard]] bool censored() const { return bits_ == ~0U; }
    [[nodiscard]] std::uint32_t slot() const { return bits_ / max_causes; }
    [[nodiscard]] std::uint32_t cause() const { return bits_ % max_causes; }
    bool operator==(const Mark&) const = default;

  private:
    std::uint32_t bits_ = ~0U;
};

/// What a leaf needs of a row.
struct RowOutcome {
    std::uint32_t step = 0;
    Mark mark;
};

/// The training rows in time order, sorted and binned once for any number of trees.
struct TrainingSet {
    std::shared_ptr<const Schema> schema;
    Timeline line;
    BinMatrix bins;
    SampleWeights weights;
    std::vector<RowOutcome> outcomes;

    TrainingSet(std::shared_ptr<const Schema> layout, Timeline timeline, BinMatrix matrix,
                SampleWeights chances)
        : schema(std::move(layout)),
          line(std::move(timeline)),
          bins(std::move(matrix)),
          weights(std::move(chances)),
          outcomes(line.size()) {
        std::size_t slot = 0;
        for (std::uint32_t step = 0; step < line.steps(); ++step) {
            while (slot + 1 < schema->grid.size() && schema->grid[slot] < line.times[step]) ++slot;
            for (const std::uint32_t i : line.positions(step)) {
                outcomes[i].step = step;
                if (line.event[i] == 0) continue;
                outcomes[i].mark = Mark(slot, cause_index(schema->causes, line.event[i]));
            }
        }
    }

    [[nodiscard]] std::size_t size() const { return line.size(); }
    [[nodiscard]] std::size_t drawable() const { return weights.drawable(size()); }

    /// The times in the caller's order of rows.
    [[nodiscard]] std::vector<double> times() const {
        std::vector<double> time(size());
        for (std::size_t i = 0; i < size(); ++i) time[line.order[i]] = line.times[outcomes[i].step];
        return time;
    }
};

/// Up to `most` (0: all) of the distinct event times, evenly spaced in rank; the last is among
/// them.
inline std::vector<double> choose_grid(const Timeline& line, const RiskTable& table,
                                       std::size_t most) {
    std::vector<double> times;
    for (std::size_t step = 0; step < line.steps(); ++step) {
        if (table.events[step] > 0) times.push_back(line.times[step]);
    }
    if (most == 0 || times.size() <= most) return times;
    std::vector<double> grid(most, times.back());
    for (std::size_t i = 0; i + 1 < most; ++i) grid[i] = times[i * (times.size() - 1) / (most - 1)];
    return grid;
}

inline std::shared_ptr<const TrainingSet> prepare_training_set(const ForestData& data,
                                                               const ForestOptions& options,
                                                               std::size_t threads) {
    auto schema = std::make_shared<Schema>();
    schema->causes = check_outcome(data.y);
    check_shape(data.x, data.y.size(), data.features);
    check_row_data(data.y, {.weight = data.sample_weight});
    resolve_options(options, data.y.size(), data.x.cols(), schema->causes);  // to fail early
    require(options.draws != Draws::rfsrc || data.sample_weight.empty(),
            "equivalence='rfsrc' and rng_mode='rfsrc_aligned' do not support sample_weight");
    schema->features.assign(data.features.begin(), data.features.end());
    schema->features.resize(data.x.cols());
    schema->columns.resize(data.x.cols());

    threads = threads_for(threads, 20 * data.x.rows() * data.x.cols());
    Timeline line;
    parallel_for(data.x.cols() + 1, threads, [&](std::size_t job, std::size_t) {
        if (job > 0) {
            schema->columns[job - 1] = find_bins(data.x, job - 1, schema->features, options);
            return;
        }
        line = Timeline(data.y);
        const RiskTable table(line);
        schema->grid = choose_grid(line, table, options.time_grid);
        schema->censoring = CensoringModel(line, table, {});
    });
    require(schema->grid.size() <= max_grid_times, "there are ", schema->grid.size(),
            " distinct event times; set time_grid to at most ", max_grid_times);
    BinMatrix bins = bin_rows(data.x, schema->columns, line.order, threads);
    SampleWeights weights(line.arrange(data.sample_weight));
    return std::make_shared<const TrainingSet>(std::move(schema), std::move(line), std::move(bins),
                                               std::move(weights));
}

}  // namespace detail
}  // namespace firstevent
