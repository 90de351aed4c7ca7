#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "define.hpp"
#include "firstevent/core/array.hpp"
#include "firstevent/core/estimate.hpp"
#include "firstevent/core/findings.hpp"
#include "firstevent/core/interrupt.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/patients.hpp"
#include "gil.hpp"

// Conversions between NumPy and the library's views and results.
namespace firstevent::bindings {

using py::literals::operator""_a;  // NOLINT(misc-unused-using-decls)

template <class T>
using Column = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Doubles = Column<double>;
using Ints = Column<int>;
using MaybeDoubles = std::optional<Doubles>;
using MaybeInts = std::optional<Ints>;
/// Of any layout.
using Matrix = py::array_t<double, py::array::forcecast>;

template <class T>
std::span<const T> view(const Column<T>& values) {
    return {values.data(), static_cast<std::size_t>(values.size())};
}

template <class T>
std::span<const T> view(const std::optional<Column<T>>& values) {
    if (!values) return {};
    // The library reads an empty column as an absent one.
    detail::require(values->size() > 0, "an optional column is empty; pass None to leave it out");
    return view(*values);
}

inline MatrixView view(const Matrix& x) {
    constexpr auto item = static_cast<py::ssize_t>(sizeof(double));
    detail::require(x.ndim() == 2 && x.strides(0) % item == 0 && x.strides(1) % item == 0,
                    "expected an aligned two-dimensional array");
    return {x.data(), static_cast<std::size_t>(x.shape(0)), static_cast<std::size_t>(x.shape(1)),
            x.strides(0) / item, x.strides(1) / item};
}

/// A (time, event) pair.
using OutcomeArrays = std::pair<Doubles, Ints>;

inline Outcome view(const OutcomeArrays& y) { return {view(y.first), view(y.second)}; }

/// A (sample_weight, entry) pair.
using RowArrays = std::pair<MaybeDoubles, MaybeDoubles>;

inline RowData view(const RowArrays& rows) { return {view(rows.first), view(rows.second)}; }

/// An (id, cluster) pair.
using GroupingArrays = std::pair<MaybeInts, MaybeInts>;

inline Grouping view(const GroupingArrays& groups) {
    return {view(groups.first), view(groups.second)};
}

template <class T>
std::vector<T> to_vector(const Column<T>& values) {
    return {values.data(), values.data() + values.size()};
}

/// Hands the vector's memory to NumPy without a copy.
template <class T>
    requires std::is_arithmetic_v<T>
py::array_t<T> to_numpy(std::vector<T> values, std::vector<std::size_t> shape = {}) {
    if (shape.empty()) shape = {values.size()};
    auto owner = std::make_unique<std::vector<T>>(std::move(values));
    const py::capsule keeper(owner.get(), [](void* p) {
        std::unique_ptr<std::vector<T>>(static_cast<std::vector<T>*>(p));
    });
    return py::array_t<T>(shape, owner.release()->data(), keeper);
}

template <std::size_t Rank, class T>
py::array_t<T> to_numpy(Array<Rank, T> array) {
    return to_numpy(std::move(array.values), {array.shape.begin(), array.shape.end()});
}

/// Estimates as the rows of an array with the columns value, se, low, high and pvalue.
inline py::array_t<double> to_numpy(const std::vector<Estimate>& estimates) {
    std::vector<double> values;
    for (const Estimate& e : estimates)
        values.insert(values.end(), {e.value, e.se, e.low, e.high, e.pvalue()});
    return to_numpy(std::move(values), {estimates.size(), 5});
}

/// Runs `job` without the GIL, and lets Ctrl-C stop it.
template <class Job>
auto without_gil(Job job) {
    using Clock = std::chrono::steady_clock;
    const InterruptScope scope([last = Clock::now()]() mutable {
        if (Clock::now() - last < std::chrono::milliseconds(40)) return;
        WithoutGil::call_python(PyErr_CheckSignals);
        last = Clock::now();
    });
    const WithoutGil no_gil;
    return job();
}

/// Gives each finding as a Python warning.
void warn_of(const Findings& findings);

/// Runs `job` as `without_gil` does, and then warns of its findings.
template <class Job>
auto released(Job job) {
    auto result = checked([&] { return without_gil(job); });
    warn_of(result.findings);
    return std::move(result.value);
}

void bind_core(py::module_& m);
void bind_nonparametric(py::module_& m);
void bind_concordance(py::module_& m);
void bind_scores(py::module_& m);
void bind_fitting(py::module_& m);
void bind_forest(py::module_& m);
void bind_explanation(py::module_& m);
void bind_boosting(py::module_& m);
void bind_boosting_explanation(py::module_& m);
void bind_regression(py::module_& m);

}  // namespace firstevent::bindings
