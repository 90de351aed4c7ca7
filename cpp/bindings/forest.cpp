#include <pybind11/functional.h>

#include <string>
#include <string_view>

#include "convert.hpp"
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/score.hpp"
#include "firstevent/forest/tune.hpp"

namespace firstevent::bindings {
namespace {

void bind_options(py::module_& m) {
    py::enum_<SplitRule>(m, "SplitRule")
        .value("logrankCR", SplitRule::logrank_cr)
        .value("logrank", SplitRule::logrank)
        .value("omnibus", SplitRule::omnibus);
    py::enum_<Sampling>(m, "Sampling")
        .value("swor", Sampling::without_replacement)
        .value("swr", Sampling::with_replacement);
    py::enum_<Draws>(m, "Draws").value("numpy", Draws::keyed).value("rfsrc_aligned", Draws::rfsrc);
    py::enum_<RiskKind>(m, "RiskKind")
        .value("integrated_chf", RiskKind::integrated_chf)
        .value("cif_last", RiskKind::cif_last)
        .value("mortality", RiskKind::mortality);
    py::class_<ForestOptions>(m, "ForestOptions")
        .def(py::init<>())
        .def_readwrite("n_trees", &ForestOptions::n_trees)
        .def_readwrite("max_depth", &ForestOptions::max_depth)
        .def_readwrite("min_samples_split", &ForestOptions::min_samples_split)
        .def_readwrite("min_samples_leaf", &ForestOptions::min_samples_leaf)
        .def_readwrite("max_features", &ForestOptions::max_features)
        .def_readwrite("sampling", &ForestOptions::sampling)
        .def_readwrite("sample_size", &ForestOptions::sample_size)
        .def_readwrite("seed", &ForestOptions::seed)
        .def_readwrite("n_bins", &ForestOptions::n_bins)
        .def_readwrite("time_grid", &ForestOptions::time_grid)
        .def_readwrite("split_rule", &ForestOptions::split_rule)
        .def_readwrite("cause", &ForestOptions::cause)
        .def_readwrite("cause_weights", &ForestOptions::cause_weights)
        .def_readwrite("n_split", &ForestOptions::n_split)
        .def_readwrite("split_times", &ForestOptions::split_times)
        .def_readwrite("draws", &ForestOptions::draws);
}

using FeaturePairs = std::vector<std::pair<std::string, std::vector<std::string>>>;

/// Holds the arrays that a ForestData views.
struct ForestArrays {
    Matrix x;
    OutcomeArrays y;
    MaybeDoubles sample_weight;
    std::vector<Feature> features;

    [[nodiscard]] ForestData data() const {
        return {view(x), view(y), view(sample_weight), features};
    }
};

void bind_fitting(py::module_& m) {
    py::class_<ForestArrays>(m, "ForestData")
        .def(py::init([](const Matrix& x, const OutcomeArrays& y, const MaybeDoubles& weight,
                         const FeaturePairs& pairs) {
            ForestArrays arrays{x, y, weight, {}};
            for (const auto& [name, levels] : pairs) arrays.features.push_back({name, levels});
            return arrays;
        }));
    py::class_<Execution>(m, "Execution").def(py::init([](std::size_t threads, Progress progress) {
        return Execution{threads, std::move(progress)};
    }));
    m.def("fit_forest",
          [](const ForestArrays& arrays, const ForestOptions& options, const Execution& execution) {
              return released([&] { return fit_forest(arrays.data(), options, execution); });
          });
    m.def("tune_forest",
          [](const ForestArrays& arrays, const ForestOptions& options, const Execution& execution) {
              const TunedForest t =
                  released([&] { return tune_forest(arrays.data(), options, execution); });
              return py::make_tuple(t.forest, t.best, t.candidates, to_numpy(t.scores),
                                    to_numpy(t.times));
          });
}

template <auto Predict>
auto predict_at_times(const Forest& forest, const Matrix& x, const Doubles& times,
                      std::size_t threads) {
    return to_numpy(released([&] { return Predict(forest, view(x), view(times), threads); }));
}

template <class Job>
auto score_with(Job job) {
    ForestScore score = released(job);
    return std::pair(to_numpy(std::move(score.by_cause)), score.rows_left_out);
}

void bind_description(py::class_<Forest>& forest) {
    forest.def_property_readonly("options", [](const Forest& f) { return f.options(); })
        .def_property_readonly("causes", &Forest::causes)
        .def_property_readonly("times", [](const Forest& f) { return to_numpy(f.times()); })
        .def_property_readonly("n_leaves", &Forest::n_leaves)
        .def_property_readonly("censoring", [](const Forest& f) { return f.censoring(); })
        .def_property_readonly("features",
                               [](const Forest& f) {
                                   FeaturePairs pairs;
                                   for (const auto& [name, levels] : f.features()) {
                                       pairs.emplace_back(name, levels);
                                   }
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
             [](const Forest& f, const Matrix& x, const OutcomeArrays& y, RiskKind kind,
                std::size_t threads) {
                 return score_with(
                     [&] { return forest_concordance(f, view(x), view(y), kind, threads); });
             })
        .def("oob_concordance",
             [](const Forest& f, RiskKind kind, std::size_t threads) {
                 return score_with([&] { return oob_concordance(f, kind, threads); });
             })
        .def("prediction_error",
             [](const Forest& f, const Matrix& x, const OutcomeArrays& y, bool use_uno,
                std::size_t threads) {
                 return score_with(
                     [&] { return prediction_error(f, view(x), view(y), use_uno, threads); });
             })
        .def("oob_error", [](const Forest& f, bool use_uno, std::size_t threads) {
            return score_with([&] { return oob_error(f, use_uno, threads); });
        });
}

}  // namespace

void bind_forest(py::module_& m) {
    bind_options(m);
    py::class_<Forest> forest(m, "Forest");
    bind_description(forest);
    bind_prediction(forest);
    bind_errors(forest);
    bind_fitting(m);
}

}  // namespace firstevent::bindings
