#include "firstevent/boosting.hpp"

#include <string_view>

#include "tree_models.hpp"

namespace firstevent::bindings {
namespace {

void bind_boosting_fit(py::module_& m) {
    py::class_<BoostingOptions>(m, "BoostingOptions")
        .def(py::init<>())
        .def_readwrite("max_rounds", &BoostingOptions::max_rounds)
        .def_readwrite("learning_rate", &BoostingOptions::learning_rate)
        .def_readwrite("max_splits", &BoostingOptions::max_splits)
        .def_readwrite("interactions", &BoostingOptions::interactions)
        .def_readwrite("proportional", &BoostingOptions::proportional)
        .def_readwrite("seed", &BoostingOptions::seed);
    Scope(m).def("fit_boosting", [](const Matrix& x, const OutcomeArrays& y, const RowArrays& rows,
                                    const FeaturePairs& pairs, const GroupingArrays& groups,
                                    const BoostingOptions& options, std::size_t threads,
                                    const py::object& show) {
        const std::vector<Feature> features = to_features(pairs);
        const BoostingData data{view(x), view(y), view(rows), features, view(groups)};
        const Progress progress = to_progress(show);
        return released([&] { return fit_boosting(data, options, threads, progress); });
    });
}

void bind_boosted_model(Scope& model) {
    model.def_property("options", [](const Boosting& b) { return b.options(); })
        .def("history",
             [](const Boosting& b, int cause) {
                 const CauseHistory& history = b.history(cause);
                 const auto pair = [](const HeldOutCurve& run) {
                     return py::make_tuple(to_numpy(run.gain), run.share);
                 };
                 return py::make_tuple(history.n_rounds,
                                       py::dict("flexible"_a = pair(history.flexible),
                                                "dense"_a = pair(history.dense)));
             })
        .def("column_sizes",
             [](const Boosting& b, int cause) { return to_numpy(b.column_sizes(cause)); })
        .def("predict_log_hazard",
             [](const Boosting& b, const Matrix& x, const Doubles& times, std::size_t threads) {
                 return to_numpy(released(
                     [&] { return predict_log_hazard(b, view(x), view(times), threads); }));
             })
        .def("predict_risk", [](const Boosting& b, const Matrix& x, std::size_t threads) {
            return to_numpy(released([&] { return predict_risk(b, view(x), threads); }));
        });
}

void bind_boosting_codec(Scope& model) {
    model
        .def("encode",
             [](const Boosting& b) {
                 return py::bytes(released([&] { return detail::encode_boosting(b.parts()); }));
             })
        .def_static("decode", [](const py::bytes& section) {
            const std::string_view bytes = section;
            return released([&] { return detail::decode_boosting(bytes); });
        });
}

}  // namespace

void bind_boosting(py::module_& m) {
    bind_boosting_fit(m);
    Scope model(py::class_<Boosting>(m, "Boosting"));
    bind_tree_model<Boosting>(model);
    bind_boosted_model(model);
    bind_boosting_codec(model);
}

}  // namespace firstevent::bindings
