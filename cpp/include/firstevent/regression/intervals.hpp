#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/regression/cox.hpp"
#include "firstevent/regression/fine_gray.hpp"
#include "firstevent/regression/influence/fitted_causes.hpp"

// Intervals for predicted risks. A risk is a function of the coefficients and of the hazard in each
// block of event times. The covariance of those comes from the training units' influences on them,
// once, and the delta method then serves any number of rows.
namespace firstevent {
namespace detail {

/// The covariance of each stratum's log hazards by block and cause, and then of the coefficients.
class BlockCovariance {
  public:
    /// `blocks` has those of each of the `strata`.
    BlockCovariance(const FittedCauses& fitted, std::span<const std::size_t> strata,
                    const std::vector<HazardBlocks>& blocks)
        : fitted_(&fitted),
          strata_(strata),
          blocks_(&blocks),
          weight_(fitted.data.influence_weight()) {
        std::size_t most = 1;
        for (const HazardBlocks& own : blocks) most = std::max(most, own.size());
        check_fits_in_memory(std::array{2 * most, fitted.hazards.size(), fitted.data.order.size()},
                             "the rows' influences", "fit on fewer rows");
        // No row is in two strata, so those can share columns.
        for (std::size_t k = 0; k < fitted.hazards.size(); ++k) {
            Matrix slopes = Matrix::Zero(fitted.sets[k].n_times(), to_index(most));
            for (const HazardBlocks& own : blocks) {
                for (std::size_t b = 0; b < own.size(); ++b)
                    own.for_each_jump(
                        b, k, [&](Index e, double share) { slopes(e, to_index(b)) = share; });
            }
            by_cause_.push_back(fitted.likelihoods[k].hazard_influence(slopes));
        }
        of_coef_ = weighted_gram(fitted.influence, weight_, fitted.settings.threads);
    }

    /// Of the k-th of the strata.
    [[nodiscard]] Matrix of(std::size_t k) const {
        const Index items = to_index((*blocks_)[k].size() * by_cause_.size());
        const Index size = items + of_coef_.cols();
        const SortedData& data = fitted_->data;
        const std::uint32_t begin = data.stratum_start[strata_[k]];
        const std::uint32_t end = data.stratum_start[strata_[k] + 1];
        Matrix covariance = Matrix::Zero(size, size);
        if (data.links.units().empty()) {
            // In parts, which saves a copy of every row's influences.
            for (std::uint32_t first = begin; first < end; first += part_rows) {
                const Index count = std::min(part_rows, end - first);
                Matrix part(count, size);
                for (Index c = 0; c < items; ++c) part.col(c) = item(c).segment(first, count);
                part.rightCols(of_coef_.cols()) = fitted_->influence.middleRows(first, count);
                covariance +=
                    weighted_gram(part, weight_.segment(first, count), fitted_->settings.threads);
            }
        } else {
            covariance = gram(by_unit(begin, end, items), fitted_->settings.threads);
        }
        covariance.bottomRightCorner(of_coef_.rows(), of_coef_.cols()) = of_coef_;
        return covariance;
    }

  private:
    static constexpr std::uint32_t part_rows = 1 << 14;

    /// The influences of the units of the stratum at [begin, end).
    ///
    /// Those on a baseline add up to 0 over its stratum. So if that lies within one cluster, the
    /// baseline is the cluster's own, and its error comes from the patients.
    [[nodiscard]] Matrix by_unit(std::uint32_t begin, std::uint32_t end, Index items) const {
        const RowLinks& links = fitted_->data.links;
        const auto among = [&](const Numbering& rows) {
            std::vector<int> codes(end - begin);
            for (std::uint32_t i = begin; i < end; ++i)
                codes[i - begin] = static_cast<int>(rows.empty() ? i - begin : rows.of[i]);
            return Numbering(codes);
        };
        Numbering local = among(links.units());
        const bool nested = local.count == 1;
        if (nested) local = among(links.patient);
        Matrix sums = Matrix::Zero(to_index(local.count), items + of_coef_.cols());
        for (Index c = 0; c < (nested ? items : sums.cols()); ++c) {
            for (std::uint32_t i = begin; i < end; ++i) {
                double& sum = sums(local.of[i - begin], c);
                sum = c < items ? sum + item(c)[i]
                                : fitted_->influence(links.units().of[i], c - items);
            }
        }
        return sums;
    }

    [[nodiscard]] Matrix::ConstColXpr item(Index c) const {
        const Index causes = to_index(by_cause_.size());
        return by_cause_[c % causes].col(c / causes);
    }

