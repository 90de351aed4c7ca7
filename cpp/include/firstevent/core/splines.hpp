#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/error.hpp"

// Cubic splines that are straight beyond their outer knots, in two bases. Neither holds a constant,
// and on the same knots both span the same curves.
namespace firstevent {

namespace detail {

/// R's default quantiles, of values that each occur as often as their frequency says.
class RepeatedValues {
  public:
    RepeatedValues(std::span<const double> x, std::span<const double> frequencies,
                   std::array<double, 2> range = {-HUGE_VAL, HUGE_VAL}) {
        check_finite(x, x.size(), "x");
        check_weights(frequencies, x.size(), "frequencies");
        for (std::size_t i = 0; i < x.size(); ++i) {
            const double count = frequencies.empty() ? 1 : frequencies[i];
            require(count == std::floor(count), "frequencies must be whole numbers, got ", count);
            if (count > 0 && x[i] >= range[0] && x[i] <= range[1]) runs_.push_back({x[i], count});
        }
        require(!runs_.empty(), "there are no values to place the knots among");
        std::ranges::sort(runs_, {}, &Run::value);
        for (std::size_t i = 1; i < runs_.size(); ++i) runs_[i].end += runs_[i - 1].end;
    }

    [[nodiscard]] double quantile(double share) const {
        const double place = share * (runs_.back().end - 1);
        const double below = std::floor(place);
        return at(below) + (place - below) * (at(below + 1) - at(below));
    }

  private:
    struct Run {
        double value;
        double end;  ///< how many values come up to and with it
    };

    [[nodiscard]] double at(double place) const {
        const auto run = std::ranges::upper_bound(runs_, place, {}, &Run::end);
        return run == runs_.end() ? runs_.back().value : run->value;
    }

    std::vector<Run> runs_;
};

inline void check_knots(std::span<const double> knots, std::size_t fewest) {
    require(knots.size() >= fewest, "the spline needs at least ", fewest, " knots, got ",
            knots.size());
    const auto finite = [](double knot) { return std::isfinite(knot); };
    require(std::ranges::all_of(knots, finite) && std::ranges::is_sorted(knots) &&
                knots[0] < knots[1] && knots[knots.size() - 2] < knots.back(),
            "the knots must be finite and ascending, with the inner ones strictly between the "
            "outer two; got ",
            listed(knots));
}

/// The cubic B-splines but the first, turned by two Householder reflections so that all but two of
/// the results have no curvature at the outer knots. Those two are left out.
class NaturalSpline {
  public:
    explicit NaturalSpline(std::span<const double> knots) : knots_(knots.begin(), knots.end()) {
        check_knots(knots, 2);
        knots_.insert(knots_.begin(), 3, knots.front());
        knots_.insert(knots_.end(), 3, knots.back());
        const std::vector<double> first = mirror(curvatures(knots.front()), 0);
        const std::vector<double> second = mirror(reflect(curvatures(knots.back()), first), 1);
        loadings_ = Array<2>({size() + 3, size()});
        for (std::size_t j = 1; j < size() + 3; ++j) {
            std::vector<double> unit(size() + 2);
            unit[j - 1] = 1;
            const std::vector<double> turned = reflect(reflect(std::move(unit), first), second);
            std::copy(turned.begin() + 2, turned.end(), &loadings_(j, 0));
        }
    }

    [[nodiscard]] std::size_t size() const { return knots_.size() - 7; }

    /// Adds the basis at `x` to `row`.
    void add_basis(double x, double* row) const {
        const double within = std::clamp(x, knots_.front(), knots_.back());
        const std::size_t i = interval(within);
        std::array<double, 4> values = pieces(i, within, 0);
        if (x != within) {
            const std::array<double, 4> slopes = pieces(i, within, 1);
            for (std::size_t r = 0; r < 4; ++r) values[r] += (x - within) * slopes[r];
        }
        for (std::size_t r = 0; r < 4; ++r) {
            for (std::size_t k = 0; k < size(); ++k) row[k] += values[r] * loadings_(i - 3 + r, k);
        }
    }

