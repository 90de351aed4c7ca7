#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <limits>
#include <span>
#include <vector>

#include "firstevent/boosting/predict.hpp"
#include "firstevent/metrics/importance.hpp"
#include "firstevent/metrics/model_score.hpp"

namespace firstevent {
namespace detail {

/// The parts of an effect that depend on one column.
inline Effect parts_involving(const Effect& effect, std::uint32_t column) {
    Effect own;
    std::ranges::copy_if(effect.curves, std::back_inserter(own.curves),
                         [&](const ColumnCurve& curve) { return curve.column == column; });
    std::ranges::copy_if(effect.products, std::back_inserter(own.products),
                         [&](const Product& p) { return p.first == column || p.second == column; });
    std::ranges::copy_if(effect.trees, std::back_inserter(own.trees), [&](const ValueTree& tree) {
        return std::ranges::any_of(tree.shape.nodes, [&](const Node& node) {
            return node.leaf == 0 && node.feature == column;
        });
    });
    return own;
}

/// The logs of `predict_risk`, shaped (causes, rows), before and after one column is permuted. Only
/// the parts that involve that column are evaluated again.
class PermutedBoosting {
  public:
    PermutedBoosting(const Boosting& model, MatrixView x, std::size_t threads)
        : parts_(&model.parts()),
          weights_(risk_weights(model)),
          steady_({model.causes().size(), x.rows()}),
          drift_(steady_.shape) {
        const QueryRows rows(parts_->layout, x);
        rows.fill(0, rows.size(), bins_);
        const auto keep = [&](const RowEffects& effects, std::size_t begin, std::size_t end) {
            for (std::size_t k = 0; k < steady_.shape[0]; ++k) {
                for (std::size_t i = begin; i < end; ++i) {
                    steady_(k, i) = effects.steady(i)[k];
                    drift_(k, i) = effects.drift(i)[k];
                }
            }
        };
        for_each_block(*parts_, rows, threads, keep);
    }

    [[nodiscard]] Array<2> log_risks() const { return log_risks(steady_, drift_); }

    /// Row i has the value of row `donors[i]` in `column`.
    [[nodiscard]] Array<2> log_risks(std::uint32_t column,
                                     std::span<const std::uint32_t> donors) const {
        Array<2> steady = steady_;
        Array<2> drift = drift_;
        for (std::size_t k = 0; k < steady.shape[0]; ++k) {
            add_change(parts_->hazards[k].steady, column, donors, &steady(k, 0));
            add_change(parts_->hazards[k].drift, column, donors, &drift(k, 0));
        }
        return log_risks(steady, drift);
    }

  private:
    void add_change(const Effect& effect, std::uint32_t column,
                    std::span<const std::uint32_t> donors, double* values) const {
        const Effect own = parts_involving(effect, column);
        if (own.curves.empty() && own.products.empty() && own.trees.empty()) return;
        const std::size_t width = parts_->layout.columns.size();
        std::vector<std::uint32_t> bins;
        for (std::size_t begin = 0; begin < donors.size(); begin += RowEffects::block) {
            InterruptScope::poll();
            const std::size_t n = std::min(RowEffects::block, donors.size() - begin);
            bins.assign(bins_.data() + begin * width, bins_.data() + (begin + n) * width);
            const std::vector<double> before = own.of(parts_->layout, bins);
            for (std::size_t i = 0; i < n; ++i)
                bins[i * width + column] = bins_[donors[begin + i] * width + column];
            const std::vector<double> after = own.of(parts_->layout, bins);
            for (std::size_t i = 0; i < n; ++i) values[begin + i] += after[i] - before[i];
        }
    }

    [[nodiscard]] Array<2> log_risks(const Array<2>& steady, const Array<2>& drift) const {
        Array<2> out(steady.shape);
        for (std::size_t k = 0; k < out.shape[0]; ++k) {
            const std::vector<double>& trend = parts_->hazards[k].periods.trend;
            for (std::size_t i = 0; i < out.shape[1]; ++i) {
                double risk = std::numeric_limits<double>::min();  // a cause may have no hazard
                for (std::size_t p = 0; p < trend.size(); ++p)
                    risk +=
                        relative_hazard(steady(k, i), drift(k, i), trend[p]) * weights_[k](0, p);
                out(k, i) = std::log(risk);
            }
        }
        return out;
    }

    const BoostingParts* parts_;
    std::vector<Array<2>> weights_;
    std::vector<std::uint32_t> bins_;
    Array<2> steady_;
    Array<2> drift_;
};

}  // namespace detail

/// Permutes each feature among new rows, and reports the mean fall in the `stratified_concordance`
/// of `predict_risk`. `entry` holds the rows' times of delayed entry, or is empty.
inline Importance held_out_importance(const Boosting& model, MatrixView x, Outcome y,
                                      const ImportanceOptions& options = {},
                                      std::span<const double> entry = {}) {
    detail::check_scored_data(x, y, options.sample_weight);
    detail::check_row_data(y, {options.sample_weight, entry});
    detail::check_repeats(options);
    const detail::PermutedBoosting permuted(model, x, options.threads);
    const detail::SampleWeights weights(
        {options.sample_weight.begin(), options.sample_weight.end()});
    const std::vector<double> relative = weights.relative();
    return detail::measure_importance(
        {model.causes(), model.n_features()}, permuted.log_risks(), options.n_repeats, options,
        [&](std::uint32_t feature, std::uint64_t key) {
            return permuted.log_risks(feature, detail::draw_donors(y.size(), weights, key));
        },
        [&](std::span<const double> log_risks, int cause) {
            // Sums that were equal can differ in their last bits once a term has come and gone.
            const std::vector<detail::Rank> ranks = detail::rank_risks(log_risks, 1e-12);
            std::vector<double> order(ranks.size());
            std::ranges::transform(ranks, order.begin(), &detail::Rank::low);
            return stratified_concordance(y, order, cause, {relative, entry});
        });
}

}  // namespace firstevent
