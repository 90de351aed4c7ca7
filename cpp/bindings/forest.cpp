#include "firstevent/forest.hpp"

#include <string>
#include <string_view>

#include "tree_models.hpp"

namespace firstevent::bindings {
namespace {

template <class Job>
auto score_with(Job job) {
    return to_numpy(released(job).by_cause);
}

void bind_description(Scope& forest) {
    forest.def_property("options", [](const Forest& f) { return f.options(); })
        .def_property("format", [](const Forest& f) { return f.parts().schema->format; })
        .def_property("n_leaves", [](const Forest& f) { return f.n_leaves(); })
        .def_property("censoring", [](const Forest& f) { return f.censoring(); })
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

void bind_prediction(Scope& forest) {
    forest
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

void bind_errors(Scope& forest) {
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
    Scope forest(py::class_<Forest>(m, "Forest"));
    bind_tree_model<Forest>(forest);
    bind_description(forest);
    bind_prediction(forest);
    bind_errors(forest);
}

}  // namespace firstevent::bindings
