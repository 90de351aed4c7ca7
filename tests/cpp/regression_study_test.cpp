#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "cohort.hpp"
#include "firstevent/regression.hpp"

namespace firstevent {
namespace {

/// Patients in two strata and some clusters. Columns 0 and 3 are one covariate, before and after
/// time 4. With `cut`, follow-up is in two rows that meet at that time.
struct Study {
    Array<2> x;
    std::vector<double> time, entry;
    std::vector<int> event, id, cluster, stratum;
    std::vector<Period> periods{{.to = 4}, {}, {}, {.from = 4}};

    explicit Study(bool cut) {
        const testing::Cohort c({.rows = 200});
        for (int i = 0; i < 200; ++i) {
            const auto add = [&](double from, double to, int code) {
                x.values.insert(x.values.end(), {c.x(i, 0), c.x(i, 1), c.x(i, 2), c.x(i, 0)});
                entry.push_back(from);
                time.push_back(to);
                event.push_back(code);
                id.push_back(-1000 * i);
                cluster.push_back(i / 3);
                stratum.push_back(i % 2);
            };
            const bool two = cut && c.time[i] > 4;
            if (two) add(-1, 4, 0);
            add(two ? 4 : -1, c.time[i], c.event[i]);
        }
        x.shape = {time.size(), 4};
    }

    [[nodiscard]] RegressionData data() const {
        return {.x = x.view(),
                .y = {time, event},
                .rows = {.entry = entry},
                .grouping = {id, cluster},
                .strata = stratum,
                .periods = periods};
    }

    /// The rows, with column 1 set to `level`.
    [[nodiscard]] Array<2> under(double level) const {
        Array<2> rows = x;
        for (std::size_t i = 0; i < time.size(); ++i) rows(i, 1) = level;
        return rows;
    }
};

TEST(RegressionStudy, PeriodsAreColumnsThatAreZeroInTheOtherRows) {
    const Study whole(false);
    Study cut(true);
    cut.periods.clear();
    for (std::size_t i = 0; i < cut.time.size(); ++i) cut.x(i, cut.time[i] > 4 ? 0 : 3) = 0;
    const RegressionFit ours = fit_cox(whole.data(), {.ties = Ties::efron}).fit;
    const RegressionFit by_rows = fit_cox(cut.data(), {.ties = Ties::efron}).fit;
    for (std::size_t j = 0; j < 4; ++j) {
        EXPECT_NEAR(ours.coef[j], by_rows.coef[j], 1e-8);
        EXPECT_NEAR(ours.covariance(j, j), by_rows.covariance(j, j), 1e-8);
    }
}

TEST(RegressionStudy, CuttingFollowUpChangesNoIntervalAndNoTest) {
    const Study whole(false);
    const std::vector<double> times{7, 2};
    std::vector<std::vector<double>> results;
    for (const Study& study : {whole, Study(true)}) {
        const RegressionData data = study.data();
        const CoxModel cox = fit_cox(data);
        const FineGrayModel fine_gray = fit_fine_gray(data);
        const Array<2> low = study.under(0);
        const Array<2> high = study.under(1);
        const std::vector<RiskQuery> levels{{low.view(), study.stratum},
                                            {high.view(), study.stratum}};
        const RiskQuery rows{whole.x.view(), whole.stratum};
        results.push_back({
            predict_cox_interval(data, cox.hazards, rows, times)(5, 0).se,
            predict_fine_gray_interval(data, fine_gray.hazard, rows, times)(5, 1).se,
            adjusted_cox_incidence(data, cox.hazards, levels, times).contrasts[0].difference.se,
            adjusted_fine_gray_incidence(data, fine_gray.hazard, levels, times).risks(1, 0).se,
            fine_gray_proportional_hazards_test(data, fine_gray.fit.coef).chi_square.back(),
            baseline_cumulative_hazard(cox.hazards[0], times)(1, 0),
            fit_penalized_fine_gray(data, {.n_lambda = 3, .cv = 2, .penalty_factor = {1, 0, 1, 1}})
                .se(1, 1),
        });
    }
    for (std::size_t k = 0; k < results[0].size(); ++k) {
        EXPECT_GT(results[0][k], 0) << k;
        EXPECT_NEAR(results[1][k] / results[0][k], 1, 1e-6) << k;
    }
}

TEST(RegressionStudy, IntervalsRefuseOtherRows) {
    Study study(false);
    const CoxModel cox = fit_cox(study.data());
    study.time[1] += 0.5;
    EXPECT_THROW(predict_cox_interval(study.data(), cox.hazards, {study.x.view(), study.stratum},
                                      std::vector{2.0}),
                 InputError);
}

}  // namespace
}  // namespace firstevent
