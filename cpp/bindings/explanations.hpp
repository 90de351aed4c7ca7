#pragma once

#include <utility>

#include "convert.hpp"

// What the explanations of the forest and of the boosted model share.
namespace firstevent::bindings {

template <class Importance>
py::tuple importance_tuple(const Importance& r) {
    return py::make_tuple(r.causes, to_numpy(r.by_cause), to_numpy(r.composite));
}

/// Adds methods to the class `scope`. `Aggregate` is TimeAggregate, which the model's topic
/// defines.
template <class Model, class Aggregate>
void bind_tree_explanations(Scope scope) {
    scope.def("shap_values", [](const Model& m, const Matrix& x, const Doubles& times,
                                Aggregate aggregate, std::size_t threads) {
        auto r = released([&] { return shap_values(m, view(x), view(times), aggregate, threads); });
        return py::make_tuple(to_numpy(std::move(r.values)), to_numpy(std::move(r.base)));
    });
    scope.def(
        "partial_dependence", [](const Model& m, const Matrix& x, std::size_t feature,
                                 const Doubles& values, const Doubles& times, std::size_t threads) {
            return to_numpy(released([&] {
                return partial_dependence(m, view(x), feature, view(values), view(times), threads);
            }));
        });
}

}  // namespace firstevent::bindings
