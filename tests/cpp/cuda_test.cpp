// The GPU's trees equal the CPU's: always in the simulation, and on a real device if there is one.
#include <gtest/gtest.h>

#include <cmath>
#include <string>
#include <tuple>
#include <vector>

#include "cohort.hpp"
#include "device_faults.hpp"
#include "driver.hpp"
#include "firstevent/forest/fit.hpp"
#include "simulated_gpu.hpp"

namespace firstevent::detail::gpu {
namespace {

/// With gaps, a categorical column of 5 levels and one of 300, which takes four bytes a row.
struct Messy : testing::Cohort {
    std::vector<Feature> features{7};
    std::vector<double> weight;

    explicit Messy(std::uint32_t causes)
        : Cohort({.rows = 220, .columns = 7, .causes = causes, .times = 40, .seed = causes}) {
        features[2].levels = {"a", "b", "c", "d", "e"};
        for (int level = 0; level < 300; ++level)
            features[3].levels.push_back(std::to_string(level));
        for (std::size_t i = 0; i < time.size(); ++i) {
            x(i, 3) = 10 * std::floor(30 * x(i, 0));
            if (i % 5 == 0) x(i, 0) = x(i, 3) = NAN;
            if (time[i] > 25) x(i, 1) = NAN;
            weight.push_back(static_cast<double>(i % 4));
        }
    }
};

enum class Variant : std::uint8_t { plain, bootstrap, weighted, exhaustive };

class Cuda : public ::testing::TestWithParam<std::tuple<SplitRule, std::uint32_t, Variant>> {
  protected:
    Cuda() : cohort_(std::get<1>(GetParam())) {
        const auto [rule, causes, variant] = GetParam();
        options = {.n_trees = 3, .seed = causes, .split_rule = rule};
        data = {cohort_.x.view(), cohort_.y(), {}, cohort_.features};
        if (variant == Variant::bootstrap) {
            options.sampling = Sampling::with_replacement;
            options.max_depth = 4;
            options.n_bins = 20;
        } else if (variant == Variant::weighted) {
            data.sample_weight = cohort_.weight;
            for (std::uint32_t k = 0; k < causes; ++k) options.cause_weights.push_back((k + 1) % 3);
        } else if (variant == Variant::exhaustive) {
            options = {.n_trees = 1,
                       .max_depth = unlimited_depth,
                       .min_samples_split = 2,
                       .min_samples_leaf = 1,
                       .max_features = 7,
                       .split_rule = rule,
                       .n_split = 0,
                       .split_times = 0};
        }
    }

    ForestOptions options;
    ForestData data;

  private:
    Messy cohort_;
};

TEST_P(Cuda, SimulatedTreesEqualTheCpus) {
    const Forest forest = fit_forest(data, options);
    ASSERT_GT(forest.n_leaves()[0], 5U);
    const GrowthPlan plan(*forest.parts().training, forest.options());
    // All tables in shared memory; all in global memory, with few blocks and small chunks; a
    // mixture.
    for (const SimulatedGpu::Shape shape : {SimulatedGpu::Shape{3, 100'000, 4'000'000, 1},
                                            {2, 0, 150'000, 2},
                                            {5, 3000, 500'000, 3}}) {
        SimulatedGpu device(shape);
        EXPECT_TRUE(Driver(device, plan, options.n_trees, 2).grow(0, options.n_trees, {}) ==
                    forest.parts().trees);
        EXPECT_TRUE(device.arrays.empty());
    }
}

TEST_P(Cuda, ARealDevicesTreesEqualTheCpus) {
    try {
        const Forest forest = fit_forest(data, options, {.device = Device::cuda});
        EXPECT_TRUE(forest.parts().trees == fit_forest(data, options).parts().trees);
    } catch (const DeviceError& error) {
        const std::string what = error.what();
        const auto says = [&](const char* cause) { return what.find(cause) != std::string::npos; };
        ASSERT_TRUE(says("CUDA build") || says("no NVIDIA driver") || says("no GPU")) << what;
        GTEST_SKIP() << "no GPU";
    }
}

INSTANTIATE_TEST_SUITE_P(
    AllOptions, Cuda,
    ::testing::Combine(::testing::Values(SplitRule::logrank_cr, SplitRule::logrank,
                                         SplitRule::omnibus),
                       ::testing::Values(1, 2, 5),
                       ::testing::Values(Variant::plain, Variant::bootstrap, Variant::weighted,
                                         Variant::exhaustive)));

// The CPU copies a subtree's rows together, here twice over; the GPU never does.
TEST(CudaDriver, TreesEqualTheCpusOnDataLargerThanACache) {
    const testing::Cohort c({.rows = 2400, .columns = 901});
    const Forest forest =
        fit_forest({c.x.view(), c.y()},
                   {.n_trees = 2, .max_features = 4, .sampling = Sampling::with_replacement});
    const GrowthPlan plan(*forest.parts().training, forest.options());
    SimulatedGpu device({.threads = 1, .memory = 100'000'000});
    EXPECT_TRUE(Driver(device, plan, 2, 1).grow(0, 2, {}) == forest.parts().trees);
}

TEST(CudaDriver, AnOldDriverIsToldFromNoGpu) {
    EXPECT_TRUE(device_fault(0, 13000, 0).starts_with("found no NVIDIA driver"));
    EXPECT_TRUE(device_fault(12040, 13000, 1)
                    .starts_with("needs a newer NVIDIA driver: this one supports CUDA 12.4, and "
                                 "the library was built with 13.0"));
    EXPECT_TRUE(device_fault(13000, 13000, 0).starts_with("found a driver but no GPU"));
    EXPECT_EQ(device_fault(12020, 12080, 1), "");
}

TEST(CudaDriver, ProgressComesInSteps) {
    const testing::Cohort c({});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 20, .max_depth = 2});
    const GrowthPlan plan(*forest.parts().training, forest.options());
    SimulatedGpu device({.threads = 1, .memory = 100'000'000});
    std::size_t steps = 0;
    const Progress count = [&](std::size_t done, std::size_t) { EXPECT_EQ(done, 2 * ++steps); };
    EXPECT_TRUE(Driver(device, plan, 20, 1).grow(0, 20, count) == forest.parts().trees);
    EXPECT_EQ(steps, 10U);
}

TEST(CudaDriver, LaunchesFollowTheDepthAndMemoryLimitsTheBatch) {
    const testing::Cohort c({});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 40, .max_depth = 3});
    const GrowthPlan plan(*forest.parts().training, forest.options());
    const std::vector<Tree> later(forest.parts().trees.begin() + 10, forest.parts().trees.end());
    SimulatedGpu large({.threads = 128, .memory = 100'000'000});
    EXPECT_TRUE(Driver(large, plan, 2, 1).grow(0, 2, {})[1] == forest.parts().trees[1]);
    SimulatedGpu single({.threads = 1});
    EXPECT_TRUE(Driver(single, plan, 30, 1).grow(10, 30, {}) == later);
    EXPECT_EQ(single.launches, large.launches);
    SimulatedGpu small({.memory = 40'000});
    EXPECT_TRUE(Driver(small, plan, 30, 1).grow(10, 30, {}) == later);
    EXPECT_GT(small.launches, large.launches);
    SimulatedGpu tiny({.memory = 5000});
    EXPECT_THROW(Driver(tiny, plan, 30, 1), DeviceError);
}

}  // namespace
}  // namespace firstevent::detail::gpu
