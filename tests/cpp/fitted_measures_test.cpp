#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "cohort.hpp"
#include "firstevent/metrics/auc.hpp"
#include "firstevent/metrics/concordance.hpp"
#include "firstevent/regression/calibration_errors.hpp"
#include "firstevent/regression/cox_censoring.hpp"

namespace firstevent {
namespace {

TEST(CoxCensoring, WeighsPairsByBothRowsCurves) {
    const testing::Cohort c({.rows = 80, .columns = 2, .times = 0});
    const CensoringCurves curves = fit_cox_censoring(c.x.view(), c.y()).given(c.x.view());
    const std::vector<double> risk = c.x.view().column(0);
    double concordant = 0;
    for (std::size_t i = 0; i < risk.size(); ++i) {
        for (std::size_t j = 0; j < risk.size() && c.event[i] == 1; ++j) {
            if (c.time[j] <= c.time[i] || risk[j] >= risk[i]) continue;
            concordant +=
                std::exp((curves.rates()[i] + curves.rates()[j]) * curves.hazard(c.time[i]));
        }
    }
    const Concordance got = concordance(
        c.y(), risk,
        {.weighting = Weighting::uno, .pairs = Pairs::cause_specific, .censoring_curves = &curves});
    EXPECT_NEAR(got.concordant / concordant, 1, 1e-11);
    const std::vector<double> times{0.4};
    const AucCurve auc = time_dependent_auc(c.y(), {risk, risk.size(), 1}, times,
                                            {.horizon = {.censoring_curves = &curves}});
    EXPECT_GT(auc.auc[0].value, 0.5);
    EXPECT_GT(auc.auc[0].se, 0);
}

TEST(CalibrationErrors, AreTheGapsToTheirCurve) {
    const testing::Cohort c({.times = 0});
    const CalibrationErrors errors = calibration_errors(c.y(), c.x.view().column(0), 0.5);
    ASSERT_EQ(errors.predicted.size(), c.time.size());
    double sum = 0;
    for (std::size_t i = 0; i < c.time.size(); ++i)
        sum += std::abs(errors.observed[i] - errors.predicted[i]);
    EXPECT_NEAR(errors.ici, sum / 200, 1e-12);
    EXPECT_LT(errors.joint_pvalue, 0.01);
}

}  // namespace
}  // namespace firstevent
