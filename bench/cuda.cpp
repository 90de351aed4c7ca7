// A default fit on a GPU, if there is one, to set beside bench_fit; and what such a fit launches
// and copies, counted in the simulation, whose time means nothing.
#include <benchmark/benchmark.h>

#include "cohort.hpp"
#include "driver.hpp"
#include "firstevent/forest/fit.hpp"
#include "simulated_gpu.hpp"

namespace firstevent::detail::gpu {
namespace {

const testing::CohortShape shape{.rows = 75'000, .columns = 58, .times = 3000};

void fit_on_gpu(benchmark::State& state) {
    const testing::Cohort c(shape);
    try {
        fit_forest({c.x.view(), c.y()}, {.n_trees = 1}, {.device = Device::cuda});
    } catch (const DeviceError& error) {
        state.SkipWithError(error.what());
    }
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(fit_forest({c.x.view(), c.y()}, {}, {.device = Device::cuda}));
    }
}

void traffic(benchmark::State& state) {
    const testing::Cohort c(shape);
    const Forest forest = fit_forest({c.x.view(), c.y()});
    const GrowthPlan plan(*forest.parts().training, forest.options());
    SimulatedGpu device({.threads = 1, .memory = 8'000'000'000});
    while (state.KeepRunning()) {
        if (Driver(device, plan, 100, 0).grow(0, 100, {}) != forest.parts().trees) {
            state.SkipWithError("the trees differ from the CPU's");
        }
    }
    state.counters["launches"] = static_cast<double>(device.launches);
    state.counters["bytes_up"] = static_cast<double>(device.uploaded);
    state.counters["bytes_down"] = static_cast<double>(device.downloaded);
    state.counters["bytes_on_device"] = static_cast<double>(device.allocated);
}

}  // namespace

BENCHMARK(fit_on_gpu)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(traffic)->Iterations(1)->Unit(benchmark::kSecond);

}  // namespace firstevent::detail::gpu
