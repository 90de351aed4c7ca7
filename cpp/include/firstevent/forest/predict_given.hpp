#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/forest/predict.hpp"
#include "firstevent/nonparametric/given_times.hpp"

namespace firstevent {
namespace detail {

/// Reports the conditional risks, of the cause on axis `k`, that the training data do not carry.
inline void report_risks_given(const Forest& forest, const QueryRows& rows, const Array<2>& risks,
                               std::span<const double> times, std::size_t k,
                               const GivenTimes& given, std::size_t threads) {
    if (times.empty()) return;
    const Schema& schema = *forest.parts().schema;
    const SameTime same(schema.grid);
    const auto last = static_cast<std::size_t>(std::ranges::max_element(times) - times.begin());
    const bool all_ended = std::isinf(follow_up_end(schema));
    std::size_t undefined = 0;
    std::size_t defined = 0;
    std::size_t late = 0;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        if (!same.later(times[last], given[row])) continue;
        if (std::isnan(risks(row, last))) {
            ++undefined;
            continue;
        }
        ++defined;
        if (all_ended && !same.later(schema.grid.back(), given[row])) ++late;
    }
    if (undefined > 0) {
        report(Concern::undefined, "the risk of ", undefined, " of ", rows.size(),
               " rows is NaN, as the forest gives them no chance to be event-free at `given`. "
               "Give an earlier time, or raise min_samples_leaf");
    }
    if (late > 0) {
        report(Concern::follow_up, "for ", late, " of ", rows.size(),
               " rows, given is past the follow-up of the training data, which ends at ",
               schema.grid.back(), ", so their risk is 0; give an earlier time");
    }
    if (defined > late) {
        report_short_follow_up(forest, rows, nullptr, times, k, Curve::cumulative_incidence,
                               threads, &given);
    }
}

}  // namespace detail

/// The risk of `cause` by `times` for rows that are event-free at `given`, shaped (rows, times).
/// `given` has one time s, or one a row. The risk is (F(t) - F(s)) / S(s) of the forest's mean
/// curves: 0 up to s, and after it NaN, with a finding, where S(s) is 0.
inline Array<2> predict_incidence_given(const Forest& forest, MatrixView x,
                                        std::span<const double> times, int cause,
                                        std::span<const double> given, std::size_t threads = 0) {
    const detail::Schema& schema = *forest.parts().schema;
    const std::size_t k = detail::cause_index(forest.causes(), cause);
    const detail::QueryRows rows(schema, x);
    const detail::GivenTimes start(given, x.rows());
    detail::check_query_times(times);
    const std::array shape{rows.size(), times.size()};
    detail::check_fits_in_memory(shape, "the rows x times result",
                                 "ask for fewer times, or predict in batches of rows");
    std::vector<double> read(times.begin(), times.end());
    read.insert(read.end(), given.begin(), given.end());
    const detail::CurveReadout readout(schema, Curve::cumulative_incidence, read);
    const detail::SameTime same(schema.grid);
    Array<2> out(shape);
    const auto condition = [&](std::size_t row, std::span<double> means) {
        const std::size_t column =
            readout.column_of_time[times.size() + (given.size() > 1 ? row : 0)];
        double survival = 1;
        for (std::size_t other = 0; other < readout.n_causes; ++other) {
            const std::span<double> values = means.subspan(other * readout.width, readout.width);
            detail::accumulate_curve(values, Curve::cumulative_incidence);
            survival -= values[column];
        }
        const std::span<const double> cif = means.subspan(k * readout.width, readout.width);
        for (std::size_t t = 0; t < times.size(); ++t) {
            if (!same.later(times[t], start[row])) continue;
            const double rise = cif[readout.column_of_time[t]] - cif[column];
            // Less survival than this is the rounding of the sums.
            out(row, t) = survival > 1e-11 ? std::min(rise / survival, 1.0) : not_a_number;
        }
    };
    detail::Ensemble(forest, readout, rows.size(), nullptr, threads).average(rows, condition);
    detail::report_risks_given(forest, rows, out, times, k, start, threads);
    return out;
}

}  // namespace firstevent
