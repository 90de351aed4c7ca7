#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <vector>

#include "firstevent/core/splines.hpp"
#include "firstevent/regression/pool.hpp"

namespace firstevent {
namespace {

TEST(Splines, TheNaturalBasisHoldsALineAlsoBeyondItsKnots) {
    const std::vector<double> knots{1, 2, 2, 5, 9};
    const std::vector<double> x{-3, 1, 2, 4.5, 9, 30};
    const Array<2> basis = natural_spline_basis(x, knots);
    const std::vector<double> line = natural_spline_line(knots);
    for (std::size_t i = 0; i < x.size(); ++i) {
        double sum = 0;
        for (std::size_t k = 0; k < line.size(); ++k) sum += basis(i, k) * line[k];
        EXPECT_NEAR(sum, x[i] - 1, 1e-12);
    }
    EXPECT_THROW(natural_spline_basis(x, std::vector<double>{1, 1, 2}), InputError);
}

TEST(Splines, TheRestrictedBasisIsItsTruncatedCubes) {
    const std::vector<double> x{0, 2, 7};
    const Array<2> basis = restricted_spline_basis(x, std::vector<double>{1, 3, 4});
    EXPECT_EQ(basis(0, 1), 0);
    EXPECT_NEAR(basis(1, 1), 1.0 / 9, 1e-14);
    EXPECT_NEAR(basis(2, 1), (216.0 - 64 * 3 + 27 * 2) / 9, 1e-13);
}

TEST(Splines, AFrequencyIsARepeatedValue) {
    EXPECT_EQ(restricted_spline_knots(std::vector<double>{4, 1, 9, 2}, 3,
                                      std::vector<double>{1, 2, 0, 3}),
              restricted_spline_knots(std::vector<double>{1, 1, 2, 2, 2, 4}, 3));
}

TEST(Inference, WaldsTestOfAllAndOfADifference) {
    const std::vector<double> coef{1, 3};
    const std::vector<double> covariance{2, 1, 1, 2};
    const std::vector<double> difference{1, -1};
    const CoefficientsView fit{coef, {covariance, 2, 2}};
    EXPECT_NEAR(wald_test(fit).pvalue, std::exp(-7.0 / 3), 1e-14);
    EXPECT_NEAR(wald_test(fit, {difference, 1, 2}).chi_square, 2, 1e-14);
    EXPECT_THROW(likelihood_ratio_test(-10, -11, 1), InputError);
}

TEST(Inference, RubinsRulesAndCauchysTail) {
    const std::vector<double> low{1};
    const std::vector<double> high{3};
    const std::vector<CoefficientsView> fits{{low, {low, 1, 1}}, {high, {low, 1, 1}}};
    const PooledFit pooled = pool(fits, HUGE_VAL);
    EXPECT_NEAR(pooled.estimates[0].se, 2, 1e-14);
    EXPECT_NEAR(pooled.df[0], 16.0 / 9, 1e-14);
    EXPECT_NEAR(pooled_wald_test(fits, HUGE_VAL).pvalue, pooled.pvalue[0], 1e-14);
    EXPECT_NEAR(detail::f_tail(9, 1, 1), 1 - 2 * std::atan(3) / std::numbers::pi, 1e-13);
}

}  // namespace
}  // namespace firstevent
