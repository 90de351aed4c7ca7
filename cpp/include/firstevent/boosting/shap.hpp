#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/predict.hpp"
#include "firstevent/core/system/cpu.hpp"
#include "firstevent/metrics/attribution.hpp"
#include "firstevent/trees/tree_shap.hpp"

// Shapley values add over the parts of a sum, so each part of an effect is explained alone. Columns
// that are not known are averaged over the training rows.
//
// - A curve has mean 0, so its column gets its value.
// - Scores have mean 0, so knowing one column of a product makes its expectation 0, whichever that
//   is. Each therefore gets half of the product's excess over its mean.
// - A tree gets path-dependent TreeSHAP.
//
// The log hazard is steady + drift * trend, so the values of those two effects give every time's.
namespace firstevent {
namespace detail {

/// The SHAP values of one effect.
class EffectExplainer {
  public:
    using Trees = TreeExplainer<16>;
    using Lanes = std::array<double, Trees::rows>;

    EffectExplainer(const ScoredColumns& layout, const Effect& effect)
        : layout_(&layout), effect_(&effect) {
        for (const Product& pair : effect.products) base_ += pair.coef * pair.mean;
        std::size_t most_features = 0;
        for (const ValueTree& tree : effect.trees) {
            const auto read = [&](std::size_t leaf, std::vector<LeafValue>& out) {
                out.push_back({tree.values[leaf], 0});
            };
            tables_.emplace_back(tree.values.size(), tree.values.size(), read);
            most_features = std::max(most_features, most_features_on_a_path(tree.shape));
            for (const Node& node : tree.shape.nodes) {
                if (node.leaf != 0)
                    base_ += tree.values[node.child] * node.rows / tree.shape.nodes[0].rows;
            }
        }
        rule_ = Quadrature((most_features + 1) / 2);
    }

    /// The effect's mean over the training rows.
    [[nodiscard]] double base() const { return base_; }

    /// By column, the values of the `Trees::rows` rows in `bins`.
    [[nodiscard]] std::vector<Lanes> explain(std::span<const std::uint32_t> bins) const {
        std::vector<Lanes> phi(layout_->columns.size());
        for (std::size_t r = 0; r < Trees::rows; ++r) {
            const std::uint32_t* row = &bins[r * phi.size()];
            for (const auto& [column, values] : effect_->curves)
                phi[column][r] += values[layout_->place(column, row[column])];
            for (const Product& pair : effect_->products) {
                const double half = pair.coef * (pair.of(*layout_, row) - pair.mean) / 2;
                phi[pair.first][r] += half;
                phi[pair.second][r] += half;
            }
        }
        Trees explainer(bins, phi.size());
        std::vector<Trees::Lanes> of_trees(phi.size());
        run_vectorized([&] {
            for (std::size_t t = 0; t < tables_.size(); ++t)
                explainer.explain(effect_->trees[t].shape, tables_[t], rule_, 1, of_trees.data());
        });
        for (std::size_t j = 0; j < phi.size(); ++j) {
            for (std::size_t r = 0; r < Trees::rows; ++r) phi[j][r] += of_trees[j][r];
        }
        return phi;
    }

  private:
    const ScoredColumns* layout_;
    const Effect* effect_;
    std::vector<LeafTable> tables_;
    Quadrature rule_{0};
    double base_ = 0;
};

/// How much of each effect lies in the log hazard at one time, or in an aggregate over times.
struct EffectMix {
    double steady = 0;
    double drift = 0;

    [[nodiscard]] double of(double steady_value, double drift_value) const {
        return steady * steady_value + drift * drift_value;
    }
};

/// Shaped (times, causes), with one time for an aggregate.
inline Array<2, EffectMix> effect_mixes(const Boosting& model, std::span<const double> times,
                                        TimeAggregate how) {
    const bool each = how == TimeAggregate::none;
    const bool single = std::ranges::min(times) == std::ranges::max(times);
    const std::vector<double> weights =
        each ? std::vector<double>(times.size(), 1.0) : aggregate_weights(times, how, single);
    Array<2, EffectMix> mixes({each ? times.size() : 1, model.causes().size()});
    for (std::size_t k = 0; k < mixes.shape[1]; ++k) {
        for (std::size_t t = 0; t < times.size(); ++t) {
            EffectMix& mix = mixes(each ? t : 0, k);
            mix.steady += weights[t];
            mix.drift += weights[t] * model.parts().hazards[k].trend_at(times[t], model.same());
        }
    }
    return mixes;
}

}  // namespace detail

/// Exact SHAP values of `predict_log_hazard`; those of its trees are path-dependent.
inline ShapValues shap_values(const Boosting& model, MatrixView x, std::span<const double> times,
                              TimeAggregate aggregate = TimeAggregate::none,
                              std::size_t threads = 0) {
    const detail::BoostingParts& parts = model.parts();
    const detail::QueryRows rows(parts.layout, x);
    detail::require(!times.empty(), "times is empty");
    detail::check_query_times(times);
    const Array<2, detail::EffectMix> mixes = detail::effect_mixes(model, times, aggregate);
    ShapValues out = detail::allocate_shap(x, mixes.shape[0], mixes.shape[1]);
    detail::report_boosted_follow_up(model, x.rows(), times);

    std::vector<detail::EffectExplainer> steady;
    std::vector<detail::EffectExplainer> drift;
    for (std::size_t k = 0; k < mixes.shape[1]; ++k) {
        steady.emplace_back(parts.layout, parts.hazards[k].steady);
        drift.emplace_back(parts.layout, parts.hazards[k].drift);
        for (std::size_t t = 0; t < mixes.shape[0]; ++t)
            out.base(t, k) = mixes(t, k).of(steady[k].base(), drift[k].base());
    }
    const auto explain_rows = [&](std::size_t begin, std::size_t end, std::size_t) {
        std::vector<std::uint32_t> bins;
        rows.fill(begin, end, bins);
        bins.resize(detail::EffectExplainer::Trees::rows * x.cols());
        for (std::size_t k = 0; k < mixes.shape[1]; ++k) {
            const std::vector a = steady[k].explain(bins);
            const std::vector b = drift[k].explain(bins);
            for (std::size_t i = begin; i < end; ++i) {
                for (std::size_t j = 0; j < x.cols(); ++j) {
                    for (std::size_t t = 0; t < mixes.shape[0]; ++t)
                        out.values(i, j, t, k) = mixes(t, k).of(a[j][i - begin], b[j][i - begin]);
                }
            }
        }
    };
    detail::parallel_blocks(x.rows(), detail::EffectExplainer::Trees::rows, threads, explain_rows);
    return out;
}

}  // namespace firstevent
