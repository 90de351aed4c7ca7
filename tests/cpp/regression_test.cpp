#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "cohort.hpp"
#include "firstevent/regression/cox.hpp"
#include "firstevent/regression/diagnostics.hpp"
#include "firstevent/regression/fine_gray.hpp"
#include "firstevent/regression/penalized.hpp"

namespace firstevent::detail {
namespace {

/// A tied cohort with case weights, delayed entry and three groups.
struct FullCohort : testing::Cohort {
    std::vector<double> weight;
    std::vector<double> entry;
    std::vector<int> group;

    FullCohort() : Cohort({.rows = 240}) {
        for (std::size_t i = 0; i < time.size(); ++i) {
            weight.push_back(static_cast<double>(i % 4) / 2);
            entry.push_back(i % 5 == 1 ? std::floor(time[i] / 2) - 1 : -1);
            group.push_back(static_cast<int>(i % 3));
        }
    }

    [[nodiscard]] RegressionData data() const { return {x.view(), y(), {weight, entry}, group}; }
};

TEST(Likelihood, DerivativesEqualFiniteDifferences) {
    const FullCohort c;
    for (const Hazard hazard : {Hazard::cause_specific, Hazard::subdistribution}) {
        const bool cox = hazard == Hazard::cause_specific;
        const SortedData data(c.data(), cox, 1);
        const RiskSets sets(data, 1, hazard);
        Likelihood likelihood(sets, cox ? Ties::efron : Ties::breslow, 1);
        const Vector eta = data.x * Vector::LinSpaced(4, -0.4, 0.5);
        likelihood.move_to(eta);
        const Vector score = data.x.transpose() * likelihood.residual();
        const Matrix information = likelihood.information(data.x);
        EXPECT_TRUE(information.isApprox(data.x.transpose() * likelihood.curvature_times(data.x)));
        constexpr double h = 1e-5;
        for (Index j = 0; j < 4; ++j) {
            const double above = likelihood.move_to(eta + h * data.x.col(j));
            const Vector residual_above = likelihood.residual();
            const double below = likelihood.move_to(eta - h * data.x.col(j));
            EXPECT_NEAR((above - below) / (2 * h), score[j], 1e-6);
            const Vector slope =
                data.x.transpose() * (likelihood.residual() - residual_above) / (2 * h);
            EXPECT_TRUE(slope.isApprox(information.col(j), 1e-7));
        }
    }
}

TEST(Likelihood, NestedSumsEqualTheSumsOverEventTimes) {
    for (const std::size_t rows : {5, 256, 1203}) {
        for (const double strength : {0.0, 1.0, 40.0}) {
            const testing::Cohort c({.rows = rows, .columns = 7, .times = rows == 256 ? 0U : 40U});
            std::vector<double> weight;
            std::vector<int> strata;
            for (std::size_t i = 0; i < rows; ++i) {
                weight.push_back(static_cast<double>(1 + i % 4) / 2);
                strata.push_back(rows > 1000 && i % 5 < 2 ? 1 + static_cast<int>(i == 6) : 0);
            }
            const SortedData data({c.x.view(), c.y(), {weight}, strata}, true, 1);
            const RiskSets sets(data, 1, Hazard::cause_specific);
            Likelihood likelihood(sets, Ties::breslow, 1);
            likelihood.move_to(data.x * Vector::LinSpaced(7, -0.4, 0.5) * strength);
            ASSERT_TRUE(likelihood.is_nested());
            const auto [score, information, rough] = likelihood.nested_sums<double>();
            const double tolerance = 1e-13 * static_cast<double>(rows);
            EXPECT_LT((score - data.x.transpose() * likelihood.residual()).norm(), tolerance);
            EXPECT_LT((information - likelihood.information(data.x)).norm(), tolerance);
            const ScoreAndInformation quick = likelihood.nested_sums<float>();
            EXPECT_TRUE(quick.rough && !rough);
            EXPECT_LT((quick.score - score).norm(), tolerance);
            EXPECT_LE((quick.information - information).norm(), 1e-6 * information.norm());
        }
    }
}

TEST(Likelihood, ItsExponentialAndLogarithmEqualTheStandardOnes) {
    RandomStream stream(1);
    for (int i = 0; i < 100'000; ++i) {
        const double x = (2 * testing::uniform(stream) - 1) * (i % 2 == 0 ? 690 : 1);
        const double power = std::exp(x);
        ASSERT_NEAR(bounded_exp(x), power, 5e-16 * power);
        ASSERT_NEAR(normal_log(power), std::log(power), 5e-16 * std::abs(std::log(power)));
    }
    EXPECT_EQ(bounded_exp(0), 1);
    EXPECT_EQ(normal_log(1), 0);
    EXPECT_TRUE(std::isnan(bounded_exp(NAN)));
}

TEST(Regression, IsTheSameOnAnyThreadsAndInstructions) {
    const testing::Cohort c({.rows = 12'001, .columns = 7, .times = 500});
    const CoxModel expected = fit_cox({c.x.view(), c.y()}, {.threads = 3});
    instruction_set() = InstructionSet::portable;
    const CoxModel found = fit_cox({c.x.view(), c.y()}, {.threads = 1});
    instruction_set() = best_instruction_set();
    EXPECT_EQ(found.fit.coef, expected.fit.coef);
    EXPECT_EQ(found.fit.covariance.values, expected.fit.covariance.values);
    EXPECT_EQ(found.hazards[1].log_jumps, expected.hazards[1].log_jumps);
}

TEST(Regression, ThePathEndsAtThePlainFit) {
    const FullCohort c;
    const FineGrayModel plain = fit_fine_gray(c.data(), {.robust_se = true});
    const PenalizedPath path =
        fit_penalized_fine_gray(c.data(), {.lambdas = {0.1, 0}, .cv = 3, .tol = 1e-9});
    ASSERT_TRUE(plain.fit.converged());
    for (std::size_t j = 0; j < 4; ++j) {
        EXPECT_NEAR(path.coef(j, 1), plain.fit.coef[j], 1e-6);
        EXPECT_NEAR(path.se(j, 1), std::sqrt(plain.fit.covariance(j, j)), 1e-6);
    }
}

TEST(Regression, TheLinearPredictorIsNotCentred) {
    const FullCohort c;
    const FineGrayModel model = fit_fine_gray(c.data());
    double sum = 0;
    for (std::size_t j = 0; j < 4; ++j) sum += c.x(7, j) * model.fit.coef[j];
    EXPECT_NEAR(predict_linear(model.hazard, c.x.view())[7], sum, 1e-12);
}

TEST(Regression, CoxRisksOfAllCausesStayBelowOne) {
    const FullCohort c;
    const CoxModel model = fit_cox(c.data());
    const std::vector<double> times{100};
    const Array<2> first = predict_cox(model.hazards, 1, c.x.view(), times, c.group);
    const Array<2> second = predict_cox(model.hazards, 2, c.x.view(), times, c.group);
    for (std::size_t i = 0; i < c.time.size(); ++i) {
        EXPECT_GT(first(i, 0), 0);
        EXPECT_LE(first(i, 0) + second(i, 0), 1 + 1e-12);
    }
    EXPECT_EQ(proportional_hazards_test(c.data(), model.fit.coef).pvalue.size(), 5U);
    EXPECT_THROW(predict_cox(model.hazards, 1, c.x.view(), times), InputError);
}

TEST(Regression, CoxRiskGivenATimeIsTheRiseOverTheSurvival) {
    const FullCohort c;
    const CoxModel model = fit_cox(c.data());
    const std::vector<double> times{3, 8};
    const Array<2> first = predict_cox(model.hazards, 1, c.x.view(), times, c.group);
    const Array<2> second = predict_cox(model.hazards, 2, c.x.view(), times, c.group);
    const Array<2> later =
        predict_cox_given(model.hazards, 1, c.x.view(), times, std::vector{3.0}, c.group);
    for (std::size_t i = 0; i < c.time.size(); ++i) {
        EXPECT_EQ(later(i, 0), 0);
        EXPECT_NEAR(later(i, 1) * (1 - first(i, 0) - second(i, 0)), first(i, 1) - first(i, 0),
                    1e-12);
    }
}

bool has(const Findings& findings, Concern concern) {
    return std::ranges::count(findings, concern, &Finding::concern) == 1;
}

TEST(Regression, ResultsHoldTheirFindings) {
    const FullCohort c;
    const CoxModel stopped = fit_cox(c.data(), {.newton = {.max_iter = 1}});
    EXPECT_TRUE(has(stopped.fit.findings, Concern::convergence));
    EXPECT_FALSE(has(fit_cox(c.data()).fit.findings, Concern::convergence));
    EXPECT_TRUE(has(fit_fine_gray(c.data(), {.newton = {.max_iter = 1}}).fit.findings,
                    Concern::convergence));
    EXPECT_TRUE(has(fit_penalized_fine_gray(c.data(), {.penalty = Penalty::elasticnet}).findings,
                    Concern::settings));
}

TEST(Regression, APredictionPastTheFollowUpIsReported) {
    FullCohort c;
    const double last = std::ranges::max(c.time) / 2;
    for (std::size_t i = 0; i < c.time.size(); ++i) {
        if (c.time[i] >= last) c.event[i] = 0;
        c.time[i] = std::min(c.time[i], last);
    }
    const RegressionData data{c.x.view(), c.y()};
    const CoxModel cox = fit_cox(data);
    const FineGrayModel fine_gray = fit_fine_gray(data);
    for (const double t : {last, 2 * last}) {
        const std::vector<double> times{t};
        const auto first = checked([&] { return predict_cox(cox.hazards, 1, data.x, times); });
        const auto second =
            checked([&] { return predict_fine_gray(fine_gray.hazard, data.x, times); });
        EXPECT_EQ(has(first.findings, Concern::follow_up), t > last);
        EXPECT_EQ(has(second.findings, Concern::follow_up), t > last);
    }
}

}  // namespace
}  // namespace firstevent::detail
