// A default fit, by rows and threads.
#include "firstevent/forest/fit.hpp"

#include <benchmark/benchmark.h>

#include "cohort.hpp"

namespace firstevent {
namespace {

void fit(benchmark::State& state) {
    const auto rows = static_cast<std::size_t>(state.range(0));
    const testing::Cohort c({.rows = rows, .columns = 58, .times = 3000});
    const Execution execution{.threads = static_cast<std::size_t>(state.range(1))};
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(fit_forest({c.x.view(), c.y()}, {}, execution));
    }
}

}  // namespace

BENCHMARK(fit)->ArgsProduct({{1000, 75'000}, {1, 2}})->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace firstevent
