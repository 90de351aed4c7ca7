#include "firstevent/nonparametric.hpp"

#include <string>
#include <tuple>

#include "contrasts.hpp"
#include "convert.hpp"

namespace firstevent::bindings {
namespace {

void bind_censoring(py::module_& m) {
    py::class_<CensoringModel> model(m, "CensoringModel");
    model.def(py::init([](const Doubles& times, const Doubles& values, double gmin, double ess) {
        return CensoringModel(to_vector(times), to_vector(values), gmin, ess);
    }));
    Scope(model)
        .def_static(
            "fit",
            [](const OutcomeArrays& y, const MaybeDoubles& weight, std::optional<double> gmin,
               double ess_frac, double ess_min, bool competing_as_censored) {
                return released([&] {
                    return CensoringModel(view(y), {gmin, ess_frac, ess_min, competing_as_censored},
                                          view(weight));
                });
            })
        .def_property("times", [](const CensoringModel& g) { return to_numpy(g.times()); })
        .def_property("values", [](const CensoringModel& g) { return to_numpy(g.values()); })
        .def_property("gmin", [](const CensoringModel& g) { return g.gmin(); })
        .def_property("ess", [](const CensoringModel& g) { return g.ess(); })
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

/// The fields of a CurveSupport. The thin stretches are the rows of the last array.
using SupportArrays =
    std::tuple<double, double, double, Doubles, Doubles, double, Doubles, Doubles, Doubles>;
/// The fields of an IncidenceCurve.
using CurveArrays =
    std::tuple<Doubles, Doubles, Doubles, Doubles, double, std::optional<SupportArrays>>;
constexpr std::size_t stretch_fields = 6;

detail::CurveSupport to_support(const SupportArrays& arrays) {
    const auto& [rows, slack, known_from, size_times, sizes, last_size, area_variance,
                 area_covariance, thin] = arrays;
    std::vector<detail::ThinStretch> stretches;
    for (auto v = view(thin); v.size() >= stretch_fields; v = v.subspan(stretch_fields)) {
        stretches.push_back({v[0], v[1], v[2], v[3], v[4], v[5]});
    }
    return {rows,
            slack,
            known_from,
            to_vector(size_times),
            to_vector(sizes),
            last_size,
            to_vector(area_variance),
            to_vector(area_covariance),
            std::move(stretches)};
}

IncidenceCurve to_curve(const CurveArrays& arrays) {
    const auto& [times, cif, variance, decay, known_until, support] = arrays;
    return {to_vector(times),    to_vector(cif),
            to_vector(variance), to_vector(decay),
            known_until,         support ? to_support(*support) : detail::CurveSupport{}};
}

py::tuple to_tuple(detail::CurveSupport s) {
    std::vector<double> thin;
    for (const detail::ThinStretch& t : s.thin) {
        thin.insert(thin.end(), {t.from, t.to, t.rows, t.rate, t.at_stake, t.loss});
    }
    return py::make_tuple(s.rows, s.slack, s.known_from, to_numpy(std::move(s.size_times)),
                          to_numpy(std::move(s.sizes)), s.last_size,
                          to_numpy(std::move(s.area_variance)),
                          to_numpy(std::move(s.area_covariance)), to_numpy(std::move(thin)));
}

py::tuple to_tuple(GroupIncidence group) {
    py::list curves;
    for (IncidenceCurve& c : group.curves) {
        curves.append(py::make_tuple(to_numpy(std::move(c.times)), to_numpy(std::move(c.cif)),
                                     to_numpy(std::move(c.variance)), to_numpy(std::move(c.decay)),
                                     c.known_until, to_tuple(std::move(c.support))));
    }
    return py::make_tuple(group.group, curves,
                          py::make_tuple(to_numpy(std::move(group.risk_set.times)),
                                         to_numpy(std::move(group.risk_set.counts))),
                          to_numpy(std::move(group.rows_at_risk)));
}

py::tuple to_tuple(IncidenceFit fit) {
    py::list groups;
    for (GroupIncidence& each : fit.groups) groups.append(to_tuple(std::move(each)));
    detail::IncidenceRecord& r = fit.record;
    return py::make_tuple(fit.causes, groups,
                          py::make_tuple(to_numpy(std::move(r.time)), to_numpy(std::move(r.event)),
                                         to_numpy(std::move(r.weight)),
                                         to_numpy(std::move(r.entry)), to_numpy(std::move(r.end)),
                                         r.slack, r.robust, to_numpy(std::move(r.cluster))));
}

/// The fields of an IncidenceRecord.
using RecordArrays =
    std::tuple<Doubles, Ints, Doubles, Doubles, Column<std::size_t>, double, bool, Ints>;

/// A fit without its curves, whose groups are numbered by their places.
IncidenceFit to_fit(const RecordArrays& record, const std::vector<int>& causes) {
    const auto& [time, event, weight, entry, end, slack, robust, cluster] = record;
    IncidenceFit fit{causes,
                     {},
                     {to_vector(time), to_vector(event), to_vector(weight), to_vector(entry),
                      to_vector(end), slack, robust, to_vector(cluster)}};
    fit.groups.resize(fit.record.end.size());
    for (std::size_t g = 0; g < fit.groups.size(); ++g) fit.groups[g].group = g;
    return fit;
}

void bind_incidence(py::module_& m) {
    Scope(m).def("cumulative_incidence", [](const OutcomeArrays& y, const RowArrays& rows,
                                            const MaybeInts& group, const std::vector<int>& causes,
                                            bool robust_se, const GroupingArrays& grouping) {
        IncidenceFit fit = released([&] {
            return cumulative_incidence(view(y), view(rows), view(group), causes, {robust_se},
                                        view(grouping));
        });
        return to_tuple(std::move(fit));
    });
    Scope(m).def("incidence_given",
                 [](const RecordArrays& record, const std::vector<int>& causes, double given) {
                     const IncidenceFit fit = to_fit(record, causes);
                     return to_tuple(released([&] { return incidence_given(fit, given); }));
                 });
    // Python reads many curves in one call, and warns once for all. So the readings drop their
    // findings, and this returns them.
    Scope(m).def("incidence_doubts", [](const CurveArrays& arrays, const Doubles& times,
                                        const std::string& how, bool tail) {
        using detail::Reading;
        const IncidenceCurve curve = to_curve(arrays);
        detail::check_curve(curve);
        const Reading unheld = how == "area" ? Reading::area : Reading::interval;
        const Reading reading = how == "held" ? Reading::held : unheld;
        return without_gil([&] {
            return std::pair(detail::beyond_follow_up(curve, view(times), reading),
                             detail::thinly_followed(curve, view(times), reading, tail));
        });
    });
    Scope(m).def("incidence_contrasts", [](const std::vector<CurveArrays>& curves,
                                           const std::optional<RecordArrays>& record, int cause,
                                           const Doubles& times, bool area, double level) {
        IncidenceFit fit = record ? to_fit(*record, {cause}) : IncidenceFit{{cause}, {}};
        fit.groups.resize(curves.size());
        for (std::size_t g = 0; g < curves.size(); ++g) {
            fit.groups[g].curves.push_back(to_curve(curves[g]));
        }
        const auto reading = area ? detail::Reading::area : detail::Reading::interval;
        return contrast_arrays(released(
            [&] { return detail::contrasts_of_groups(fit, cause, view(times), reading, level); }));
    });
    Scope(m).def("evaluate_incidence", [](const CurveArrays& curve, const Doubles& times) {
        auto [cif, variance] = evaluate_incidence(to_curve(curve), view(times));
        return py::make_tuple(to_numpy(std::move(cif)), to_numpy(std::move(variance)));
    });
    Scope(m).def("incidence_intervals",
                 [](const CurveArrays& curve, const Doubles& times, double level) {
                     return to_numpy(incidence_intervals(to_curve(curve), view(times), level));
                 });
    Scope(m).def("restricted_mean_time_lost",
                 [](const CurveArrays& arrays, const Doubles& tau, double level) {
                     const IncidenceCurve curve = to_curve(arrays);
                     return to_numpy(without_gil(
                         [&] { return restricted_mean_time_lost(curve, view(tau), level); }));
                 });
    Scope(m).def("number_at_risk", [](const std::pair<Doubles, Doubles>& set,
                                      const Doubles& times) {
        return to_numpy(number_at_risk({to_vector(set.first), to_vector(set.second)}, view(times)));
    });
}

void bind_gray(py::module_& m) {
    Scope(m).def("gray_test", [](const OutcomeArrays& y, const Ints& group, const MaybeInts& strata,
                                 int cause, double rho) {
        GrayTest test =
            released([&] { return gray_test(view(y), view(group), {cause, rho, view(strata)}); });
        return py::make_tuple(test.statistic, test.pvalue, to_numpy(std::move(test.score)),
                              to_numpy(std::move(test.variance)));
    });
}

}  // namespace

void bind_nonparametric(py::module_& m) {
    bind_censoring(m);
    bind_incidence(m);
    bind_gray(m);
}

}  // namespace firstevent::bindings
