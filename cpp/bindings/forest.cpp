#include "firstevent/forest.hpp"

#include <string>
#include <string_view>

#include "convert.hpp"

namespace firstevent::bindings {
namespace {

template <auto Predict>
auto predict_at_times(const Forest& forest, const Matrix& x, const Doubles& times,
                      std::size_t threads) {
    return to_numpy(released([&] { return Predict(forest, view(x), view(times), threads); }));
}

template <class Job>
auto score_with(Job job) {
    return to_numpy(released(job).by_cause);
}

void bind_description(py::class_<Forest>& forest) {
    forest.def_property_readonly("options", [](const Forest& f) { return f.options(); })
        .def_property_readonly("causes", &Forest::causes)
        .def_property_readonly("times", [](const Forest& f) { return to_numpy(f.times()); })
        .def_property_readonly("format", [](const Forest& f) { return f.parts().schema->format; })
        .def_property_readonly("n_leaves", &Forest::n_leaves)
        .def_property_readonly("censoring", [](const Forest& f) { return f.censoring(); })
        .def_property_readonly("features",
                               [](const Forest& f) {
                                   py::list pairs;
                                   for (const auto& [name, levels] : f.features())
                                       pairs.append(py::make_tuple(name, levels));
                                   return pairs;
                               })
        .def("encode",
             [](const Forest& f, bool training_data) {
                 return py::bytes(
                     released([&] { return detail::encode_forest(f.parts(), training_data); }));
             })
        .def_static("decode", [](const py::bytes& section) {
            const std::string_view bytes = section;
            return released([&] { return detail::decode_whole_forest(bytes); });
        });
}

void bind_prediction(py::class_<Forest>& forest) {
    forest.def("predict_cif", &predict_at_times<predict_cif>)
        .def("predict_chf", &predict_at_times<predict_chf>)
        .def("predict_survival", &predict_at_times<predict_survival>)
        .def("predict_cumulative_incidence",
             [](const Forest& f, const Matrix& x, const Doubles& times, int cause,
                std::size_t threads) {
                 return to_numpy(released([&] {
                     return predict_cumulative_incidence(f, view(x), view(times), cause, threads);
                 }));
             })
        .def("predict_risk",
             [](const Forest& f, const Matrix& x, RiskKind kind, std::size_t threads) {
                 return to_numpy(released([&] { return predict_risk(f, view(x), kind, threads); }));
             })
        .def("predict_leaves",
             [](const Forest& f, const Matrix& x, std::size_t threads) {
                 return to_numpy(released([&] { return predict_leaves(f, view(x), threads); }));
             })
        .def(
            "predict_oob_cif",
            [](const Forest& f, const Doubles& times, std::size_t threads) {
                return to_numpy(released([&] { return predict_oob_cif(f, view(times), threads); }));
            })
        .def("predict_oob_risk", [](const Forest& f, RiskKind kind, std::size_t threads) {
            return to_numpy(released([&] { return predict_oob_risk(f, kind, threads); }));
        });
}

void bind_errors(py::class_<Forest>& forest) {
    forest
        .def("concordance",
             [](const Forest& f, const Matrix& x, const OutcomeArrays& y,
                const MaybeDoubles& weight, RiskKind kind, std::size_t threads) {
                 return score_with([&] {
                     return forest_concordance(f, view(x), view(y), kind, threads, view(weight));
                 });
             })
        .def("oob_concordance",
             [](const Forest& f, RiskKind kind, std::size_t threads) {
                 return score_with([&] { return oob_concordance(f, kind, threads); });
             })
        .def("prediction_error",
             [](const Forest& f, const Matrix& x, const OutcomeArrays& y,
                const MaybeDoubles& weight, bool use_uno, std::size_t threads) {
                 return score_with([&] {
                     return prediction_error(f, view(x), view(y), use_uno, threads, view(weight));
                 });
             })
        .def("oob_error", [](const Forest& f, bool use_uno, std::size_t threads) {
            return score_with([&] { return oob_error(f, use_uno, threads); });
        });
}

}  // namespace

void bind_forest(py::module_& m) {
    py::class_<Forest> forest(m, "Forest");
    bind_description(forest);
    bind_prediction(forest);
    bind_errors(forest);
}

}  // namespace firstevent::bindings