    /// A line's coefficients on the B-splines are its values at the means of their inner knots.
    [[nodiscard]] std::vector<double> line() const {
        std::vector<double> coef(size());
        for (std::size_t j = 1; j < size() + 3; ++j) {
            const double mean = (knots_[j + 1] + knots_[j + 2] + knots_[j + 3]) / 3;
            for (std::size_t k = 0; k < size(); ++k)
                coef[k] += (mean - knots_[0]) * loadings_(j, k);
        }
        return coef;
    }

  private:
    /// The last knot at or below `x` that starts an interval.
    [[nodiscard]] std::size_t interval(double x) const {
        const auto above = std::upper_bound(knots_.begin() + 4, knots_.end() - 4, x);
        return static_cast<std::size_t>(above - knots_.begin()) - 1;
    }

    /// A derivative of the four B-splines that reach into interval `i`, by de Boor's recursion.
    [[nodiscard]] std::array<double, 4> pieces(std::size_t i, double x,
                                               std::size_t derivative) const {
        const std::vector<double>& t = knots_;
        std::array<double, 4> values{1};
        for (std::size_t order = 2; order <= 4; ++order) {
            const std::array<double, 4> lower = values;
            for (std::size_t r = 0; r < order; ++r) {
                const std::size_t j = i + 1 + r - order;
                const double left = r == 0 ? 0 : lower[r - 1] / (t[j + order - 1] - t[j]);
                const double right = r + 1 == order ? 0 : lower[r] / (t[j + order] - t[j + 1]);
                values[r] = order + derivative > 4 ? static_cast<double>(order - 1) * (left - right)
                                                   : (x - t[j]) * left + (t[j + order] - x) * right;
            }
        }
        return values;
    }

    /// The second derivatives of the B-splines but the first, free of the units of x.
    [[nodiscard]] std::vector<double> curvatures(double x) const {
        const std::size_t i = interval(x);
        const std::array<double, 4> values = pieces(i, x, 2);
        const double width = knots_.back() - knots_.front();
        std::vector<double> all(size() + 2);
        for (std::size_t r = i == 3 ? 1 : 0; r < 4; ++r) all[i + r - 4] = values[r] * width * width;
        return all;
    }

    /// The unit normal of the reflection that clears `v` after its place `k`.
    static std::vector<double> mirror(std::vector<double> v, std::size_t k) {
        std::fill_n(v.begin(), k, 0.0);
        v[k] += (v[k] < 0 ? -1 : 1) * std::sqrt(dot(v, v));
        const double length = std::sqrt(dot(v, v));
        for (double& value : v) value /= length;
        return v;
    }

    static std::vector<double> reflect(std::vector<double> v, const std::vector<double>& normal) {
        const double along = dot(v, normal);
        for (std::size_t j = 0; j < v.size(); ++j) v[j] -= 2 * along * normal[j];
        return v;
    }

    static double dot(const std::vector<double>& a, const std::vector<double>& b) {
        double sum = 0;
        for (std::size_t j = 0; j < a.size(); ++j) sum += a[j] * b[j];
        return sum;
    }

