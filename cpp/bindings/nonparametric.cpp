#include "convert.hpp"
#include "firstevent/nonparametric/censoring.hpp"

namespace firstevent::bindings {
namespace {

void bind_censoring(py::module_& m) {
    py::class_<CensoringModel>(m, "CensoringModel")
        .def(py::init([](const Doubles& times, const Doubles& values, double gmin, double ess) {
            return CensoringModel(to_vector(times), to_vector(values), gmin, ess);
        }))
        .def_static(
            "fit",
            [](const OutcomeArrays& y, const MaybeDoubles& weight, std::optional<double> gmin,
               double ess_frac, double ess_min, bool competing_as_censored) {
                return released([&] {
                    return CensoringModel(view(y), {gmin, ess_frac, ess_min, competing_as_censored},
                                          view(weight));
                });
            })
        .def_property_readonly("times", [](const CensoringModel& g) { return to_numpy(g.times()); })
        .def_property_readonly("values",
                               [](const CensoringModel& g) { return to_numpy(g.values()); })
        .def_property_readonly("gmin", &CensoringModel::gmin)
        .def_property_readonly("ess", &CensoringModel::ess)
        .def("survival",
             [](const CensoringModel& g, const Doubles& times) {
                 detail::check_query_times(view(times), "t");
                 std::vector<double> values = to_vector(times);
                 for (double& value : values) value = g.survival(value);
                 return to_numpy(std::move(values));
             })
        .def("weights", [](const CensoringModel& g, const Doubles& time, double eps, double keep) {
            return to_numpy(released([&] { return g.weights(view(time), {eps, keep}); }));
        });
}

}  // namespace

void bind_nonparametric(py::module_& m) { bind_censoring(m); }

}  // namespace firstevent::bindings
