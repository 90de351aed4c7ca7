#include "convert.hpp"
#include "firstevent/metrics/concordance_index.hpp"

namespace firstevent::bindings {

void bind_metrics(py::module_& m) {
    m.def("concordance_index_cr", [](const OutcomeArrays& y, const Doubles& risk, int cause) {
        return released([&] { return concordance_index_cr(view(y), view(risk), cause); });
    });
    m.def("concordance_index_uno_cr", [](const OutcomeArrays& y, const Doubles& risk, int cause,
                                         const Doubles& weights, std::size_t threads) {
        return released([&] {
            return concordance_index_uno_cr(view(y), view(risk), cause, view(weights), threads);
        });
    });
    m.def("concordance_error", [](const OutcomeArrays& y, const Matrix& risk, const Ints& causes,
                                  const MaybeDoubles& weights, bool by_pairs, std::size_t threads) {
        return to_numpy(released([&] {
            return concordance_error(view(y), view(risk), view(causes), view(weights), by_pairs,
                                     threads);
        }));
    });
}

}  // namespace firstevent::bindings