    std::vector<double> knots_;  ///< with the outer two four times
    Array<2> loadings_;          ///< shaped (B-splines, basis)
};

inline Array<2> allocate_basis(std::span<const double> x, std::size_t columns) {
    check_finite(x, x.size(), "x");
    const std::array shape{x.size(), columns};
    check_fits_in_memory(shape, "the spline's basis", "use fewer knots");
    return Array<2>(shape);
}

}  // namespace detail

/// The knots of R's `splines::ns(x, df)`, the outer two included: the `boundary`, by default the
/// range of `x`, and evenly spaced quantiles within it. One that falls on the boundary is left out.
/// `frequencies` may be empty.
inline std::vector<double> natural_spline_knots(
    std::span<const double> x, std::size_t df, std::span<const double> frequencies = {},
    std::optional<std::array<double, 2>> boundary = {}) {
    detail::require(df >= 1, "df must be at least 1");
    const detail::RepeatedValues values(x, frequencies,
                                        boundary.value_or(std::array{-HUGE_VAL, HUGE_VAL}));
    const auto [low, high] = boundary.value_or(std::array{values.quantile(0), values.quantile(1)});
    detail::require(low < high, "a spline needs values that vary, but all are ", low);
    std::vector<double> knots{low};
    for (std::size_t k = 1; k < df; ++k) {
        const double knot = values.quantile(static_cast<double>(k) / static_cast<double>(df));
        if (knot > low && knot < high) knots.push_back(knot);
    }
    knots.push_back(high);
    return knots;
}

/// The basis of R's `splines::ns`, shaped (rows, knots - 1). It is 0 at the first knot.
inline Array<2> natural_spline_basis(std::span<const double> x, std::span<const double> knots) {
    const detail::NaturalSpline spline(knots);
    Array<2> basis = detail::allocate_basis(x, spline.size());
    for (std::size_t i = 0; i < x.size(); ++i) spline.add_basis(x[i], &basis(i, 0));
    return basis;
}

/// The coefficients with which that basis gives x less the first knot.
inline std::vector<double> natural_spline_line(std::span<const double> knots) {
    return detail::NaturalSpline(knots).line();
}

/// Knots at Harrell's quantiles, which run evenly from 10% to 90% for 3 knots, from 5% to 95% for
/// up to 6, and from 2.5% to 97.5% for more. Equal ones count once. `frequencies` may be empty.
inline std::vector<double> restricted_spline_knots(std::span<const double> x, std::size_t count,
                                                   std::span<const double> frequencies = {}) {
    detail::require(count >= 3, "the spline needs at least 3 knots, got ", count);
    const detail::RepeatedValues values(x, frequencies);
    double outer = count > 6 ? 0.025 : 0.05;
    if (count == 3) outer = 0.1;
    std::vector<double> knots;
    for (std::size_t k = 0; k < count; ++k) {
        const double step = static_cast<double>(k) / static_cast<double>(count - 1);
        const double knot = values.quantile(outer + step * (1 - 2 * outer));
        if (knots.empty() || knot > knots.back()) knots.push_back(knot);
    }
    return knots;
}

/// Harrell's restricted cubic spline, shaped (rows, knots - 1): x, and truncated cubes that are
/// divided by the squared distance of the outer knots.
inline Array<2> restricted_spline_basis(std::span<const double> x, std::span<const double> knots) {
    detail::check_knots(knots, 3);
    detail::require(std::ranges::adjacent_find(knots) == knots.end(), "the knots must differ; got ",
                    detail::listed(knots));
    Array<2> basis = detail::allocate_basis(x, knots.size() - 1);
    const double width = knots.back() - knots.front();
    const double last_gap = (knots.back() - knots[knots.size() - 2]) / width;
    for (std::size_t i = 0; i < x.size(); ++i) {
        basis(i, 0) = x[i];
        // Past the last knot the cubes cancel to a line, which is taken directly.
        const double within = std::min(x[i], knots.back());
        const auto cube = [&](double knot) {
            const double past = std::max(within - knot, 0.0) / width;
            return past * past * past;
        };
        for (std::size_t j = 0; j + 2 < knots.size(); ++j) {
            const double reach = (knots.back() - knots[j]) / width;
            const double curve = cube(knots[j]) - cube(knots[knots.size() - 2]) * reach / last_gap;
            basis(i, j + 1) = width * curve + 3 * reach * (reach - last_gap) * (x[i] - within);
        }
    }
    return basis;
}

}  // namespace firstevent
