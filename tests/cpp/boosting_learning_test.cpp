// The likelihood that boosting climbs, against its definition and against Cox's model.
#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "cohort.hpp"
#include "firstevent/boosting.hpp"
#include "firstevent/regression/cox.hpp"

namespace firstevent {
namespace {

/// A cohort with ties and uneven weights, half of whose rows may enter late.
struct WeightedCohort {
    testing::Cohort cohort{{.rows = 400, .times = 40}};
    std::vector<double> weight;
    std::vector<double> entry;

    explicit WeightedCohort(bool delayed) {
        detail::RandomStream stream(1);
        for (double& time : cohort.time) {
            time += 1;
            weight.push_back(0.5 + testing::uniform(stream));
            if (delayed) entry.push_back(stream.below(2) * std::floor(time * weight.back() / 2));
        }
    }

    [[nodiscard]] detail::BoostingCohort prepared() const {
        return detail::prepare_cohort({cohort.x.view(), cohort.y(), {weight, entry}}, 1);
    }
};

using Effects = std::array<std::vector<double>, 2>;

/// The log partial likelihood as a sum over cases and the rows at risk.
double plain_likelihood(const detail::BoostingCohort& cohort, const detail::CauseAxis& axis,
                        std::span<const float> weight, const Effects& effect) {
    double total = 0;
    for (std::size_t i = 0; i < cohort.size(); ++i) {
        if (cohort.event[i] != 1 || weight[i] == 0) continue;
        const double t = cohort.time[i];
        std::size_t period = 0;
        while (axis.times[axis.periods.start[period + 1] - 1] < t) ++period;
        const auto eta = [&](std::size_t j) {
            return effect[0][j] + effect[1][j] * axis.periods.trend[period];
        };
        double at_risk = 0;
        for (std::size_t j = 0; j < cohort.size(); ++j) {
            if (cohort.time[j] >= t && (cohort.entry.empty() || cohort.entry[j] < t))
                at_risk += weight[j] * std::exp(eta(j));
        }
        total += weight[i] * (eta(i) - std::log(at_risk));
    }
    return total;
}

TEST(BoostedLikelihood, GradientsAreFiniteDifferences) {
    for (const bool delayed : {false, true}) {
        const detail::BoostingCohort cohort = WeightedCohort(delayed).prepared();
        const detail::CauseAxis axis(cohort, 1);
        ASSERT_GT(axis.periods.size(), 3U);
        detail::RandomStream stream(2);
        std::vector<float> training = cohort.weight;
        detail::ByPart effect;
        Effects exact;
        for (std::size_t i = 0; i < cohort.size(); ++i) {
            if (i % 5 == 0) training[i] = 0;
            for (std::size_t part = 0; part < 2; ++part) {
                effect[part].push_back(static_cast<float>(testing::uniform(stream) * 2 - 1));
                exact[part].push_back(effect[part].back());
            }
        }
        detail::BoostedLikelihood likelihood;
        likelihood.evaluate(axis, cohort.weight, training, effect);
        EXPECT_NEAR(likelihood.of_training, plain_likelihood(cohort, axis, training, exact), 1e-3);
        EXPECT_NEAR(likelihood.of_all, plain_likelihood(cohort, axis, cohort.weight, exact), 1e-3);

        constexpr double h = 1e-3;
        for (std::size_t part = 0; part < 2; ++part) {
            for (std::size_t i = 0; i < cohort.size(); i += 7) {
                const auto moved = [&](double by) {
                    Effects changed = exact;
                    changed[part][i] += by;
                    return plain_likelihood(cohort, axis, training, changed);
                };
                const double up = moved(h);
                const double down = moved(-h);
                EXPECT_NEAR(likelihood.gradient[part][i], (up - down) / (2 * h), 1e-4);
                // At a fixed baseline the curvature is larger, by the row's share of its risk sets.
                EXPECT_GE(likelihood.curvature[part][i] + 1e-4, (2 * moved(0) - up - down) / h / h);
            }
        }
    }
}

TEST(BoostedLikelihood, IsCoxsAtCoxsCoefficients) {
    for (const bool delayed : {false, true}) {
        const detail::BoostingCohort cohort = WeightedCohort(delayed).prepared();
        const std::size_t n = cohort.size();
        const std::vector<double> weight(cohort.weight.begin(), cohort.weight.end());
        std::vector<double> x(n);
        for (std::size_t i = 0; i < n; ++i) x[i] = std::sin(i) - cohort.time[i] / 30;
        const CoxModel cox =
            fit_cox({{x, n, 1}, {cohort.time, cohort.event}, {weight, cohort.entry}});
        const HazardModel& hazard = cox.hazards[0];

        detail::ByPart effect{std::vector<float>(n), std::vector<float>(n)};
        for (std::size_t i = 0; i < n; ++i)
            effect[0][i] = static_cast<float>(hazard.coef[0] * (x[i] - hazard.center[0]));
        const detail::CauseAxis axis(cohort, 1);
        detail::BoostedLikelihood likelihood;
        likelihood.evaluate(axis, cohort.weight, cohort.weight, effect);

        EXPECT_NEAR(likelihood.of_all, cox.fit.log_likelihood, 1e-3);
        double score = 0;
        for (std::size_t i = 0; i < n; ++i) score += likelihood.gradient[0][i] * x[i];
        EXPECT_NEAR(score, 0, 1e-3);
        ASSERT_EQ(axis.times, hazard.times);
        for (std::size_t e = 0; e < axis.times.size(); ++e)
            EXPECT_NEAR(std::log(likelihood.jumps[e]), hazard.log_jumps[e], 1e-5);
    }
}

}  // namespace
}  // namespace firstevent
