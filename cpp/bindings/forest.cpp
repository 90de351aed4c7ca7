#include "firstevent/forest.hpp"

#include <string>
#include <string_view>

#include "convert.hpp"

namespace firstevent::bindings {
namespace {

using CurvesAtTimes = Array<3> (*)(const Forest&, MatrixView, std::span<const double>, std::size_t);

template <CurvesAtTimes Predict>
constexpr auto predict_at_times =
    [](const Forest& f, const Matrix& x, const Doubles& times, std::size_t threads) {
        return to_numpy(released([&] { return Predict(f, view(x), view(times), threads); }));
    };

template <class Job>
auto score_with(Job job) {
    return to_numpy(released(job).by_cause);
}

void bind_description(Scope& forest) {
    forest.def_property("options", [](const Forest& f) { return f.options(); })
        .def_property("causes", [](const Forest& f) { return f.causes(); })
        .def_property("times", [](const Forest& f) { return to_numpy(f.times()); })
        .def_property("format", [](const Forest& f) { return f.parts().schema->format; })
        .def_property("n_leaves", [](const Forest& f) { return f.n_leaves(); })
        .def_property("censoring", [](const Forest& f) { return f.censoring(); })
        .def_property("features",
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

void bind_prediction(Scope& forest) {
    forest.def("predict_cif", predict_at_times<predict_cif>)
        .def("predict_chf", predict_at_times<predict_chf>)
        .def("predict_survival",
             [](const Forest& f, const Matrix& x, const Doubles& times, std::size_t threads) {
                 return to_numpy(
                     released([&] { return predict_survival(f, view(x), view(times), threads); }));
             })
        .def("predict_cumulative_incidence",
             [](const Forest& f, const Matrix& x, const Doubles& times, int cause,
                std::size_t threads) {
                 return to_numpy(released([&] {
                     return predict_cumulative_incidence(f, view(x), view(times), cause, threads);
                 }));
             })
        .def("predict_incidence_given",
             [](const Forest& f, const Matrix& x, const Doubles& times, int cause,
                const Doubles& given, std::size_t threads) {
                 return to_numpy(released([&] {
                     return predict_incidence_given(f, view(x), view(times), cause, view(given),
                                                    threads);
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
    bind_description(forest);
    bind_prediction(forest);
    bind_errors(forest);
}

}  // namespace firstevent::bindings
