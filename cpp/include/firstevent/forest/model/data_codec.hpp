#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "firstevent/core/saving/bytes.hpp"
#include "firstevent/forest/model/options.hpp"
#include "firstevent/forest/model/training_set.hpp"
#include "firstevent/trees/tree_codec.hpp"

// A forest's options, schema and training set as bytes. docs/saving.md describes the format.
namespace firstevent::detail {

inline void write_options(ByteWriter& out, const ForestOptions& options) {
    for (const std::size_t size :
         {options.n_trees, options.max_depth, options.min_samples_split, options.min_samples_leaf,
          options.max_features, options.sample_size, options.n_bins, options.time_grid,
          options.n_split, options.split_times}) {
        out.number(size);
    }
    out.number(options.seed);
    out.number(static_cast<std::uint64_t>(options.sampling));
    out.number(static_cast<std::uint64_t>(options.split_rule));
    out.number(static_cast<std::uint64_t>(options.draws));
    out.fixed<std::int32_t>(options.cause);
    out.array(options.cause_weights);
}

inline ForestOptions read_options(ByteReader& in) {
    ForestOptions options;
    for (std::size_t* size :
         {&options.n_trees, &options.max_depth, &options.min_samples_split,
          &options.min_samples_leaf, &options.max_features, &options.sample_size, &options.n_bins,
          &options.time_grid, &options.n_split, &options.split_times}) {
        *size = in.number();
    }
    options.seed = in.number();
    options.sampling = in.at_most(Sampling::with_replacement);
    options.split_rule = in.at_most(SplitRule::omnibus);
    options.draws = in.at_most(Draws::rfsrc);
    options.cause = in.fixed<std::int32_t>();
    options.cause_weights = in.array<double>();
    return options;
}

inline void write_schema(ByteWriter& out, const Schema& schema) {
    write_columns(out, schema);
    out.array(schema.causes);
    out.array(schema.grid);
    out.array(schema.censoring.times());
    out.array(schema.censoring.values());
    out.fixed(schema.censoring.gmin());
    out.fixed(schema.censoring.ess());
    if (schema.format == 1) return;
    out.array(schema.event_times);
    out.array(schema.pooled.values());
}

inline void read_event_times(ByteReader& in, Schema& schema) {
    schema.event_times = read_ascending(in);
    const std::vector<double>& times = schema.event_times;
    require_intact(times.size() <= max_grid_times && std::ranges::includes(times, schema.grid) &&
                       times.front() >= 0 && times.back() == schema.grid.back(),
                   "the event times");
    std::vector<double> values = in.array<double>();
    require_intact(values.size() == PooledCurves::knots(times.size()) * schema.causes.size(),
                   "the pooled curves");
    schema.pooled = {times.size(), schema.causes.size(), std::move(values)};
}

inline std::shared_ptr<const Schema> read_schema(ByteReader& in, std::uint32_t format) {
    auto schema = std::make_shared<Schema>();
    schema->format = format;
    read_columns(in, *schema);
    schema->causes = in.array<int>();
    require_intact(!schema->causes.empty() && schema->causes.size() <= max_causes &&
                       distinct_causes(schema->causes) == schema->causes,
                   "the list of causes");
    schema->grid = read_ascending(in);
    require_intact(
        !schema->grid.empty() && schema->grid.size() <= max_grid_times && schema->grid.front() >= 0,
        "the time grid");
    std::vector<double> times = read_ascending(in);
    std::vector<double> values = in.array<double>();
    const auto gmin = in.fixed<double>();
    schema->censoring = {std::move(times), std::move(values), gmin, in.fixed<double>()};
    schema->event_times = schema->grid;
    if (format > 1) read_event_times(in, *schema);
    return schema;
}

/// A file gives a narrow column one byte a row and another four, however they lie in memory.
inline std::size_t saved_row_size(std::span<const ColumnBins> columns) {
    std::size_t size = 0;
    for (const ColumnBins& column : columns) size += column.narrow() ? 1 : 4;
    return size;
}

inline std::string encode_bins(const TrainingSet& data) {
    std::string bytes(data.size() * saved_row_size(data.schema->columns), '\0');
    char* out = bytes.data();
    for (std::size_t i = 0; i < data.size(); ++i) {
        const std::uint8_t* row = data.bins.row(i);
        for (const BinField field : data.bins.fields()) {
            const std::uint32_t bin = field.read(row);
            *out = static_cast<char>(bin);
            ++out;
            for (std::uint32_t shift = 8; !field.narrow() && shift < 32; shift += 8) {
                *out = static_cast<char>(bin >> shift);
                ++out;
            }
        }
    }
    return bytes;
}

inline BinMatrix decode_bins(std::string_view bytes, std::span<const ColumnBins> columns,
                             std::size_t rows) {
    require_intact(bytes.size() == rows * saved_row_size(columns), "the size of the training rows");
    BinMatrix bins(columns, rows);
    std::size_t at = 0;
    const auto next = [&]() -> std::uint32_t {
        const auto byte = static_cast<std::uint8_t>(bytes[at]);
        ++at;
        return byte;
    };
    for (std::size_t i = 0; i < rows; ++i) {
        for (std::size_t j = 0; j < columns.size(); ++j) {
            std::uint32_t bin = next();
            for (std::uint32_t shift = 8; !columns[j].narrow() && shift < 32; shift += 8)
                bin |= next() << shift;
            require_intact(bin < columns[j].possible(), "a training value is out of range");
            bins.set(i, j, bin);
        }
    }
    return bins;
}

inline void write_training_set(ByteWriter& out, const TrainingSet& data) {
    out.array(data.time);
    for (const int code : data.line.restore(data.line.event)) {
        out.number(static_cast<std::uint64_t>(code));
    }
    out.array(data.weights.values());
    out.text(encode_bins(data));
}

inline std::shared_ptr<const TrainingSet> read_training_set(ByteReader& in,
                                                            std::shared_ptr<const Schema> schema) {
    std::vector<double> time = in.array<double>();
    std::vector<int> event(time.size());
    for (int& code : event) code = in.at_most(schema->causes.back());
    const Outcome y{time, event};
    require_intact(check_outcome(y) == schema->causes, "the training rows have other causes");
    std::vector<double> weights = in.array<double>();
    check_row_data(y, {.weight = weights});
    BinMatrix bins = decode_bins(in.text(), schema->columns, y.size());
    Timeline line(y);
    SampleWeights chances(std::move(weights), schema->format);
    return std::make_shared<const TrainingSet>(std::move(schema), std::move(time), std::move(line),
                                               std::move(bins), std::move(chances));
}

}  // namespace firstevent::detail
