#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "firstevent/boosting/model/boosting.hpp"
#include "firstevent/core/saving/bytes.hpp"
#include "firstevent/trees/tree_codec.hpp"

// The parts of a boosted model as bytes. docs/saving.md describes the format. The writers unpack
// their structs, so that a field which is added and not saved does not compile.
namespace firstevent::detail {

/// No fit comes near this bound, and within it no sum or product of a prediction overflows.
inline void require_moderate(std::span<const double> values, std::string_view what) {
    require_intact(std::ranges::all_of(values, [](double v) { return std::abs(v) <= 1e60; }), what);
}

inline std::vector<double> read_moderate(ByteReader& in, std::string_view what) {
    std::vector<double> values = in.array<double>();
    require_moderate(values, what);
    return values;
}

inline void write_boosting_options(ByteWriter& out, const BoostingOptions& options) {
    const auto& [max_rounds, learning_rate, max_splits, interactions, proportional, seed] = options;
    out.number(max_rounds);
    out.fixed(learning_rate);
    out.number(max_splits);
    out.flag(interactions);
    out.flag(proportional);
    out.number(seed);
}

inline BoostingOptions read_boosting_options(ByteReader& in) {
    BoostingOptions options;
    options.max_rounds = in.number();
    options.learning_rate = in.fixed<double>();
    options.max_splits = in.number();
    options.interactions = in.flag();
    options.proportional = in.flag();
    options.seed = in.number();
    check_options(options);
    return options;
}

inline void write_scored_columns(ByteWriter& out, const ScoredColumns& layout) {
    write_columns(out, layout);
    for (const std::vector<double>& scores : layout.scores) out.array(scores);
}

inline ScoredColumns read_scored_columns(ByteReader& in) {
    ScoredColumns layout;
    read_columns(in, layout);
    for (const ColumnBins& column : layout.columns) {
        layout.scores.push_back(read_moderate(in, "a column's scores"));
        const std::size_t size = layout.scores.back().size();
        require_intact(size == 0 || size == column.size + 1, "a column's scores");
    }
    return layout;
}

inline void write_effect(ByteWriter& out, const Effect& effect) {
    const auto& [curves, products, trees] = effect;
    out.number(curves.size());
    for (const auto& [column, values] : curves) {
        out.number(column);
        out.array(values);
    }
    out.number(products.size());
    for (const auto& [first, second, coef, mean] : products) {
        out.number(first);
        out.number(second);
        out.fixed(coef);
        out.fixed(mean);
    }
    out.number(trees.size());
    for (const ValueTree& tree : trees) {
        out.number(tree.shape.nodes[0].rows);
        write_shape(out, tree.shape, [&](const Node& leaf) {
            out.number(0);
            out.fixed(tree.values[leaf.child]);
        });
    }
}

inline ValueTree read_value_tree(ByteReader& in, std::span<const ColumnBins> columns) {
    constexpr std::size_t most_leaves = 32;
    ValueTree tree;
    tree.shape.reset(in.at_most(max_rows));
    require_intact(tree.shape.nodes[0].rows > 0, "a tree has no rows");
    read_shape(in, columns, tree.shape, [&](std::uint32_t index, std::uint64_t tag) {
        require_intact(tag == 0 && tree.values.size() < most_leaves, "a tree's leaves");
        tree.shape.add_leaf(index);
        tree.values.push_back(in.fixed<double>());
    });
    require_moderate(tree.values, "a tree's leaves");
    return tree;
}

inline Effect read_effect(ByteReader& in, const ScoredColumns& layout) {
    const auto last = static_cast<std::uint32_t>(layout.columns.size() - 1);
    Effect effect;
    for (std::size_t n = in.count(); n > 0; --n) {
        const std::uint32_t column = in.at_most(last);
        effect.curves.push_back({column, read_moderate(in, "a column's curve")});
        require_intact(effect.curves.back().values.size() == layout.columns[column].size + 1,
                       "a column's curve");
    }
    for (std::size_t n = in.count(); n > 0; --n) {
        Product& product = effect.products.emplace_back();
        product.first = in.at_most(last);
        product.second = in.at_most(last);
        product.coef = in.fixed<double>();
        product.mean = in.fixed<double>();
        require_moderate(std::array{product.coef, product.mean}, "a product of columns");
        require_intact(product.first != product.second && !layout.scores[product.first].empty() &&
                           !layout.scores[product.second].empty(),
                       "a product of columns");
    }
    for (std::size_t n = in.count(); n > 0; --n)
        effect.trees.push_back(read_value_tree(in, layout.columns));
    return effect;
}

inline Periods read_periods(ByteReader& in, std::size_t n_times) {
    constexpr std::size_t most = 256;
    Periods periods;
    periods.start = in.array<std::uint32_t>();
    periods.trend = read_moderate(in, "a cause's periods");
    const std::vector<std::uint32_t>& start = periods.start;
    const bool rise = std::ranges::adjacent_find(start, std::greater_equal<>()) == start.end();
    require_intact(periods.size() >= 1 && periods.size() <= most &&
                       start.size() == periods.size() + 1 && start.front() == 0 &&
                       start.back() == n_times && (n_times == 0 ? periods.size() == 1 : rise),
                   "a cause's periods");
    return periods;
}

inline void write_follow_up(ByteWriter& out, const StratumFollowUp& follow_up) {
    const auto& [end, thin_from, thin_event, start, gap_from, gap_to, tie_excess] = follow_up;
    for (const double value : {end, thin_from, thin_event, start, gap_from, gap_to, tie_excess})
        out.fixed(value);
}

inline StratumFollowUp read_follow_up(ByteReader& in) {
    StratumFollowUp f;
    for (double* value :
         {&f.end, &f.thin_from, &f.thin_event, &f.start, &f.gap_from, &f.gap_to, &f.tie_excess}) {
        *value = in.fixed<double>();
        require_intact(!std::isnan(*value), "the record of follow-up");
    }
    return f;
}

inline void write_reach(ByteWriter& out, const StratumReach& reach) {
    const auto& [last, size, thin_events, gaps] = reach;
    out.fixed(last);
    out.fixed(size);
    out.array(thin_events);
    out.array(gaps);
}

inline StratumReach read_reach(ByteReader& in) {
    StratumReach reach;
    reach.last = in.fixed<double>();
    reach.size = in.fixed<double>();
    reach.thin_events = read_ascending(in);
    reach.gaps = in.array<double>();
    bool sound = std::isfinite(reach.last) && reach.last >= 0 && std::isfinite(reach.size) &&
                 reach.size > 0 && reach.gaps.size() % 2 == 0;
    for (std::size_t i = 1; i < reach.gaps.size(); i += 2)
        sound = sound && reach.gaps[i - 1] < reach.gaps[i] && reach.gaps[i] <= reach.last;
    require_intact(sound, "the record of follow-up");
    return reach;
}

inline void write_history(ByteWriter& out, const CauseHistory& history) {
    const auto& [flexible, dense, n_rounds] = history;
    for (const HeldOutCurve* run : {&flexible, &dense}) {
        const auto& [gain, share] = *run;
        out.array(gain);
        out.fixed(share);
    }
    out.number(n_rounds);
}

inline CauseHistory read_history(ByteReader& in) {
    CauseHistory history;
    for (HeldOutCurve* run : {&history.flexible, &history.dense}) {
        run->gain = read_moderate(in, "the record of the rounds");
        run->share = in.fixed<double>();
        require_intact(!run->gain.empty() && run->share >= 0 && run->share <= 1,
                       "the record of the rounds");
    }
    history.n_rounds =
        in.at_most(std::max(history.flexible.gain.size(), history.dense.gain.size()) - 1);
    return history;
}

inline void write_cause_model(ByteWriter& out, const CauseModel& cause) {
    const auto& [steady, drift, times, jumps, periods, follow_up, history, column_sizes] = cause;
    const auto& [start, trend] = periods;
    write_effect(out, steady);
    write_effect(out, drift);
    out.array(times);
    out.array(jumps);
    out.array(start);
    out.array(trend);
    write_follow_up(out, follow_up);
    write_history(out, history);
    out.array(column_sizes);
}

inline CauseModel read_cause_model(ByteReader& in, const ScoredColumns& layout) {
    CauseModel cause;
    cause.steady = read_effect(in, layout);
    cause.drift = read_effect(in, layout);
    cause.times = read_ascending(in);
    require_intact(cause.times.empty() || cause.times.front() >= 0, "the event times");
    cause.jumps = read_moderate(in, "a baseline hazard");
    require_intact(cause.jumps.size() == cause.times.size() &&
                       std::ranges::all_of(cause.jumps, [](double jump) { return jump >= 0; }),
                   "a baseline hazard");
    cause.periods = read_periods(in, cause.times.size());
    cause.follow_up = read_follow_up(in);
    cause.history = read_history(in);
    cause.column_sizes = read_moderate(in, "the columns' sizes");
    require_intact(cause.column_sizes.size() == layout.columns.size(), "the columns' sizes");
    return cause;
}

}  // namespace firstevent::detail
