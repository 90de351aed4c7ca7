// The cost of finding one node's split, in seconds a row and feature, beside a loop that only
// gathers each feature's bins and counts them.
#include <benchmark/benchmark.h>

#include <vector>

#include "cohort.hpp"
#include "firstevent/forest/fit.hpp"

namespace firstevent::detail {
namespace {

constexpr std::size_t n_rows = 75'000;
constexpr std::uint32_t n_columns = 58;
constexpr std::uint32_t tried = 8;

const GrowthPlan& plan() {
    static const testing::Cohort cohort({.rows = n_rows, .columns = n_columns, .times = 3000});
    static const auto data = prepare_training_set({cohort.x.view(), cohort.y()}, {}, 0);
    static const GrowthPlan shared(*data, resolve_options({}, *data));
    return shared;
}

struct Sampled {
    std::vector<std::uint32_t> rows;
    std::vector<Cell> cells;
};

/// Nodes of `rows` random rows each, enough of them that branches cannot be learnt.
std::vector<Sampled> random_nodes(std::size_t rows) {
    ForestOptions options = plan().options;
    options.sample_size = rows;
    const GrowthPlan small(*plan().data, options);
    std::vector<Sampled> nodes(std::clamp<std::size_t>(n_rows / rows, 2, 256));
    TreeSample sample(small);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
        sample.draw(i, nodes[i].rows, nodes[i].cells);
        nodes[i].rows.resize(rows + row_slack);
    }
    return nodes;
}

void report(benchmark::State& state) {
    state.counters["row_and_feature"] = benchmark::Counter(
        static_cast<double>(state.range(0) * tried),
        benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert);
}

void split_search(benchmark::State& state) {
    auto nodes = random_nodes(state.range(0));
    NodeTable table(plan());
    KeyedDraws draws(plan());
    Evaluator evaluator;
    Candidates candidates;
    std::size_t turn = 0;
    while (state.KeepRunning()) {
        Sampled& node = nodes[++turn % nodes.size()];
        candidates.clear();
        run_vectorized([&] {
            table.load(RowFrame::of(plan().data->bins), std::span(node.rows).first(state.range(0)),
                       node.cells);
            draws.propose(table, draws.root(turn), candidates);
        });
        evaluator.evaluate(table, candidates);
        benchmark::DoNotOptimize(run_vectorized([&] { return draws.choose(table, candidates); }));
    }
    report(state);
}

void gather_and_count(benchmark::State& state) {
    const auto nodes = random_nodes(state.range(0));
    const BinMatrix& bins = plan().data->bins;
    std::vector<std::uint32_t> counts(256);
    RandomStream stream(0);
    std::size_t turn = 0;
    while (state.KeepRunning()) {
        const Sampled& node = nodes[++turn % nodes.size()];
        for (std::uint32_t k = 0; k < tried; ++k) {
            const BinField field = bins.fields()[stream.below(n_columns)];
            for (const std::uint32_t position : std::span(node.rows).first(state.range(0)))
                ++counts[field.read(bins.row(position))];
        }
        benchmark::DoNotOptimize(counts.data());
    }
    report(state);
}

}  // namespace

BENCHMARK(split_search)->RangeMultiplier(8)->Range(8, 32768);
BENCHMARK(gather_and_count)->RangeMultiplier(8)->Range(8, 32768);

}  // namespace firstevent::detail