    const FittedCauses* fitted_;
    std::span<const std::size_t> strata_;
    const std::vector<HazardBlocks>* blocks_;
    Vector weight_;
    std::vector<Matrix> by_cause_;  ///< rows by blocks
    Matrix of_coef_;
};

/// Writes the variances of some rows of one stratum to the columns `places` of `out`.
inline void find_variances(const FittedCauses& fitted, const HazardBlocks& blocks,
                           const Matrix& covariance, MatrixView x, const CausePredictors& eta,
                           std::span<const std::uint32_t> rows,
                           std::span<const std::uint32_t> places, Array<2>& out) {
    const Matrix means = block_means(fitted, blocks);
    const std::size_t work =
        rows.size() * places.size() * static_cast<std::size_t>(covariance.size());
    parallel_blocks(rows.size(), 32, threads_for(fitted.settings.threads, work),
                    [&](std::size_t begin, std::size_t end, std::size_t) {
                        RiskPath path(blocks, fitted.settings.kind);
                        RiskGradient gradient(fitted, blocks);
                        Matrix slopes(covariance.rows(), to_index(places.size()));
                        for (const std::uint32_t row : rows.subspan(begin, end - begin)) {
                            path.follow(eta, row);
                            gradient.clear();
                            gradient.add(path, x, row, 1);
                            slopes.topRows(means.cols()) = gradient.by_block;
                            slopes.bottomRows(means.rows()) = gradient.by_coef(means);
                            const Matrix moved = covariance * slopes;
                            for (Index t = 0; t < slopes.cols(); ++t)
                                out(row, places[t]) = slopes.col(t).dot(moved.col(t));
                        }
                    });
}

inline Array<2, Estimate> risk_intervals(const FittedCauses& fitted, const Array<2>& risks,
                                         RiskQuery query, std::span<const double> times, double z) {
    // These blocks leave a standard error within about 0.5% of its value over single event times.
    // Few rows make large jumps, and can afford shorter blocks.
    const Fineness fineness{.parts = fitted.data.size() <= 20'000 ? 96.0 : 24.0, .growth = 0.5};
    const CausePredictors eta = fitted.predictors(query.x, {});
    const auto members = rows_by_stratum(fitted.hazards[0], query.strata, query.x.rows());
    std::vector<std::size_t> used;
    for (std::size_t s = 0; s < members.size(); ++s) {
        if (!members[s].empty()) used.push_back(s);
    }
    check_fits_in_memory(std::array{risks.shape[0], risks.shape[1], std::size_t{10}},
                         "the rows x times intervals",
                         "ask for fewer times, or predict in batches of rows");
    Array<2> variances(risks.shape);
    for_each_batch(times, 24, [&](std::span<const double> batch, auto places) {
        std::vector<HazardBlocks> blocks;
        blocks.reserve(used.size());
        for (const std::size_t s : used)
            blocks.emplace_back(fitted.hazards, fitted.cause, s, batch, fineness);
        const BlockCovariance covariance(fitted, used, blocks);
        for (std::size_t k = 0; k < used.size(); ++k) {
            find_variances(fitted, blocks[k], covariance.of(k), query.x, eta, members[used[k]],
                           places, variances);
        }
    });
    fitted.report_few_cases(used, times);
    fitted.report_few_clusters_in(used);
    Array<2, Estimate> out(risks.shape);
    for (std::size_t i = 0; i < out.values.size(); ++i)
        out.values[i] =
            risk_interval(risks.values[i], variances.values[i], times[i % times.size()], z);
    return out;
}

inline FitSettings settings_of(const CoxOptions& options) {
    return {Hazard::cause_specific, options.cause, options.ties, options.robust_se,
            options.threads};
}

inline FitSettings settings_of(const FineGrayOptions& options) {
    return {Hazard::subdistribution, options.cause, Ties::breslow, options.robust_se,
            options.threads};
}

}  // namespace detail

/// `predict_cox` with standard errors and pointwise intervals on the log(-log) scale, shaped (rows,
/// times). `data` and `options` are those of the fit, but `options.cause` may be any cause.
inline Array<2, Estimate> predict_cox_interval(const RegressionData& data,
                                               std::span<const HazardModel> hazards,
                                               RiskQuery query, std::span<const double> times,
                                               const CoxOptions& options = {},
                                               double confidence_level = 0.95) {
    const double z = detail::normal_critical_value(confidence_level);
    const Array<2> risks = predict_cox(hazards, options.cause, query.x, times, query.strata,
                                       data.features, options.threads);
    return detail::risk_intervals({data, hazards, detail::settings_of(options)}, risks, query,
                                  times, z);
}

/// The same for `predict_fine_gray`. The errors include the estimate of the censoring curve.
inline Array<2, Estimate> predict_fine_gray_interval(const RegressionData& data,
                                                     const HazardModel& hazard, RiskQuery query,
                                                     std::span<const double> times,
                                                     const FineGrayOptions& options = {},
                                                     double confidence_level = 0.95) {
    const double z = detail::normal_critical_value(confidence_level);
    const Array<2> risks =
        predict_fine_gray(hazard, query.x, times, data.features, options.threads, query.strata);
    return detail::risk_intervals({data, {&hazard, 1}, detail::settings_of(options)}, risks, query,
                                  times, z);
}

}  // namespace firstevent
