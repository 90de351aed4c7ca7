#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/forest/leaves/ensemble.hpp"
#include "firstevent/forest/leaves/shortfall.hpp"
#include "firstevent/nonparametric/predicted_curves.hpp"

// In every function here `threads` = 0 is OpenMP's default, and `times` may come in any order.
// Curves are right-continuous steps at the event times of the training data.
namespace firstevent {
namespace detail {

/// Turns one cause's rises into the curve's values, in place.
inline void accumulate_curve(std::span<double> rises, Curve curve) {
    std::partial_sum(rises.begin(), rises.end(), rises.begin());
    if (curve != Curve::cumulative_incidence) return;
    for (double& value : rises) value = value > 1 ? 1 : value;
}

inline Array<3> average_curves(const Forest& forest, const QueryRows& rows, const OutOfBag* bag,
                               Curve curve, std::span<const double> times, std::size_t threads) {
    Array<3> out = allocate_by_cause(rows.size(), forest.causes().size(), times);
    const CurveReadout readout(*forest.parts().schema, curve, times);
    Ensemble(forest, readout, rows.size(), bag, threads)
        .average(rows, [&](std::size_t row, std::span<double> means) {
            for (std::size_t k = 0; k < readout.n_causes; ++k) {
                const std::span<double> values = means.subspan(k * readout.width, readout.width);
                accumulate_curve(values, curve);
                for (std::size_t t = 0; t < times.size(); ++t) {
                    out(row, k, t) = values[readout.column_of_time[t]];
                }
            }
        });
    return out;
}

inline Array<2> average_risks(const Forest& forest, const QueryRows& rows, const OutOfBag* bag,
                              RiskKind kind, std::size_t threads) {
    const Readout readout = risk_readout(*forest.parts().schema, kind);
    Array<2> out({rows.size(), readout.n_causes});
    Ensemble(forest, readout, rows.size(), bag, threads)
        .average(rows, [&](std::size_t row, std::span<double> means) {
            for (std::size_t k = 0; k < means.size(); ++k) {
                out(row, k) = kind == RiskKind::cif_last && means[k] > 1 ? 1 : means[k];
            }
        });
    return out;
}

/// `average_curves`, with a finding if the training data do not reach that far.
inline Array<3> checked_curves(const Forest& forest, const QueryRows& rows, const OutOfBag* bag,
                               Curve curve, std::span<const double> times, std::size_t threads) {
    Array<3> out = average_curves(forest, rows, bag, curve, times, threads);
    report_short_follow_up(forest, rows, bag, times, {}, curve, threads);
    return out;
}

/// `average_risks` likewise. The kinds that only rank need no finding.
inline Array<2> checked_risks(const Forest& forest, const QueryRows& rows, const OutOfBag* bag,
                              RiskKind kind, std::size_t threads) {
    Array<2> out = average_risks(forest, rows, bag, kind, threads);
    if (kind == RiskKind::cif_last) {
        report_short_follow_up(forest, rows, bag, std::span(forest.times()).last(1));
    }
    return out;
}

}  // namespace detail

/// Cumulative incidence, shaped (rows, causes, times).
inline Array<3> predict_cif(const Forest& forest, MatrixView x, std::span<const double> times,
                            std::size_t threads = 0) {
    return detail::checked_curves(forest, {*forest.parts().schema, x}, nullptr,
                                  Curve::cumulative_incidence, times, threads);
}

/// The cumulative incidence of one cause, shaped (rows, times).
inline Array<2> predict_cumulative_incidence(const Forest& forest, MatrixView x,
                                             std::span<const double> times, int cause,
                                             std::size_t threads = 0) {
    const std::size_t k = detail::cause_index(forest.causes(), cause);
    const detail::QueryRows rows(*forest.parts().schema, x);
    const Array<3> cif =
        detail::average_curves(forest, rows, nullptr, Curve::cumulative_incidence, times, threads);
    detail::report_short_follow_up(forest, rows, nullptr, times, k, Curve::cumulative_incidence,
                                   threads);
    return detail::one_cause(cif, k);
}

/// Cause-specific cumulative hazard, shaped (rows, causes, times).
inline Array<3> predict_chf(const Forest& forest, MatrixView x, std::span<const double> times,
                            std::size_t threads = 0) {
    return detail::checked_curves(forest, {*forest.parts().schema, x}, nullptr,
                                  Curve::cumulative_hazard, times, threads);
}

/// The probability of no event of any cause, shaped (rows, times).
inline Array<2> predict_survival(const Forest& forest, MatrixView x, std::span<const double> times,
                                 std::size_t threads = 0) {
    return detail::survival_of(predict_cif(forest, x, times, threads));
}

/// A risk score, shaped (rows, causes).
inline Array<2> predict_risk(const Forest& forest, MatrixView x,
                             RiskKind kind = RiskKind::integrated_chf, std::size_t threads = 0) {
    return detail::checked_risks(forest, {*forest.parts().schema, x}, nullptr, kind, threads);
}

/// The training rows' cumulative incidence from the trees that did not see them; NaN for a row that
/// every tree saw.
inline Array<3> predict_oob_cif(const Forest& forest, std::span<const double> times,
                                std::size_t threads = 0) {
    const detail::OutOfBag bag(forest, detail::OutOfBag::Use::means, threads);
    return detail::checked_curves(forest, forest.parts().training->rows(), &bag,
                                  Curve::cumulative_incidence, times, threads);
}

/// The training rows' risk scores, likewise. Under weights, light rows use only as many of those
/// trees as heavy rows have, so that they rank alike.
inline Array<2> predict_oob_risk(const Forest& forest, RiskKind kind = RiskKind::integrated_chf,
                                 std::size_t threads = 0) {
    const detail::OutOfBag bag(forest, detail::OutOfBag::Use::ranking, threads);
    return detail::checked_risks(forest, forest.parts().training->rows(), &bag, kind, threads);
}

/// The leaf that each row reaches, shaped (rows, trees). A tree's leaves count from 0, left to
/// right.
inline Array<2, std::int64_t> predict_leaves(const Forest& forest, MatrixView x,
                                             std::size_t threads = 0) {
    const detail::QueryRows rows(*forest.parts().schema, x);
    const std::array shape{rows.size(), forest.n_trees()};
    detail::check_fits_in_memory(shape, "the rows x trees result", "work in batches of rows");
    Array<2, std::int64_t> out(shape);
    threads = detail::threads_for(threads, 50 * out.values.size());
    const auto run = [&](std::size_t begin, std::size_t end, std::size_t) {
        std::vector<std::uint32_t> bins;
        std::vector<std::uint32_t> all(end - begin);
        detail::LeafFinder finder;
        std::iota(all.begin(), all.end(), 0U);
        rows.fill(begin, end, bins);
        for (std::size_t t = 0; t < forest.n_trees(); ++t) {
            const std::span leaves =
                finder.find(forest.parts().trees[t], bins.data(), x.cols(), all);
            for (std::size_t i = begin; i < end; ++i) out(i, t) = leaves[i - begin];
        }
    };
    const std::size_t block =
        detail::block_size(rows.size(), 4 * x.cols() + 8 * forest.n_trees(), threads);
    detail::parallel_blocks(rows.size(), block, threads, run);
    return out;
}

}  // namespace firstevent
