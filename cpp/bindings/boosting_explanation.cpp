#include "explanations.hpp"
#include "firstevent/boosting.hpp"

namespace firstevent::bindings {

void bind_boosting_explanation(py::module_& m) {
    Scope model(m.attr("Boosting"));
    bind_tree_explanations<Boosting, TimeAggregate>(model);
    model.def("importance", [](const Boosting& b, const Matrix& x, const OutcomeArrays& y,
                               const RowArrays& arrays, const std::vector<int>& causes,
                               std::size_t n_repeats, std::uint64_t seed, std::size_t threads) {
        const RowData rows = view(arrays);
        const ImportanceOptions options{.causes = causes,
                                        .n_repeats = n_repeats,
                                        .seed = seed,
                                        .threads = threads,
                                        .sample_weight = rows.weight};
        return importance_tuple(released(
            [&] { return held_out_importance(b, view(x), view(y), options, rows.entry); }));
    });
}

}  // namespace firstevent::bindings
