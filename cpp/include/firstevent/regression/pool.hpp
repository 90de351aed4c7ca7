#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/regression/f_distribution.hpp"
#include "firstevent/regression/inference.hpp"

// Rubin's rules, over the fits of one model to several imputed copies of the data. `df_complete` is
// what the degrees of freedom would be without gaps: the events less the coefficients, or infinity.
namespace firstevent {

/// Everything goes by coefficient.
struct PooledFit {
    /// With Student's intervals. `Estimate::pvalue` is the normal one, so read `pvalue` here.
    std::vector<Estimate> estimates;
    std::vector<double> pvalue;
    /// Barnard and Rubin's (1999) degrees of freedom.
    std::vector<double> df;
    /// The fraction of the information that the gaps take.
    std::vector<double> missing_information;
    Array<2> covariance;
};

struct FTest {
    double statistic = not_a_number;
    std::size_t df = 0;
    double denominator_df = not_a_number;
    double pvalue = not_a_number;
};

namespace detail {

/// The means of the fits, and how far each lies from them.
struct ImputedFits {
    double count;
    std::vector<double> coef;
    Array<2> within;
    std::vector<std::vector<double>> deviations;

    ImputedFits(std::span<const CoefficientsView> fits, double df_complete)
        : count(static_cast<double>(fits.size())) {
        require(fits.size() >= 2, "pooling needs fits to at least 2 imputations, got ",
                fits.size());
        require(df_complete > 0, "df_complete must be positive, got ", df_complete);
        const std::size_t p = fits[0].coef.size();
        coef.resize(p);
        within = Array<2>({p, p});
        for (const CoefficientsView& fit : fits) {
            check_coefficients(fit);
            require(fit.coef.size() == p, "the fits have different numbers of coefficients");
            for (std::size_t a = 0; a < p; ++a) {
                coef[a] += fit.coef[a] / count;
                for (std::size_t b = 0; b < p; ++b) within(a, b) += fit.covariance(a, b) / count;
            }
        }
        for (const CoefficientsView& fit : fits) {
            deviations.push_back(coef);
            for (std::size_t a = 0; a < p; ++a) deviations.back()[a] = fit.coef[a] - coef[a];
        }
    }

    /// What turns the deviations' sum of squares into the variance that the gaps add.
    [[nodiscard]] double between_factor() const { return (1 + 1 / count) / (count - 1); }
};

inline double shrunk_df(double df) { return std::isinf(df) ? df : df * (df + 1) / (df + 3); }

/// `increase` is the share by which the gaps raise the variance. Its floor is that of R's mice.
inline double barnard_rubin_df(double increase, double imputations, double df_complete) {
    const double missing = std::max(increase / (1 + increase), 1e-4);
    return 1 /
           (missing * missing / (imputations - 1) + 1 / (shrunk_df(df_complete) * (1 - missing)));
}

/// Reiter's (2007) denominator for a test of `size` coefficients. Where its series does not hold,
/// for very few imputations or events, it is Barnard and Rubin's, scaled as by Li et al. (1991).
inline double reiter_df(double increase, double size, double imputations, double df_complete) {
    const double t = size * (imputations - 1);
    const double a = t > 4 ? increase * t / (t - 2) : 0;
    const double c1 = shrunk_df(df_complete) - 2 * (1 + a);
    const double c2 = shrunk_df(df_complete) - 4 * (1 + a);
    if (t <= 4 || c2 <= 4) {
        return std::min((size + 1) / 2 * barnard_rubin_df(increase, imputations, df_complete),
                        df_complete);
    }
    const double ratio = std::isinf(c2) ? 1 : c1 / c2;
    const double series = ratio / ((1 + a) * (1 + a)) + (8 * ratio + 4) / ((1 + a) * c2) +
                          4 / (c1 * c2) + (16 * ratio + 8) / (c2 * c2);
    return 4 + 1 / (1 / c2 + a * a * series / (t - 4));
}

}  // namespace detail

inline PooledFit pool(std::span<const CoefficientsView> fits, double df_complete,
                      double confidence_level = 0.95) {
    const detail::ImputedFits all(fits, df_complete);
    const std::size_t p = all.coef.size();
    PooledFit out;
    out.covariance = all.within;
    for (const std::vector<double>& deviation : all.deviations) {
        for (std::size_t a = 0; a < p; ++a) {
            for (std::size_t b = 0; b < p; ++b)
                out.covariance(a, b) += all.between_factor() * deviation[a] * deviation[b];
        }
    }
    for (std::size_t j = 0; j < p; ++j) {
        const double variance = out.covariance(j, j);
        const double increase = variance / all.within(j, j) - 1;
        const double df = detail::barnard_rubin_df(increase, all.count, df_complete);
        out.estimates.push_back(detail::wald(all.coef[j], std::sqrt(variance),
                                             detail::student_critical_value(confidence_level, df)));
        out.pvalue.push_back(detail::f_tail(all.coef[j] * all.coef[j] / variance, 1, df));
        out.df.push_back(df);
        out.missing_information.push_back((increase + 2 / (df + 3)) / (increase + 1));
    }
    return out;
}

/// `wald_test` over imputations: the statistic D1 of Li, Raghunathan and Rubin (1991).
inline FTest pooled_wald_test(std::span<const CoefficientsView> fits, double df_complete,
                              MatrixView contrasts = {}) {
    const detail::ImputedFits all(fits, df_complete);
    const detail::WhitenedContrasts whitened(contrasts, all.within.view());
    const auto size = static_cast<double>(whitened.size());
    double increase = 0;
    for (const std::vector<double>& deviation : all.deviations)
        increase += all.between_factor() * whitened.sum_of_squares(deviation) / size;
    const double statistic = whitened.sum_of_squares(all.coef) / (size * (1 + increase));
    const double df = detail::reiter_df(increase, size, all.count, df_complete);
    return {statistic, whitened.size(), df, detail::f_tail(statistic, whitened.size(), df)};
}

}  // namespace firstevent
