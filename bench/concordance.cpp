// Uno's concordance for one of two causes, by rows.
#include <benchmark/benchmark.h>

#include <vector>

#include "cohort.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/nonparametric/censoring.hpp"

namespace firstevent {
namespace {

void uno(benchmark::State& state) {
    const auto rows = static_cast<std::size_t>(state.range(0));
    const testing::Cohort c({.rows = rows, .columns = 1, .times = 0});
    const std::vector<double> weights = CensoringModel(c.y()).weights(c.time);
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(concordance_index_uno_cr(c.y(), c.x.values, 1, weights));
    }
}

}  // namespace

BENCHMARK(uno)->Arg(10'000)->Arg(1'000'000)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace firstevent
