// Other units include the headers too, so this links only if their definitions are inline.
#include <gtest/gtest.h>

#include <vector>

#include "firstevent/firstevent.hpp"

namespace {

TEST(Library, WeighsEventsByTheCensoringCurve) {
    const std::vector<double> time{1, 2, 3, 4, 5, 6};
    const std::vector<int> event{1, 0, 1, 0, 1, 1};
    const std::vector<double> expected{1, 1, 1.5625, 1.5625, 3.515625, 3.515625};
    const std::vector<double> weights = firstevent::CensoringModel({time, event}).weights(time);
    for (std::size_t i = 0; i < time.size(); ++i) EXPECT_NEAR(weights[i], expected[i], 1e-14);
}

}  // namespace
