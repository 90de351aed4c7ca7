#include "firstevent/regression.hpp"

#include <string>
#include <tuple>

#include "contrasts.hpp"
#include "convert.hpp"

namespace firstevent::bindings {
namespace {

std::vector<Feature> named(const std::vector<std::string>& names) {
    std::vector<Feature> features;
    features.reserve(names.size());
    for (const std::string& name : names) features.push_back({name});
    return features;
}

/// From each column's start and end, in turn.
std::vector<Period> to_periods(std::span<const double> ends) {
    std::vector<Period> periods;
    for (std::size_t k = 0; k + 2 <= ends.size(); k += 2) periods.push_back({ends[k], ends[k + 1]});
    return periods;
}

/// Holds the arrays that a RegressionData views.
struct RegressionArrays {
    Matrix x;
    OutcomeArrays y;
    RowArrays rows;
    MaybeInts group;
    std::vector<Feature> features;
    GroupingArrays grouping;
    MaybeInts strata;
    std::vector<Period> periods;

    [[nodiscard]] RegressionData data() const {
        return {view(x),  view(y),        view(rows),   view(group),
                features, view(grouping), view(strata), periods};
    }
};

py::dict to_python(const HazardModel& model) {
    std::vector<double> follow_up;
    for (const StratumFollowUp& f : model.follow_up)
        follow_up.insert(follow_up.end(), {f.end, f.thin_from, f.thin_event, f.start, f.gap_from,
                                           f.gap_to, f.tie_excess});
    std::vector<double> reach;  // by stratum: two numbers, and two lists after their lengths
    for (const StratumReach& r : model.reach) {
        reach.insert(reach.end(), {r.last, r.size});
        for (const auto* list : {&r.thin_events, &r.gaps}) {
            reach.push_back(static_cast<double>(list->size()));
            reach.insert(reach.end(), list->begin(), list->end());
        }
    }
    py::dict fields("cause"_a = model.cause, "coef"_a = to_numpy(model.coef),
                    "center"_a = to_numpy(model.center), "times"_a = to_numpy(model.times),
                    "log_jumps"_a = to_numpy(model.log_jumps),
                    "stratum_start"_a = to_numpy(model.stratum_start),
                    "follow_up"_a = to_numpy(follow_up), "problem"_a = model.problem);
    if (!reach.empty()) fields["reach"] = to_numpy(reach);
    std::vector<double> periods;
    for (const Period& period : model.periods)
        periods.insert(periods.end(), {period.from, period.to});
    if (!periods.empty()) fields["periods"] = to_numpy(periods);
    if (!model.caveat.empty()) fields["caveat"] = model.caveat;
    return fields;
}

std::vector<StratumReach> to_reach(std::span<const double> values) {
    const auto take = [&](double count) {
        detail::require(count >= 0 && count <= static_cast<double>(values.size()),
                        "the model is damaged: its parts do not fit together");
        const auto part = values.first(static_cast<std::size_t>(count));
        values = values.subspan(part.size());
        return std::vector<double>(part.begin(), part.end());
    };
    std::vector<StratumReach> reach;
    while (!values.empty()) {
        reach.push_back({take(1)[0], take(1)[0], take(take(1)[0]), take(take(1)[0])});
    }
    return reach;
}

HazardModel to_hazard(const py::dict& model) {
    const auto doubles = [&](const char* key) { return to_vector(model[key].cast<Doubles>()); };
    HazardModel hazard{
        model["cause"].cast<int>(), doubles("coef"),
        doubles("center"),          doubles("times"),
        doubles("log_jumps"),       to_vector(model["stratum_start"].cast<Column<std::size_t>>())};
    if (!model.contains("follow_up")) return hazard;  // as in the files of the first release
    const std::vector<double> values = doubles("follow_up");
    for (std::size_t k = 0; k + 7 <= values.size(); k += 7) {
        const double* v = &values[k];
        hazard.follow_up.push_back({v[0], v[1], v[2], v[3], v[4], v[5], v[6]});
    }
    hazard.problem = model["problem"].cast<std::string>();
    if (model.contains("reach")) hazard.reach = to_reach(doubles("reach"));
    if (model.contains("periods")) hazard.periods = to_periods(doubles("periods"));
    if (model.contains("caveat")) hazard.caveat = model["caveat"].cast<std::string>();
    return hazard;
}

std::vector<HazardModel> to_hazards(const std::vector<py::dict>& hazards) {
    std::vector<HazardModel> models(hazards.size());
    std::ranges::transform(hazards, models.begin(), to_hazard);
    return models;
}

py::tuple to_python(const SchoenfeldResiduals& r) {
    return py::make_tuple(to_numpy(r.rows), to_numpy(r.times), to_numpy(r.values));
}

py::tuple to_python(const ProportionalHazardsTest& test) {
    return py::make_tuple(to_numpy(test.chi_square), to_numpy(test.pvalue));
}

py::dict to_python(const RegressionFit& fit) {
    return py::dict("coef"_a = to_numpy(fit.coef), "covariance"_a = to_numpy(fit.covariance),
                    "log_likelihood"_a = fit.log_likelihood,
                    "log_likelihood_null"_a = fit.log_likelihood_null, "n_iter"_a = fit.n_iter,
                    "problem"_a = fit.problem);
}

void bind_fine_gray(py::module_& m) {
    py::class_<FineGrayOptions>(m, "FineGrayOptions")
        .def(py::init(
            [](int cause, std::size_t max_iter, double gtol, bool robust, std::size_t threads) {
                return FineGrayOptions{cause, {max_iter, gtol}, robust, threads};
            }));
    Scope(m).def("fit_fine_gray", [](const RegressionArrays& arrays,
                                     const FineGrayOptions& options) {
        const FineGrayModel model = released([&] { return fit_fine_gray(arrays.data(), options); });
        return py::make_tuple(to_python(model.fit), to_python(model.hazard));
    });
    Scope(m).def(
        "predict_fine_gray",
        [](const py::dict& hazard, const Matrix& x, const Doubles& times, const MaybeInts& strata,
           const std::vector<std::string>& names, std::size_t threads) {
            const HazardModel model = to_hazard(hazard);
            return to_numpy(released([&] {
                return predict_fine_gray(model, view(x), view(times), named(names), threads,
                                         view(strata));
            }));
        });
    Scope(m).def(
        "fine_gray_schoenfeld_residuals",
        [](const RegressionArrays& arrays, const Doubles& coef, const FineGrayOptions& options) {
            return to_python(released([&] {
                return fine_gray_schoenfeld_residuals(arrays.data(), view(coef), options);
            }));
        });
    Scope(m).def("fine_gray_proportional_hazards_test",
                 [](const RegressionArrays& arrays, const Doubles& coef, TimeTransform transform,
                    const FineGrayOptions& options, const MaybeInts& terms) {
                     return to_python(released([&] {
                         return fine_gray_proportional_hazards_test(
                             arrays.data(), view(coef), transform, options, view(terms));
                     }));
                 });
}

void bind_cox(py::module_& m) {
    py::enum_<Ties>(m, "Ties").value("breslow", Ties::breslow).value("efron", Ties::efron);
    py::enum_<TimeTransform>(m, "TimeTransform")
        .value("km", TimeTransform::km)
        .value("rank", TimeTransform::rank)
        .value("identity", TimeTransform::identity)
        .value("log", TimeTransform::log);
    py::class_<CoxOptions>(m, "CoxOptions")
        .def(py::init([](int cause, Ties ties, std::size_t max_iter, double gtol, bool robust,
                         std::size_t threads) {
            return CoxOptions{cause, ties, {max_iter, gtol}, robust, threads};
        }));
    Scope(m).def("fit_cox", [](const RegressionArrays& arrays, const CoxOptions& options) {
        const CoxModel model = released([&] { return fit_cox(arrays.data(), options); });
        py::list hazards;
        for (const HazardModel& hazard : model.hazards) hazards.append(to_python(hazard));
        return py::make_tuple(to_python(model.fit), hazards, model.other_problems);
    });
    Scope(m).def(
        "predict_cox", [](const std::vector<py::dict>& hazards, int cause, const Matrix& x,
                          const Doubles& times, const MaybeDoubles& given, const MaybeInts& strata,
                          const std::vector<std::string>& names, std::size_t threads) {
            const std::vector<HazardModel> models = to_hazards(hazards);
            return to_numpy(released([&] {
                if (given) {
                    return predict_cox_given(models, cause, view(x), view(times), view(*given),
                                             view(strata), named(names), threads);
                }
                return predict_cox(models, cause, view(x), view(times), view(strata), named(names),
                                   threads);
            }));
        });
    Scope(m).def("schoenfeld_residuals", [](const RegressionArrays& arrays, const Doubles& coef,
                                            const CoxOptions& options) {
        return to_python(
            released([&] { return schoenfeld_residuals(arrays.data(), view(coef), options); }));
    });
    Scope(m).def("martingale_residuals", [](const RegressionArrays& arrays, const Doubles& coef,
                                            const CoxOptions& options) {
        return to_numpy(
            released([&] { return martingale_residuals(arrays.data(), view(coef), options); }));
    });
    Scope(m).def("proportional_hazards_test",
                 [](const RegressionArrays& arrays, const Doubles& coef, TimeTransform transform,
                    const CoxOptions& options, const MaybeInts& terms) {
                     return to_python(released([&] {
                         return proportional_hazards_test(arrays.data(), view(coef), transform,
                                                          options, view(terms));
                     }));
                 });
}

/// Covariates, and their strata.
using QueryArrays = std::pair<Matrix, MaybeInts>;

RiskQuery to_query(const QueryArrays& rows) { return {view(rows.first), view(rows.second)}; }

std::vector<RiskQuery> to_queries(const std::vector<QueryArrays>& levels) {
    std::vector<RiskQuery> queries(levels.size());
    std::ranges::transform(levels, queries.begin(), to_query);
    return queries;
}

py::tuple to_python(const AdjustedIncidence& result) {
    return py::make_tuple(to_numpy(result.risks.values), contrast_arrays(result.contrasts));
}

void bind_intervals(py::module_& m) {
    Scope(m).def(
        "predict_cox_interval",
        [](const RegressionArrays& arrays, const std::vector<py::dict>& hazards,
           const QueryArrays& rows, const Doubles& times, const CoxOptions& options, double level) {
            const std::vector<HazardModel> models = to_hazards(hazards);
            return to_numpy(released([&] {
                                return predict_cox_interval(arrays.data(), models, to_query(rows),
                                                            view(times), options, level);
                            }).values);
        });
    Scope(m).def("predict_fine_gray_interval",
                 [](const RegressionArrays& arrays, const py::dict& hazard, const QueryArrays& rows,
                    const Doubles& times, const FineGrayOptions& options, double level) {
                     const HazardModel model = to_hazard(hazard);
                     return to_numpy(released([&] {
                                         return predict_fine_gray_interval(
                                             arrays.data(), model, to_query(rows), view(times),
                                             options, level);
                                     }).values);
                 });
    Scope(m).def("adjusted_cox_incidence",
                 [](const RegressionArrays& arrays, const std::vector<py::dict>& hazards,
                    const std::vector<QueryArrays>& levels, const Doubles& times,
                    const CoxOptions& options, double level) {
                     const std::vector<HazardModel> models = to_hazards(hazards);
                     return to_python(released([&] {
                         return adjusted_cox_incidence(arrays.data(), models, to_queries(levels),
                                                       view(times), options, level);
                     }));
                 });
    Scope(m).def("adjusted_fine_gray_incidence",
                 [](const RegressionArrays& arrays, const py::dict& hazard,
                    const std::vector<QueryArrays>& levels, const Doubles& times,
                    const FineGrayOptions& options, double level) {
                     const HazardModel model = to_hazard(hazard);
                     return to_python(released([&] {
                         return adjusted_fine_gray_incidence(
                             arrays.data(), model, to_queries(levels), view(times), options, level);
                     }));
                 });
}

void bind_penalized(py::module_& m) {
    py::enum_<Penalty>(m, "Penalty")
        .value("lasso", Penalty::lasso)
        .value("ridge", Penalty::ridge)
        .value("elasticnet", Penalty::elasticnet)
        .value("mcp", Penalty::mcp)
        .value("scad", Penalty::scad);
    py::class_<PenalizedOptions>(m, "PenalizedOptions")
        .def(py::init<int, Penalty, double, std::optional<double>, std::size_t, double,
                      std::vector<double>, bool, std::size_t, std::uint64_t, std::size_t, double,
                      std::size_t, bool, std::vector<double>>());
    Scope(m).def("fit_penalized_fine_gray", [](const RegressionArrays& arrays,
                                               const PenalizedOptions& options) {
        const PenalizedPath p =
            released([&] { return fit_penalized_fine_gray(arrays.data(), options); });
        return py::dict("lambdas"_a = to_numpy(p.lambdas), "coef"_a = to_numpy(p.coef),
                        "se"_a = to_numpy(p.se), "deviance"_a = to_numpy(p.deviance),
                        "bic"_a = to_numpy(p.bic), "n_iter"_a = p.n_iter,
                        "converged"_a = p.converged, "null_deviance"_a = p.null_deviance,
                        "cv_deviance"_a = to_numpy(p.cv_deviance),
                        "cv_deviance_se"_a = to_numpy(p.cv_deviance_se),
                        "index_1se"_a = p.index_1se, "folds_converged"_a = p.folds_converged,
                        "selected"_a = p.selected, "hazard"_a = to_python(p.hazard));
    });
}

}  // namespace

void bind_regression(py::module_& m) {
    py::class_<RegressionArrays>(m, "RegressionData")
        .def(py::init([](const Matrix& x, const OutcomeArrays& y, const RowArrays& rows,
                         const MaybeInts& group, const std::vector<std::string>& names,
                         const GroupingArrays& grouping, const MaybeInts& strata,
                         const MaybeDoubles& periods) {
            return RegressionArrays{
                x, y, rows, group, named(names), grouping, strata, to_periods(view(periods))};
        }));
    Scope(m).def("linear_predictor",
                 [](const Matrix& x, const Doubles& coef, const std::vector<std::string>& names) {
                     return to_numpy(released([&] {
                         return detail::linear_predictor(view(x), view(coef), {}, named(names));
                     }));
                 });
    Scope(m).def("predict_linear", [](const py::dict& hazard, const Matrix& x,
                                      const std::vector<std::string>& names) {
        const HazardModel model = to_hazard(hazard);
        return to_numpy(released([&] { return predict_linear(model, view(x), named(names)); }));
    });
    Scope(m).def("baseline_cumulative_hazard", [](const py::dict& hazard, const Doubles& times) {
        const HazardModel model = to_hazard(hazard);
        return to_numpy(released([&] { return baseline_cumulative_hazard(model, view(times)); }));
    });
    Scope(m).def("wald_table", [](const Doubles& values, const Doubles& se, double level) {
        detail::check_length(view(se).size(), view(values).size(), "se");
        const double z = detail::normal_critical_value(level);
        std::vector<Estimate> table(view(values).size());
        for (std::size_t j = 0; j < table.size(); ++j)
            table[j] = detail::wald(view(values)[j], view(se)[j], z);
        return to_numpy(table);
    });
    bind_fine_gray(m);
    bind_cox(m);
    bind_intervals(m);
    bind_penalized(m);
}

}  // namespace firstevent::bindings
