#include "fitted_measures.hpp"

#include <string>

#include "convert.hpp"
#include "firstevent/regression.hpp"

namespace firstevent::bindings {

void bind_fitted_measures(py::module_& m) {
    Scope(m).def("reversed_outcome", [](const OutcomeArrays& y, const MaybeDoubles& weight,
                                        bool events_first) {
        const detail::ReversedOutcome reversed =
            released([&] { return detail::ReversedOutcome(view(y), view(weight), events_first); });
        return py::make_tuple(to_numpy(reversed.time), to_numpy(reversed.event),
                              to_numpy(reversed.weight), reversed.end, reversed.any_censored);
    });
    Scope(m).def(
        "censoring_curves", [](const Doubles& times, const Doubles& log_jumps, const Doubles& coef,
                               const Doubles& center, double end, bool events_first,
                               const Matrix& x, const std::vector<std::string>& names) {
            CoxCensoringModel model{
                {}, to_vector(center), {to_vector(times), to_vector(log_jumps), end, events_first}};
            model.fit.coef = to_vector(coef);
            std::vector<Feature> features(names.size());
            for (std::size_t j = 0; j < names.size(); ++j) features[j].name = names[j];
            return released([&] { return model.given(view(x), features); });
        });
    Scope(m).def(
        "calibration_errors", [](const OutcomeArrays& y, const Doubles& risk, double horizon,
                                 int cause, std::size_t knots, const MaybeDoubles& knot_risks,
                                 const MaybeDoubles& weight, bool robust, std::size_t threads) {
            const CalibrationErrors e = released([&] {
                return calibration_errors(view(y), view(risk), horizon,
                                          {cause, knots, view(knot_risks), robust, threads},
                                          view(weight));
            });
            return py::make_tuple(
                to_numpy(std::vector{e.ici, e.e50, e.e90, e.emax, e.joint_pvalue}),
                to_numpy(e.predicted), to_numpy(e.observed));
        });
}

}  // namespace firstevent::bindings
