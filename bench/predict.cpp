// Cumulative incidence at four times from a default forest, by rows.
#include "firstevent/forest/predict.hpp"

#include <benchmark/benchmark.h>

#include <array>

#include "cohort.hpp"
#include "firstevent/forest/fit.hpp"

namespace firstevent {
namespace {

void predict(benchmark::State& state) {
    static const testing::Cohort train({.rows = 75'000, .columns = 58, .times = 3000});
    static const Forest forest = fit_forest({train.x.view(), train.y()});
    const auto rows = static_cast<std::size_t>(state.range(0));
    const testing::Cohort test({.rows = rows, .columns = 58, .seed = 1});
    const std::array<double, 4> times{365, 730, 1095, 1825};
    while (state.KeepRunning()) benchmark::DoNotOptimize(predict_cif(forest, test.x.view(), times));
}

}  // namespace

BENCHMARK(predict)->Arg(1)->Arg(100)->Arg(10'000)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace firstevent
