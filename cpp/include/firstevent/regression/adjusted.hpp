#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/contrast.hpp"
#include "firstevent/regression/intervals.hpp"

// Standardized risks: the mean risk of the training patients, had all of them had one treatment.
// A unit's influence is that on the model, plus that of its own covariates on the mean.
namespace firstevent {

struct AdjustedIncidence {
    /// Shaped (levels, times), with intervals on the log(-log) scale.
    Array<2, Estimate> risks;
    std::vector<GroupContrast> contrasts;
};

namespace detail {

/// The mean risks of several levels at some times, and the units' influences on them.
class StandardizedRisks {
  public:
    /// A column of the results is a time of one level after another. `times` ascend.
    StandardizedRisks(const FittedCauses& fitted, std::size_t levels, std::span<const double> times)
        : fitted_(&fitted),
          times_(times),
          share_(fitted.data.weight),
          by_row_(Matrix::Zero(fitted.data.size(), to_index(levels * times.size()))),
          by_coef_(Matrix::Zero(fitted.influence.cols(), by_row_.cols())) {
        // A patient with several rows counts by the first.
        const std::vector<std::uint32_t>& earlier = fitted.data.links.earlier;
        for (std::size_t i = 0; i < earlier.size(); ++i) {
            if (earlier[i] != no_row) share_[to_index(i)] = 0;
        }
        share_ /= share_.sum();
        for (const RiskSets& sets : fitted.sets)
            by_time_.emplace_back(Matrix::Zero(sets.n_times(), by_row_.cols()));
    }

    /// Adds the `positions`, which at this level are in `stratum`. Returns its rule for equal
    /// times.
    SameTime add(std::size_t level, MatrixView x, const CausePredictors& eta, std::size_t stratum,
                 std::span<const std::uint32_t> positions) {
        const HazardBlocks blocks(fitted_->hazards, fitted_->cause, stratum, times_, fineness());
        const Index first = to_index(level * times_.size());
        // The parts do not depend on the threads, so neither does the sum.
        const std::size_t part = std::max<std::size_t>(256, positions.size() / 16 + 1);
        std::vector<RiskGradient> sums((positions.size() + part - 1) / part, {*fitted_, blocks});
        parallel_blocks(
            positions.size(), part,
            threads_for(fitted_->settings.threads, 20 * positions.size() * blocks.size()),
            [&](std::size_t begin, std::size_t end, std::size_t) {
                RiskPath path(blocks, fitted_->settings.kind);
                for (const std::uint32_t i : positions.subspan(begin, end - begin)) {
                    if (i % 256 == 0) InterruptScope::poll();
                    if (share_[i] == 0) continue;
                    path.follow(eta, fitted_->data.order[i]);
                    sums[begin / part].add(path, x, fitted_->data.order[i], share_[i]);
                    for (std::size_t t = 0; t < times_.size(); ++t)
                        by_row_(i, first + to_index(t)) = path.risk(t);
                }
            });
        for (std::size_t k = 1; k < sums.size(); ++k) sums[0].add(sums[k]);
        keep(sums[0], blocks, first);
        return blocks.same();
    }

    [[nodiscard]] Vector risks() const { return by_row_.transpose() * share_; }

    [[nodiscard]] Matrix influence() const {
        const Vector mean = risks();
        Matrix rows = by_row_;
        for (Index c = 0; c < rows.cols(); ++c)
            rows.col(c) = share_.array() * (rows.col(c).array() - mean[c]);
        for (std::size_t k = 0; k < by_time_.size(); ++k)
            rows += fitted_->likelihoods[k].hazard_influence(by_time_[k]);
        Matrix units =
            sum_by(fitted_->data.links.units(), std::move(rows), fitted_->settings.threads);
        units += fitted_->influence * by_coef_;
        return units;
    }

  private:
    /// Every event time while that is cheap, and beyond that blocks that leave an error near 1e-8.
    [[nodiscard]] Fineness fineness() const {
        double work = 0;
        for (const RiskSets& sets : fitted_->sets)
            work += static_cast<double>(sets.n_times()) * static_cast<double>(share_.size());
        return {.parts = work < 1e7 ? HUGE_VAL : 256, .growth = 0.25};
    }

    void keep(const RiskGradient& gradient, const HazardBlocks& blocks, Index first) {
        const Index n_times = gradient.by_block.cols();
        by_coef_.middleCols(first, n_times) += gradient.by_coef(block_means(*fitted_, blocks));
        for (Index item = 0; item < gradient.by_block.rows(); ++item) {
            const std::size_t k = item % by_time_.size();
            blocks.for_each_jump(item / by_time_.size(), k, [&](Index e, double share) {
                for (Index t = 0; t < n_times; ++t)
                    by_time_[k](e, first + t) = share * gradient.by_block(item, t);
            });
        }
    }

    const FittedCauses* fitted_;
    std::span<const double> times_;
    Vector share_;   ///< of the mean, by position
    Matrix by_row_;  ///< each position's risks
    /// The means' derivatives by the coefficients, and by each cause's log jumps.
    Matrix by_coef_;
    std::vector<Matrix> by_time_;
};

/// A level's version of the training rows.
struct LevelRows {
    CausePredictors eta;
    std::vector<std::vector<std::uint32_t>> positions;  ///< by stratum

