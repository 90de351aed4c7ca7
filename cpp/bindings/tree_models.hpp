#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "convert.hpp"
#include "firstevent/core/features.hpp"
#include "firstevent/core/parallel.hpp"

// What the bindings of the forest and of the boosted model share.
namespace firstevent::bindings {

/// Each column's name and levels.
using FeaturePairs = std::vector<std::pair<std::string, std::vector<std::string>>>;

inline std::vector<Feature> to_features(const FeaturePairs& pairs) {
    std::vector<Feature> features;
    features.reserve(pairs.size());
    for (const auto& [name, levels] : pairs) features.push_back({name, levels});
    return features;
}

/// Copies of the result share one reference to `show`, so making them needs no GIL.
inline Progress to_progress(const py::object& show) {
    if (show.is_none()) return {};
    return [held = std::make_shared<py::object>(show)](std::size_t done, std::size_t total) {
        WithoutGil::call_python([&] {
            Py_XDECREF(PyObject_CallFunction(held->ptr(), "nn", static_cast<Py_ssize_t>(done),
                                             static_cast<Py_ssize_t>(total)));
        });
    };
}

/// A model's description and its curves.
template <class Model>
void bind_tree_model(Scope& scope) {
    scope.def_property("causes", [](const Model& m) { return m.causes(); })
        .def_property("times", [](const Model& m) { return to_numpy(m.times()); })
        .def_property("features",
                      [](const Model& m) {
                          py::list pairs;
                          for (const auto& [name, levels] : m.features())
                              pairs.append(py::make_tuple(name, levels));
                          return pairs;
                      })
        .def("predict_cif",
             [](const Model& m, const Matrix& x, const Doubles& times, std::size_t threads) {
                 return to_numpy(
                     released([&] { return predict_cif(m, view(x), view(times), threads); }));
             })
        .def("predict_chf",
             [](const Model& m, const Matrix& x, const Doubles& times, std::size_t threads) {
                 return to_numpy(
                     released([&] { return predict_chf(m, view(x), view(times), threads); }));
             })
        .def("predict_survival",
             [](const Model& m, const Matrix& x, const Doubles& times, std::size_t threads) {
                 return to_numpy(
                     released([&] { return predict_survival(m, view(x), view(times), threads); }));
             })
        .def("predict_cumulative_incidence",
             [](const Model& m, const Matrix& x, const Doubles& times, int cause,
                std::size_t threads) {
                 return to_numpy(released([&] {
                     return predict_cumulative_incidence(m, view(x), view(times), cause, threads);
                 }));
             })
        .def("predict_incidence_given", [](const Model& m, const Matrix& x, const Doubles& times,
                                           int cause, const Doubles& given, std::size_t threads) {
            return to_numpy(released([&] {
                return predict_incidence_given(m, view(x), view(times), cause, view(given),
                                               threads);
            }));
        });
}

}  // namespace firstevent::bindings
