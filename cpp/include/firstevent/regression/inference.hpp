#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/findings.hpp"

// Tests of a fitted regression's coefficients, and comparisons of fits.
namespace firstevent {

/// Some or all of a fit's coefficients, in the caller's memory.
struct CoefficientsView {
    std::span<const double> coef;
    MatrixView covariance;
};

struct ChiSquareTest {
    double chi_square = not_a_number;
    std::size_t df = 0;
    double pvalue = not_a_number;
};

namespace detail {

inline void check_coefficients(CoefficientsView fit) {
    const std::size_t p = fit.coef.size();
    require(p > 0 && fit.covariance.rows() == p && fit.covariance.cols() == p, "there are ", p,
            " coefficients, but their covariance has the shape (", fit.covariance.rows(), ", ",
            fit.covariance.cols(), ")");
}

/// Combinations of coefficients, mixed so that under a covariance they are independent and have a
/// variance of 1.
class WhitenedContrasts {
  public:
    /// `contrasts` has a row for each combination. Without rows it stands for each coefficient.
    WhitenedContrasts(MatrixView contrasts, MatrixView covariance) {
        const std::size_t p = covariance.rows();
        require(contrasts.rows() == 0 || contrasts.cols() == p, "contrasts has ", contrasts.cols(),
                " columns for ", p, " coefficients");
        rows_ = Array<2>({contrasts.rows() == 0 ? p : contrasts.rows(), p});
        Array<2> images(rows_.shape);  // each finished row times the covariance
        for (std::size_t k = 0; k < size(); ++k) {
            for (std::size_t j = 0; j < p; ++j)
                rows_(k, j) = contrasts.rows() == 0 ? static_cast<double>(j == k) : contrasts(k, j);
            const double whole = variance(k, covariance, &images(k, 0));
            for (std::size_t earlier = 0; earlier < k; ++earlier) {
                const double overlap = of(k, &images(earlier, 0));
                for (std::size_t j = 0; j < p; ++j) rows_(k, j) -= overlap * rows_(earlier, j);
            }
            const double rest = variance(k, covariance, &images(k, 0));
            singular_ = !(rest > 1e-13 * std::abs(whole));
            if (singular_) break;
            const double scale = 1 / std::sqrt(rest);
            for (std::size_t j = 0; j < p; ++j) {
                rows_(k, j) *= scale;
                images(k, j) *= scale;
            }
        }
        if (singular_) {
            report(Concern::undefined, "the covariance of ", size(),
                   " coefficients that are tested together is singular, as it is with no more "
                   "clusters than that, so their test is NaN. Use fewer levels or knots");
        }
    }

    [[nodiscard]] std::size_t size() const { return rows_.shape[0]; }

    /// The sum of the combinations' squares; NaN if the covariance is singular.
    [[nodiscard]] double sum_of_squares(std::span<const double> coef) const {
        double sum = singular_ ? not_a_number : 0;
        for (std::size_t k = 0; k < size(); ++k) sum += of(k, coef.data()) * of(k, coef.data());
        return sum;
    }

  private:
    [[nodiscard]] double of(std::size_t k, const double* values) const {
        double sum = 0;
        for (std::size_t j = 0; j < rows_.shape[1]; ++j) sum += rows_(k, j) * values[j];
        return sum;
    }

    double variance(std::size_t k, MatrixView covariance, double* image) const {
        const std::size_t p = covariance.rows();
        std::fill_n(image, p, 0.0);
        for (std::size_t a = 0; a < p; ++a) {
            if (rows_(k, a) == 0) continue;
            for (std::size_t b = 0; b < p; ++b) image[b] += rows_(k, a) * covariance(a, b);
        }
        return of(k, image);
    }

    Array<2> rows_;
    bool singular_ = false;
};

}  // namespace detail

/// Wald's test that the coefficients are all 0, or with `contrasts`, that the combinations in its
/// rows are.
inline ChiSquareTest wald_test(CoefficientsView fit, MatrixView contrasts = {}) {
    detail::check_coefficients(fit);
    const detail::WhitenedContrasts whitened(contrasts, fit.covariance);
    const double chi_square = whitened.sum_of_squares(fit.coef);
    return {chi_square, whitened.size(), detail::chi_square_tail(chi_square, whitened.size())};
}

/// From the log-likelihoods of nested models of the same independent rows, of which the larger has
/// `df` more coefficients.
inline ChiSquareTest likelihood_ratio_test(double smaller, double larger, std::size_t df) {
    detail::require(df > 0, "the larger model must have more coefficients than the smaller");
    detail::require(larger >= smaller - 1e-6 - 1e-11 * std::abs(smaller),
                    "the larger model fits worse than the smaller, so they are not nested");
    const double chi_square = std::max(2 * (larger - smaller), 0.0);
    return {chi_square, df, detail::chi_square_tail(chi_square, df)};
}

/// Akaike's criterion; lower is better.
inline double aic(double log_likelihood, std::size_t coefficients) {
    return 2 * (static_cast<double>(coefficients) - log_likelihood);
}

}  // namespace firstevent
