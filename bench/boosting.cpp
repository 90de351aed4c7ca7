// A default boosted fit and its predictions, by rows and threads.
#include "firstevent/boosting.hpp"

#include <benchmark/benchmark.h>

#include <vector>

#include "cohort.hpp"

namespace firstevent {
namespace {

testing::Cohort boosting_cohort(const benchmark::State& state) {
    const auto rows = static_cast<std::size_t>(state.range(0));
    return testing::Cohort({.rows = rows, .columns = 58, .times = 3000});
}

void boosted_fit(benchmark::State& state) {
    const testing::Cohort c = boosting_cohort(state);
    const auto threads = static_cast<std::size_t>(state.range(1));
    while (state.KeepRunning())
        benchmark::DoNotOptimize(fit_boosting({c.x.view(), c.y()}, {}, threads));
}

void boosted_predict(benchmark::State& state) {
    const testing::Cohort c = boosting_cohort(state);
    const Boosting model = fit_boosting({c.x.view(), c.y()});
    const std::vector<double> times{365, 730, 1095, 1825};
    const auto threads = static_cast<std::size_t>(state.range(1));
    while (state.KeepRunning())
        benchmark::DoNotOptimize(predict_cif(model, c.x.view(), times, threads));
}

}  // namespace

BENCHMARK(boosted_fit)
    ->ArgsProduct({{1000, 10'000, 100'000}, {1, 2}})
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);
BENCHMARK(boosted_predict)
    ->ArgsProduct({{10'000}, {1, 2}})
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);

}  // namespace firstevent
