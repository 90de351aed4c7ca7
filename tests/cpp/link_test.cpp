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

TEST(Library, AResultThatGainedFieldsUnpacksAsBefore) {
    const std::vector<double> time{1, 2, 3, 4};
    const std::vector<int> event{1, 1, 0, 1};
    const std::vector<double> risk{4, 3, 1, 2};
    const auto [c, concordant, discordant, tied, tau, gmin] =
        firstevent::concordance({time, event}, risk);
    EXPECT_EQ(c.value, 1);
    EXPECT_EQ(concordant, 5);
    firstevent::Scores scores;
    auto& [models, contrasts] = scores;
    EXPECT_EQ(&models, &scores.models);
    EXPECT_EQ(&contrasts, &scores.contrasts);
}

}  // namespace
