#include "convert.hpp"
#include "firstevent/metrics.hpp"

namespace firstevent::bindings {

namespace {

void bind_indices(py::module_& m) {
    Scope(m).def(
        "concordance_index_cr", [](const OutcomeArrays& y, const Doubles& risk, int cause) {
            return released([&] { return concordance_index_cr(view(y), view(risk), cause); });
        });
    Scope(m).def(
        "stratified_concordance", [](const OutcomeArrays& y, const Doubles& risk, int cause,
                                     const RowArrays& rows, const MaybeInts& strata) {
            return released([&] {
                return stratified_concordance(view(y), view(risk), cause, view(rows), view(strata));
            });
        });
    Scope(m).def(
        "concordance_index_uno_cr", [](const OutcomeArrays& y, const Doubles& risk, int cause,
                                       const Doubles& weights, std::size_t threads) {
            return released([&] {
                return concordance_index_uno_cr(view(y), view(risk), cause, view(weights), threads);
            });
        });
    Scope(m).def("concordance_error",
                 [](const OutcomeArrays& y, const Matrix& risk, const Ints& causes,
                    const MaybeDoubles& weights, bool by_pairs, std::size_t threads) {
                     return to_numpy(released([&] {
                         return concordance_error(view(y), view(risk), view(causes), view(weights),
                                                  by_pairs, threads);
                     }));
                 });
}

template <class Job>
py::dict concordance_of(Job job) {
    const Concordance r = released(job);
    return py::dict("estimate"_a = r.c.value, "se"_a = r.c.se, "ci_low"_a = r.c.low,
                    "ci_high"_a = r.c.high, "pvalue"_a = r.pvalue, "somers_d"_a = r.somers_d(),
                    "concordant"_a = r.concordant, "discordant"_a = r.discordant,
                    "tied_risk"_a = r.tied_risk, "tau"_a = r.tau, "gmin"_a = r.gmin);
}

void bind_concordance_options(py::module_& m) {
    py::enum_<Weighting>(m, "Weighting")
        .value("harrell", Weighting::harrell)
        .value("uno", Weighting::uno)
        .value("peto", Weighting::peto);
    py::enum_<Pairs>(m, "Pairs")
        .value("wolbers", Pairs::wolbers)
        .value("cause_specific", Pairs::cause_specific)
        .value("conditional", Pairs::conditional);
    py::enum_<CurveKind>(m, "CurveKind")
        .value("survival", CurveKind::survival)
        .value("cif", CurveKind::cif)
        .value("hazard", CurveKind::hazard);
    py::class_<ConcordanceOptions>(m, "ConcordanceOptions")
        .def(py::init<int, Weighting, Pairs, double, bool, const CensoringModel*, double,
                      std::size_t, bool, const CensoringCurves*>(),
             py::keep_alive<1, 7>(), py::keep_alive<1, 11>());
    py::class_<UnoInferenceOptions>(m, "UnoInferenceOptions")
        .def(py::init([](int cause, double level, std::optional<double> gmin, double ess_frac,
                         double ess_min, double tau, bool automatic, bool logit,
                         std::size_t threads) {
            return UnoInferenceOptions{cause, level,  {gmin, ess_frac, ess_min}, tau, automatic,
                                       logit, threads};
        }));
}

void bind_inference(py::module_& m) {
    Scope(m).def("concordance", [](const OutcomeArrays& y, const Doubles& risk,
                                   const ConcordanceOptions& options, const RowArrays& rows) {
        return concordance_of(
            [&] { return concordance(view(y), view(risk), options, view(rows)); });
    });
    Scope(m).def(
        "concordance_difference", [](const OutcomeArrays& y, const Doubles& a, const Doubles& b,
                                     const ConcordanceOptions& options, const RowArrays& rows) {
            return concordance_of([&] {
                return concordance_difference(view(y), view(a), view(b), options, view(rows));
            });
        });
    Scope(m).def("concordance_td", [](const OutcomeArrays& y, const Matrix& curves,
                                      const Doubles& times, CurveKind kind,
                                      const ConcordanceOptions& options, const RowArrays& rows) {
        return concordance_of([&] {
            return concordance_td(view(y), view(curves), view(times), kind, options, view(rows));
        });
    });
    Scope(m).def("concordance_index_ci", [](const OutcomeArrays& y, const Doubles& risk,
                                            const UnoInferenceOptions& options) {
        return concordance_of([&] { return concordance_index_ci(view(y), view(risk), options); });
    });
    Scope(m).def(
        "concordance_index_delta_ci", [](const OutcomeArrays& y, const Doubles& a, const Doubles& b,
                                         const UnoInferenceOptions& options) {
            return concordance_of(
                [&] { return concordance_index_delta_ci(view(y), view(a), view(b), options); });
        });
    Scope(m).def(
        "interval_concordance", [](const Doubles& left, const Doubles& right, const Doubles& risk,
                                   double level, std::size_t threads) {
            return concordance_of([&] {
                return interval_concordance({view(left), view(right)}, view(risk), level, threads);
            });
        });
}

}  // namespace

void bind_concordance(py::module_& m) {
    bind_concordance_options(m);
    bind_indices(m);
    bind_inference(m);
}

}  // namespace firstevent::bindings
