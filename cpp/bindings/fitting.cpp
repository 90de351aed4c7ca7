#include <string>
#include <string_view>

#include "firstevent/forest.hpp"
#include "tree_models.hpp"

namespace firstevent::bindings {
namespace {

void bind_forest_options(py::module_& m) {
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

void bind_fit(py::module_& m) {
    py::class_<ForestArrays>(m, "ForestData")
        .def(py::init([](const Matrix& x, const OutcomeArrays& y, const MaybeDoubles& weight,
                         const FeaturePairs& pairs) {
            return ForestArrays{x, y, weight, to_features(pairs)};
        }));
    py::class_<Execution>(m, "Execution")
        .def(py::init([](std::size_t threads, const py::object& show, bool cuda) {
            return Execution{threads, to_progress(show), cuda ? Device::cuda : Device::cpu};
        }));
    Scope(m).def("drawable_rows", [](const Doubles& weight, bool format_one) {
        const std::span<const double> values = view(weight);
        detail::check_weights(values, values.size(), "sample_weight");
        const detail::SampleWeights weights(to_vector(weight));
        return format_one ? weights.positive(values.size()) : weights.capacity(values.size());
    });
    Scope(m).def("tune_forest", [](const ForestArrays& arrays, const ForestOptions& options,
                                   const Execution& execution) {
        const TunedForest t =
            released([&] { return tune_forest(arrays.data(), options, execution); });
        return py::make_tuple(t.forest, t.best, t.candidates, to_numpy(t.scores),
                              to_numpy(t.times));
    });
}

/// A forest in the making, whose ranges of trees may be grown in other processes.
void bind_planting(py::module_& m) {
    using detail::ForestParts;
    py::class_<ForestParts> planting(m, "Planting");
    planting
        .def(py::init([](const ForestArrays& arrays, const ForestOptions& options,
                         const Forest* earlier, std::size_t threads) {
            return released([&] {
                ForestParts parts = detail::plant(
                    detail::prepare_like(earlier, arrays.data(), options, threads), options);
                if (earlier != nullptr) detail::carry_over(*earlier, parts);
                return parts;
            });
        }))
        .def(py::pickle(
            [](const ForestParts& parts) {  // a worker needs the data, and none of the trees
                const ForestParts bare{parts.options, parts.schema, parts.training, {}};
                return py::bytes(released([&] {
                    return detail::pack_sections({{"forest", detail::encode_forest(bare, true)}});
                }));
            },
            [](const py::bytes& state) {
                const std::string_view bytes = state;
                ForestParts parts = released([&] {
                    return detail::decode_forest(detail::unpack_sections(bytes)["forest"]);
                });
                detail::require_intact(parts.training != nullptr, "it has no training rows");
                return parts;
            }));
    Scope(planting)
        .def_property("n_grown", [](const ForestParts& parts) { return parts.trees.size(); })
        .def("complete",
             [](const ForestParts& parts, const Execution& execution) {
                 return released([&] { return detail::complete(parts, execution); });
             })
        .def("grow",
             [](const ForestParts& parts, std::size_t first, std::size_t count,
                const Execution& execution) {
                 return py::bytes(released([&] {
                     detail::ByteWriter out;
                     detail::write_trees(out,
                                         detail::grow_trees(*parts.training, parts.options, first,
                                                            count, execution),
                                         *parts.schema);
                     return out.take();
                 }));
             })
        .def("join", [](ForestParts& parts, const py::bytes& range) {
            detail::ByteReader in{std::string_view(range)};
            detail::join_trees(parts, released([&] {
                                   return detail::read_trees(in, parts.options, *parts.schema);
                               }));
        });
}

}  // namespace

void bind_fitting(py::module_& m) {
    bind_forest_options(m);
    bind_fit(m);
    bind_planting(m);
}

}  // namespace firstevent::bindings
