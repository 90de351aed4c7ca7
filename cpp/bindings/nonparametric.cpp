#include <tuple>

#include "convert.hpp"
#include "firstevent/nonparametric/censoring.hpp"
#include "firstevent/nonparametric/gray.hpp"
#include "firstevent/nonparametric/incidence.hpp"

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

/// The fields of an IncidenceCurve.
using CurveArrays = std::tuple<Doubles, Doubles, Doubles, Doubles, double>;

IncidenceCurve to_curve(const CurveArrays& arrays) {
    const auto& [times, cif, variance, decay, known_until] = arrays;
    return {to_vector(times), to_vector(cif), to_vector(variance), to_vector(decay), known_until};
}

py::tuple to_tuple(GroupIncidence group) {
    py::list curves;
    for (IncidenceCurve& c : group.curves) {
        curves.append(py::make_tuple(to_numpy(std::move(c.times)), to_numpy(std::move(c.cif)),
                                     to_numpy(std::move(c.variance)), to_numpy(std::move(c.decay)),
                                     c.known_until));
    }
    return py::make_tuple(group.group, curves,
                          py::make_tuple(to_numpy(std::move(group.risk_set.times)),
                                         to_numpy(std::move(group.risk_set.counts))),
                          group.exhausted_at);
}

void bind_incidence(py::module_& m) {
    m.def("cumulative_incidence", [](const OutcomeArrays& y, const RowArrays& rows,
                                     const MaybeInts& group, const std::vector<int>& causes) {
        IncidenceFit fit = released(
            [&] { return cumulative_incidence(view(y), view(rows), view(group), causes); });
        py::list groups;
        for (GroupIncidence& each : fit.groups) groups.append(to_tuple(std::move(each)));
        return py::make_tuple(fit.causes, groups);
    });
    m.def("evaluate_incidence", [](const CurveArrays& curve, const Doubles& times) {
        auto [cif, variance] = evaluate_incidence(to_curve(curve), view(times));
        return py::make_tuple(to_numpy(std::move(cif)), to_numpy(std::move(variance)));
    });
    m.def("incidence_intervals", [](const CurveArrays& curve, const Doubles& times, double level) {
        return to_numpy(incidence_intervals(to_curve(curve), view(times), level));
    });
    m.def("restricted_mean_time_lost",
          [](const CurveArrays& arrays, const Doubles& tau, double level) {
              const IncidenceCurve curve = to_curve(arrays);
              return to_numpy(
                  released([&] { return restricted_mean_time_lost(curve, view(tau), level); }));
          });
    m.def("number_at_risk", [](const std::pair<Doubles, Doubles>& set, const Doubles& times) {
        return to_numpy(number_at_risk({to_vector(set.first), to_vector(set.second)}, view(times)));
    });
}

void bind_gray(py::module_& m) {
    m.def("gray_test", [](const OutcomeArrays& y, const Ints& group, const MaybeInts& strata,
                          int cause, double rho) {
        GrayTest test =
            released([&] { return gray_test(view(y), view(group), {cause, rho, view(strata)}); });
        return py::make_tuple(test.statistic, test.pvalue, to_numpy(std::move(test.score)),
                              to_numpy(std::move(test.variance)), test.pooled_reaches_one);
    });
}

}  // namespace

void bind_nonparametric(py::module_& m) {
    bind_censoring(m);
    bind_incidence(m);
    bind_gray(m);
}

}  // namespace firstevent::bindings
