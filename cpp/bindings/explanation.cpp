#include "explanations.hpp"
#include "firstevent/forest.hpp"

namespace firstevent::bindings {

void bind_explanation(py::module_& m) {
    py::enum_<TimeAggregate>(m, "TimeAggregate")
        .value("none", TimeAggregate::none)
        .value("sum", TimeAggregate::sum)
        .value("trapezoid", TimeAggregate::trapezoid);
    Scope(m).def("importance", [](const Forest& forest,
                                  const std::optional<std::pair<Matrix, OutcomeArrays>>& held_out,
                                  const MaybeDoubles& weight, const std::vector<int>& causes,
                                  bool use_uno, std::size_t n_repeats, std::uint64_t seed,
                                  std::size_t threads) {
        const ImportanceOptions options{causes, use_uno, n_repeats, seed, threads, view(weight)};
        const Importance r = released([&] {
            if (!held_out) return oob_importance(forest, options);
            return held_out_importance(forest, view(held_out->first), view(held_out->second),
                                       options);
        });
        return importance_tuple(r);
    });
    Scope(m).def("minimal_depth", [](const Forest& forest) {
        const MinimalDepth r = released([&] { return minimal_depth(forest); });
        return py::dict("mean"_a = to_numpy(r.mean),
                        "lower_quartile"_a = to_numpy(r.lower_quartile),
                        "upper_quartile"_a = to_numpy(r.upper_quartile),
                        "share_of_trees"_a = to_numpy(r.share_of_trees),
                        "forest"_a = r.forest_threshold, "tree"_a = r.tree_threshold);
    });
    bind_tree_explanations<Forest, TimeAggregate>(Scope(m.attr("Forest")));
}

}  // namespace firstevent::bindings
