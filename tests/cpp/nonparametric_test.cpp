#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "firstevent/nonparametric/gray.hpp"
#include "firstevent/nonparametric/incidence.hpp"
#include "firstevent/nonparametric/incidence_contrasts.hpp"
#include "firstevent/nonparametric/incidence_given.hpp"

namespace firstevent {
namespace {

const std::vector<double> time{1, 2, 2, 3, 4, 5, 6, 7, 8, 9};
const std::vector<int> event{0, 1, 2, 0, 2, 1, 1, 0, 2, 0};
const Outcome y{time, event};

TEST(Incidence, GivesCurvesAreasAndNumbersAtRisk) {
    const GroupIncidence all = cumulative_incidence(y).groups.at(0);
    const IncidenceCurve& curve = all.curves.at(0);
    const std::vector<double> times{5, 10};
    EXPECT_EQ(curve.times, (std::vector<double>{2, 5, 6}));
    EXPECT_NEAR(evaluate_incidence(curve, times).first[0], 13.0 / 54, 1e-15);
    EXPECT_NEAR(restricted_mean_time_lost(curve, times)[0].value, 1.0 / 3, 1e-15);
    EXPECT_NEAR(restricted_mean_time_lost(curve, times)[0].se, 1.0 / 3, 1e-15);
    EXPECT_TRUE(std::isnan(incidence_intervals(curve, times)[1].value));
    EXPECT_EQ(number_at_risk(all.risk_set, times), (std::vector<double>{5, 0}));
}

TEST(Incidence, StartsAfterAGivenTime) {
    const IncidenceFit fit = cumulative_incidence(y);
    const GroupIncidence later = incidence_given(fit, 2).groups.at(0);
    const std::vector<double> times{2, 6};
    EXPECT_EQ(evaluate_incidence(later.curves.at(0), times).first[0], 0);
    EXPECT_NEAR(evaluate_incidence(later.curves.at(0), times).first[1], 1.0 / 3, 1e-15);
    EXPECT_EQ(number_at_risk(later.risk_set, times), (std::vector<double>{7, 4}));
    EXPECT_THROW(incidence_given(fit, 9), InputError);
}

TEST(Incidence, ContrastsAllowForClustersThatSpanGroups) {
    // Without censoring an incidence is a share, and the variance of pairs is McNemar's.
    const std::vector<int> outcome{1, 1, 1, 2, 1, 2, 2, 2, 2, 1};
    const std::vector<int> group{0, 1, 0, 1, 0, 1, 0, 1, 0, 1};
    const std::vector<int> pair{7, 7, -1, -1, 3, 3, 90, 90, 0, 0};
    const std::vector<double> end{9};
    const IncidenceFit paired =
        cumulative_incidence({time, outcome}, {}, group, {}, {}, {{}, pair});
    const std::vector<GroupContrast> contrasts = incidence_contrasts(paired, 1, end);
    EXPECT_NEAR(contrasts.at(0).difference.value, -0.2, 1e-15);
    EXPECT_NEAR(contrasts.at(0).difference.se, std::sqrt(3 - 1.0 / 5) / 5, 1e-14);
    EXPECT_NEAR(contrasts.at(0).ratio.value, 2.0 / 3, 1e-15);
    EXPECT_NEAR(time_lost_contrasts(paired, 1, end).at(0).difference.value, (7 - 20) / 5.0, 1e-14);
    EXPECT_EQ(paired.groups.at(0).findings, Findings{});
    EXPECT_THROW(incidence_contrasts(cumulative_incidence(y), 1, end), InputError);
}

TEST(Incidence, RobustErrorsAreFreeOfTheScaleOfTheWeights) {
    const std::vector<double> halves(10, 0.5);
    const std::vector<double> times{5};
    const GroupIncidence sampled = cumulative_incidence(y, {.weight = halves}).groups.at(0);
    const GroupIncidence forced =
        cumulative_incidence(y, {}, {}, {}, {.robust_se = true}).groups.at(0);
    EXPECT_NEAR(sampled.curves[0].variance[0], 8.0 / 729, 1e-15);  // binomial: 1 of 9
    EXPECT_NEAR(restricted_mean_time_lost(sampled.curves[0], times)[0].se,
                restricted_mean_time_lost(forced.curves[0], times)[0].se, 1e-15);
    EXPECT_EQ(number_at_risk({sampled.risk_set.times, sampled.rows_at_risk}, times)[0], 5);
}

TEST(Incidence, ReportsWhatFollowUpDoesNotSupport) {
    const IncidenceCurve curve = cumulative_incidence(y).groups.at(0).curves.at(0);
    const auto findings_at = [&](double t) {
        return checked([&] { return evaluate_incidence(curve, std::vector{t}); }).findings;
    };
    EXPECT_TRUE(findings_at(5).empty());
    EXPECT_EQ(findings_at(10).at(0).concern, Concern::follow_up);

    std::vector<double> entry(10, 2.5);
    entry[0] = entry[1] = entry[2] = 0;
    const GroupIncidence late = cumulative_incidence(y, {.entry = entry}).groups.at(0);
    EXPECT_EQ(late.findings.at(0).concern, Concern::follow_up);
    const auto lost =
        checked([&] { return restricted_mean_time_lost(late.curves[0], std::vector{6.0}); });
    EXPECT_EQ(lost.findings.size(), 1U);
}

TEST(Gray, TakesGroupsNumberedFromZero) {
    std::vector<int> group{2, 0, 1, 2, 0, 1, 2, 0, 1, 0};
    EXPECT_NEAR(gray_test(y, group).statistic, 0.554808666984866, 1e-12);
    EXPECT_EQ(gray_test(y, group).findings.at(0).concern, Concern::few_events);
    group[0] = 4;  // leaves group 3 empty
    EXPECT_TRUE(std::isnan(gray_test(y, group).pvalue));
    group[0] = -1;
    EXPECT_THROW(gray_test(y, group), InputError);
    EXPECT_THROW(cumulative_incidence(y, {}, group), InputError);
}

}  // namespace
}  // namespace firstevent
