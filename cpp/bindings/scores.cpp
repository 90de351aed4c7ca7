#include <string>

#include "convert.hpp"
#include "firstevent/metrics.hpp"

namespace firstevent::bindings {
namespace {

/// The estimates at the times, and then the integrated one.
py::array_t<double> with_integral(std::vector<Estimate> at_times, const Estimate& integrated) {
    at_times.push_back(integrated);
    return to_numpy(at_times);
}

py::tuple to_python(const std::vector<CalibrationPoint>& points) {
    std::vector<double> predicted;
    std::vector<Estimate> observed;
    std::vector<std::int64_t> rows;
    for (const CalibrationPoint& point : points) {
        predicted.push_back(point.predicted);
        observed.push_back(point.observed);
        rows.push_back(static_cast<std::int64_t>(point.rows));
    }
    return py::make_tuple(to_numpy(predicted), to_numpy(observed), to_numpy(rows));
}

/// Differences, with the tests that go with their intervals.
py::array_t<double> with_pvalues(const std::vector<Estimate>& gaps,
                                 const std::vector<double>& pvalues) {
    std::vector<double> values;
    for (std::size_t i = 0; i < gaps.size(); ++i) {
        values.insert(values.end(),
                      {gaps[i].value, gaps[i].se, gaps[i].low, gaps[i].high, pvalues[i]});
    }
    return to_numpy(std::move(values), {gaps.size(), 5});
}

py::tuple to_python(const Scores& scores) {
    py::list models;
    for (const auto& [auc, brier, ipa] : scores.models) {
        models.append(py::dict("auc"_a = with_integral(auc.at_times, auc.integrated),
                               "brier"_a = with_integral(brier.at_times, brier.integrated),
                               "ipa"_a = with_integral(ipa.at_times, ipa.integrated)));
    }
    py::list contrasts;
    for (const Contrast& c : scores.contrasts) {
        std::vector<Estimate> auc = c.auc;
        std::vector<double> pvalues = c.auc_pvalue;
        auc.push_back(c.integrated_auc);
        pvalues.push_back(c.integrated_auc_pvalue);
        contrasts.append(
            py::make_tuple(c.model, c.reference,
                           py::dict("auc"_a = with_pvalues(auc, pvalues),
                                    "brier"_a = with_integral(c.brier, c.integrated_brier))));
    }
    return py::make_tuple(models, contrasts);
}

void bind_auc(py::module_& m) {
    py::enum_<Cases>(m, "Cases")
        .value("cumulative", Cases::cumulative)
        .value("incident", Cases::incident);
    py::enum_<Controls>(m, "Controls")
        .value("not_case", Controls::not_case)
        .value("event_free", Controls::event_free);
    py::enum_<Integration>(m, "Integration")
        .value("uniform", Integration::uniform)
        .value("density", Integration::density)
        .value("survival", Integration::survival);
    py::class_<HorizonOptions>(m, "HorizonOptions")
        .def(py::init<int, Cases, Controls, bool, const CensoringModel*, const CensoringCurves*>(),
             py::keep_alive<1, 6>(), py::keep_alive<1, 7>());
    Scope(m).def("time_dependent_auc",
                 [](const OutcomeArrays& y, const Matrix& risk, const Doubles& times,
                    const HorizonOptions& horizon, Integration how, double level,
                    const MaybeDoubles& weight, bool robust) {
                     const AucCurve curve = released([&] {
                         return time_dependent_auc(view(y), view(risk), view(times),
                                                   {horizon, how, level, robust}, view(weight));
                     });
                     return with_integral(curve.auc, curve.integrated);
                 });
    Scope(m).def("interval_auc", [](const Doubles& left, const Doubles& right, const Matrix& risk,
                                    const Doubles& times, double level) {
        const AucCurve curve = released([&] {
            return interval_auc({view(left), view(right)}, view(risk), view(times), level);
        });
        return with_integral(curve.auc, curve.integrated);
    });
    Scope(m).def("roc_curve", [](const OutcomeArrays& y, const Doubles& risk, double horizon,
                                 const HorizonOptions& options, const MaybeDoubles& weight) {
        const RocCurve roc = released(
            [&] { return roc_curve(view(y), view(risk), horizon, options, view(weight)); });
        return py::make_tuple(to_numpy(roc.tpr), to_numpy(roc.tnr), to_numpy(roc.thresholds));
    });
}

void bind_calibration(py::module_& m) {
    Scope(m).def("pseudo_values", [](const OutcomeArrays& y, const Doubles& times, int cause,
                                     const MaybeDoubles& weight) {
        return to_numpy(
            released([&] { return pseudo_values(view(y), view(times), cause, view(weight)); }));
    });
    Scope(m).def("calibration_bins", [](const OutcomeArrays& y, const std::vector<Matrix>& risks,
                                        const Doubles& times, std::size_t n_bins, int cause,
                                        double level, const MaybeDoubles& weight, bool robust) {
        const auto tables = released([&] {
            detail::Binner binner(n_bins, level);
            std::vector<std::vector<CalibrationPoint>> all;
            for (const Matrix& risk : risks) {
                const MatrixView columns = view(risk);
                detail::require(columns.cols() == view(times).size(), "give one column a time");
                for (std::size_t t = 0; t < columns.cols(); ++t) {
                    all.push_back(binner.bins(
                        {view(y), columns.column(t), view(times)[t], cause, view(weight), robust}));
                }
            }
            if (!all.empty()) binner.review({view(y), view(weight), robust}, cause, view(times));
            return all;
        });
        py::list out;
        for (const auto& points : tables) out.append(to_python(points));
        return out;
    });
    Scope(m).def(
        "calibration_curve",
        [](const OutcomeArrays& y, const Doubles& risk, double horizon, double span,
           std::size_t n_points, int cause, double level, const MaybeDoubles& weight, bool robust) {
            return to_python(released([&] {
                return calibration_curve(view(y), view(risk), horizon, span, n_points,
                                         {cause, level, robust}, view(weight));
            }));
        });
    Scope(m).def("calibration_summary",
                 [](const OutcomeArrays& y, const Doubles& risk, double horizon, int cause,
                    double level, const MaybeDoubles& weight, bool robust) {
                     const auto [ratio, intercept, slope] = released([&] {
                         return calibration_summary(view(y), view(risk), horizon,
                                                    {cause, level, robust}, view(weight));
                     });
                     return to_numpy(std::vector{ratio, intercept, slope});
                 });
    Scope(m).def("net_benefit", [](const OutcomeArrays& y, const Doubles& risk, double horizon,
                                   const Doubles& thresholds, int cause,
                                   const MaybeDoubles& weight) {
        const NetBenefit curve = released([&] {
            return net_benefit(view(y), view(risk), horizon, view(thresholds), cause, view(weight));
        });
        return py::make_tuple(to_numpy(curve.model), to_numpy(curve.treat_all));
    });
}

void bind_censoring_reach(py::module_& m) {
    Scope(m).def("censoring_until", [](const Doubles& times, const Doubles& values, double gmin,
                                       double ess, double end) {
        return CensoringModel(to_vector(times), to_vector(values), gmin, ess, end);
    });
    Scope(m).def("censoring_end", [](const CensoringModel& g) { return g.end(); });
    Scope(m).def("censoring_survival", [](const CensoringModel& g, const Doubles& times) {
        return to_numpy(released([&] { return g.survival_at(view(times)); }));
    });
    Scope(m).def("median_follow_up", [](const OutcomeArrays& y, const MaybeDoubles& weight) {
        return released([&] { return median_follow_up(view(y), view(weight)); });
    });
    Scope(py::class_<CensoringCurves>(m, "CensoringCurves"))
        .def("survival", [](const CensoringCurves& curves, const Doubles& times) {
            return to_numpy(released([&] { return curves.survival_at(view(times)); }));
        });
}

using NamedMatrices = std::vector<std::pair<std::string, Matrix>>;

std::vector<Predictions> view_all(const NamedMatrices& matrices) {
    std::vector<Predictions> models;
    for (const auto& [name, risk] : matrices) models.push_back({name, view(risk)});
    return models;
}

}  // namespace

void bind_scores(py::module_& m) {
    bind_auc(m);
    bind_calibration(m);
    bind_censoring_reach(m);
    py::class_<ScoreOptions>(m, "ScoreOptions")
        .def(py::init<int, bool, bool, const CensoringModel*, bool, std::size_t, std::uint64_t,
                      double, std::size_t, bool, const CensoringCurves*>(),
             py::keep_alive<1, 5>(), py::keep_alive<1, 12>());
    Scope(m).def("check_predictions",
                 [](const OutcomeArrays& y, const NamedMatrices& models, const Doubles& times) {
                     detail::check_predictions(view(y), view_all(models), view(times), true);
                 });
    Scope(m).def(
        "score_cr", [](const OutcomeArrays& y, const NamedMatrices& models, const Doubles& times,
                       const ScoreOptions& options, const MaybeDoubles& weight) {
            return to_python(released([&] {
                return score_cr(view(y), view_all(models), view(times), options, view(weight));
            }));
        });
}

}  // namespace firstevent::bindings