    LevelRows(const FittedCauses& fitted, const RegressionData& data, RiskQuery level) {
        check_length(level.x.rows(), data.y.size(), "X of a level");
        eta = fitted.predictors(level.x, data.features);
        if (!level.strata.empty()) check_length(level.strata.size(), data.y.size(), "strata");
        positions = rows_by_stratum(fitted.hazards[0], gather(level.strata, fitted.data.order),
                                    fitted.data.order.size());
    }
};

/// A mean over several strata rests on the cases and clusters of all, but shares each one's bias.
inline void report_thin_strata(const FittedCauses& fitted, std::span<const LevelRows> levels,
                               std::span<const double> times) {
    for (const LevelRows& level : levels) {
        for (std::size_t s = 0; s < level.positions.size(); ++s) {
            if (2 * level.positions[s].size() <= fitted.data.order.size()) continue;
            fitted.report_few_cases(std::array{s}, times);
            fitted.report_few_clusters_in(std::array{s});
        }
    }
    if (!strata_are_small(fitted.data, fitted.data.links.patient)) return;
    report(Concern::settings,
           "the strata hold fewer than 12 patients on average, too few for a baseline each, so the "
           "adjusted risks and their contrasts are biased. Give such sets as cluster, and not as "
           "strata");
}

inline AdjustedIncidence standardize_risks(const RegressionData& data,
                                           std::span<const HazardModel> hazards,
                                           std::span<const RiskQuery> levels,
                                           std::span<const double> times, FitSettings settings,
                                           double confidence_level) {
    const double z = normal_critical_value(confidence_level);
    check_query_times(times);
    require(!levels.empty(), "there is no level to predict for");
    const FittedCauses fitted(data, hazards, settings);
    const std::size_t n_levels = levels.size();
    check_fits_in_memory(std::array{std::size_t{8}, n_levels, data.y.size()},
                         "the levels x rows risks", "merge some levels");
    std::vector<LevelRows> rows;
    std::vector<std::size_t> counts(fitted.data.n_strata());
    for (const RiskQuery& level : levels) {
        rows.emplace_back(fitted, data, level);
        for (std::size_t s = 0; s < counts.size(); ++s)
            counts[s] = std::max(counts[s], rows.back().positions[s].size());
    }
    Array<2> risks({n_levels, times.size()});
    Array<3> covariance({times.size(), n_levels, n_levels});
    SameTime same;
    const std::size_t at_once =
        std::clamp<std::size_t>(20'000'000 / (n_levels * data.y.size()), 1, 64);
    for_each_batch(times, at_once, [&](std::span<const double> batch, auto places) {
        StandardizedRisks sums(fitted, n_levels, batch);
        for (std::size_t l = 0; l < n_levels; ++l) {
            for (std::size_t s = 0; s < counts.size(); ++s) {
                if (!rows[l].positions[s].empty())
                    same = sums.add(l, levels[l].x, rows[l].eta, s, rows[l].positions[s]);
            }
        }
        const Vector means = sums.risks();
        const Matrix influence = sums.influence();
        for (std::size_t t = 0; t < batch.size(); ++t) {
            std::vector<Index> columns(n_levels);
            for (std::size_t l = 0; l < n_levels; ++l) columns[l] = to_index(l * batch.size() + t);
            const Matrix own = weighted_gram({influence, columns}, fitted.data.influence_weight(),
                                             settings.threads);
            std::copy_n(own.data(), own.size(), &covariance(places[t], 0, 0));
            for (std::size_t l = 0; l < n_levels; ++l)
                risks(l, places[t]) = std::min(means[columns[l]], 1.0);
        }
    });
    report_follow_up(hazards[fitted.cause].follow_up, counts, times, same);
    report_doubts(hazards, fitted.cause);
    report_thin_strata(fitted, rows, times);
    AdjustedIncidence result{Array<2, Estimate>(risks.shape),
                             pairwise_contrasts(risks, covariance, z)};
    for (std::size_t l = 0; l < n_levels; ++l) {
        for (std::size_t t = 0; t < times.size(); ++t)
            result.risks(l, t) = risk_interval(risks(l, t), covariance(t, l, l), times[t], z);
    }
    return result;
}

}  // namespace detail

/// The mean risk of the training patients under each of the `levels`, which are the rows of `data`
/// with the treatment's columns, or their strata, set to one value for all. `data` and `options`
/// are those of the fit, but `options.cause` may be any cause.
inline AdjustedIncidence adjusted_cox_incidence(const RegressionData& data,
                                                std::span<const HazardModel> hazards,
                                                std::span<const RiskQuery> levels,
                                                std::span<const double> times,
                                                const CoxOptions& options = {},
                                                double confidence_level = 0.95) {
    return detail::standardize_risks(data, hazards, levels, times, detail::settings_of(options),
                                     confidence_level);
}

/// The same from a Fine-Gray model.
inline AdjustedIncidence adjusted_fine_gray_incidence(const RegressionData& data,
                                                      const HazardModel& hazard,
                                                      std::span<const RiskQuery> levels,
                                                      std::span<const double> times,
                                                      const FineGrayOptions& options = {},
                                                      double confidence_level = 0.95) {
    return detail::standardize_risks(data, {&hazard, 1}, levels, times,
                                     detail::settings_of(options), confidence_level);
}

}  // namespace firstevent
