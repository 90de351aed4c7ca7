#include "inference.hpp"

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "convert.hpp"
#include "firstevent/core/splines.hpp"
#include "firstevent/regression/pool.hpp"

namespace firstevent::bindings {
namespace {

/// A (coefficients, covariance) pair.
using CoefficientArrays = std::pair<Doubles, Matrix>;

CoefficientsView coefficients_of(const CoefficientArrays& fit) {
    return {view(fit.first), view(fit.second)};
}

std::vector<CoefficientsView> coefficients_of(const std::vector<CoefficientArrays>& fits) {
    std::vector<CoefficientsView> views;
    views.reserve(fits.size());
    for (const CoefficientArrays& fit : fits) views.push_back(coefficients_of(fit));
    return views;
}

MatrixView contrasts_of(const std::optional<Matrix>& contrasts) {
    return contrasts ? view(*contrasts) : MatrixView();
}

py::tuple chi_square_tuple(const ChiSquareTest& test) {
    return py::make_tuple(test.chi_square, test.df, test.pvalue);
}

void bind_splines(py::module_& m) {
    Scope(m).def("natural_spline_knots",
                 [](const Doubles& x, std::size_t df, const MaybeDoubles& frequencies,
                    std::optional<std::array<double, 2>> boundary) {
                     return released([&] {
                         return natural_spline_knots(view(x), df, view(frequencies), boundary);
                     });
                 });
    Scope(m).def("natural_spline_basis", [](const Doubles& x, const std::vector<double>& knots) {
        return to_numpy(released([&] { return natural_spline_basis(view(x), knots); }));
    });
    Scope(m).def("natural_spline_line", [](const std::vector<double>& knots) {
        return to_numpy(natural_spline_line(knots));
    });
    Scope(m).def("restricted_spline_knots", [](const Doubles& x, std::size_t count,
                                               const MaybeDoubles& frequencies) {
        return released([&] { return restricted_spline_knots(view(x), count, view(frequencies)); });
    });
    Scope(m).def("restricted_spline_basis", [](const Doubles& x, const std::vector<double>& knots) {
        return to_numpy(released([&] { return restricted_spline_basis(view(x), knots); }));
    });
}

}  // namespace

void bind_inference(py::module_& m) {
    bind_splines(m);
    Scope(m).def(
        "wald_test", [](const CoefficientArrays& fit, const std::optional<Matrix>& contrasts) {
            return chi_square_tuple(
                released([&] { return wald_test(coefficients_of(fit), contrasts_of(contrasts)); }));
        });
    Scope(m).def("likelihood_ratio_test", [](double smaller, double larger, std::size_t df) {
        return chi_square_tuple(likelihood_ratio_test(smaller, larger, df));
    });
    Scope(m).def("aic", [](double log_likelihood, std::size_t coefficients) {
        return aic(log_likelihood, coefficients);
    });
    Scope(m).def(
        "pool", [](const std::vector<CoefficientArrays>& fits, double df_complete, double level) {
            const PooledFit p =
                released([&] { return pool(coefficients_of(fits), df_complete, level); });
            return py::dict("estimates"_a = to_numpy(p.estimates), "pvalue"_a = to_numpy(p.pvalue),
                            "df"_a = to_numpy(p.df), "fmi"_a = to_numpy(p.missing_information),
                            "covariance"_a = to_numpy(p.covariance));
        });
    Scope(m).def("pooled_wald_test", [](const std::vector<CoefficientArrays>& fits,
                                        double df_complete,
                                        const std::optional<Matrix>& contrasts) {
        const FTest test = released([&] {
            return pooled_wald_test(coefficients_of(fits), df_complete, contrasts_of(contrasts));
        });
        return py::make_tuple(test.statistic, test.df, test.denominator_df, test.pvalue);
    });
}

}  // namespace firstevent::bindings
