#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "firstevent/forest/growth/rfsrc_stream.hpp"
#include "firstevent/forest/split/candidates.hpp"
#include "firstevent/forest/split/node_values.hpp"

namespace firstevent::detail {

/// A source of draws, like KeyedDraws, that makes randomForestSRC's. A tree has one stream, so its
/// nodes must come depth first and left before right.
class RfsrcDraws {
  public:
    /// The features that a node may try, ascending.
    using State = std::vector<std::uint32_t>;

    explicit RfsrcDraws(const GrowthPlan& plan) : plan_(&plan), stream_(0, 0) {}

    State root(std::size_t tree) {
        stream_ = RfsrcStream(plan_->options.seed, plan_->options.n_trees + tree);
        State allowed(plan_->n_features());
        std::iota(allowed.begin(), allowed.end(), 0U);
        return allowed;
    }

    static State child(const State& allowed, bool /*right*/) { return allowed; }
    /// Complete, numeric data draw nothing by key.
    static std::uint64_t key(const State& /*allowed*/) { return 0; }

    /// A feature that is constant in the node uses up its turn, and is no longer allowed below it.
    void propose(const NodeTable& node, State& allowed, Candidates& out) {
        if (is_pure(node)) return;
        untried_ = allowed;
        for (std::size_t turn = 0; turn < plan_->options.max_features && !untried_.empty();
             ++turn) {
            const std::uint32_t feature = stream_.take(untried_);
            const std::span<const std::uint32_t> bins = values_.bins(node, feature);
            if (bins.size() == 1) std::erase(allowed, feature);
            limits_.assign(bins.begin(), bins.end() - 1);
            if (const std::size_t most = plan_->options.n_split;
                most > 0 && limits_.size() > most) {
                std::vector<std::uint32_t> taken(most);
                for (std::uint32_t& limit : taken) limit = stream_.take(limits_);
                std::ranges::sort(taken);
                limits_ = taken;
            }
            out.open_group(feature, plan_->field(feature));
            out.cuts.make_room(limits_.size());
            for (const std::uint32_t limit : limits_) out.cuts.add({limit, 0});
            out.close_group();
        }
    }

    /// Within a feature, and then between features, a later cut must win by more than 1e-9. A
    /// statistic of 0 still splits.
    [[nodiscard]] Choice choose(const NodeTable& node, const Candidates& candidates) const {
        constexpr double margin = 1e-9;
        const auto min_leaf = static_cast<std::int32_t>(plan_->options.min_samples_leaf);
        Choice choice;
        double best = -1;
        for (const CutGroup& group : candidates.groups) {
            double top = -1;
            std::uint32_t cut = 0;
            for (std::uint32_t i = group.begin; i < group.end; ++i) {
                const std::int32_t left = candidates.left_rows[i];
                const double value = std::sqrt(candidates.statistics[i]);
                if (std::min(left, node.terms().rows - left) < min_leaf || value - top <= margin)
                    continue;
                top = value;
                cut = i;
            }
            if (top - best <= margin) continue;
            best = top;
            choice = {&group, cut};
        }
        return choice;
    }

  private:
    /// Whether there is no event, or all rows share one event code and one time.
    [[nodiscard]] bool is_pure(const NodeTable& node) const {
        const auto step = [&](std::uint32_t row) {
            return plan_->data->outcomes[node.frame().position(row)].step;
        };
        return node.terms().ranges[0].rows == node.terms().rows ||
               (node.terms().n_cells == 1 && step(node.rows().front()) == step(node.rows().back()));
    }

    const GrowthPlan* plan_;
    RfsrcStream stream_;
    NodeValues values_;
    std::vector<std::uint32_t> untried_;
    std::vector<std::uint32_t> limits_;
};

}  // namespace firstevent::detail
