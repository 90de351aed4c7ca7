#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/forest/growth/keys.hpp"
#include "firstevent/forest/split/node_values.hpp"

namespace firstevent::detail {

/// Which features and thresholds a node tries, from its own random streams.
class CutDraws {
  public:
    explicit CutDraws(const GrowthPlan& plan)
        : plan_(&plan), features_(words_for(plan.n_features())) {}

    /// Visits the node's features in ascending order.
    template <class Visit>
    void features(std::uint64_t key, Visit visit) {
        RandomStream stream(features_key(key));
        draw_subset(stream, plan_->n_features(),
                    static_cast<std::uint32_t>(plan_->options.max_features), features_.data());
        drain_bits(features_, visit);
    }

    /// The number of a feature's cuts if they are few and all are tried, and otherwise 0. They need
    /// no look at the rows: a cut at an absent bin repeats an earlier one and loses.
    [[nodiscard]] std::uint32_t blind_cuts(std::uint32_t feature) const {
        const ColumnBins& column = plan_->column(feature);
        const bool blind =
            !column.expects_unseen() && column.size <= few_bins && tries_all(column.size - 1);
        return blind ? column.size - 1 : 0;
    }

    /// Visits, in ascending order, `n_split` of the `n` gaps between neighbouring values.
    template <class Visit>
    void gaps(RandomStream& stream, std::uint32_t n, Visit visit) {
        if (tries_all(n)) {
            for (std::uint32_t gap = 0; gap < n; ++gap) visit(gap);
            return;
        }
        std::uint64_t* words = at_least(gaps_, words_for(n));
        draw_subset(stream, n, static_cast<std::uint32_t>(plan_->options.n_split), words);
        drain_bits({words, words_for(n)}, visit);
    }

    /// Visits the cuts of a numeric feature of which the node holds `bins`: by threshold, and with
    /// missing values to the right before the left. Returns whether the node has any of those.
    template <class Bin, class Visit>
    bool thresholds(std::uint64_t key, std::uint32_t feature, std::span<Bin> bins, Visit visit) {
        const ColumnBins& column = plan_->column(feature);
        const bool has_missing = bins.back() == column.missing();
        if (has_missing) bins = bins.first(bins.size() - 1);
        if (bins.empty()) return true;
        RandomStream stream(thresholds_key(key, feature));
        const bool many_bins = column.size > few_bins;
        const std::uint32_t missing = column.missing();
        gaps(stream, static_cast<std::uint32_t>(bins.size() - 1), [&](std::uint32_t gap) {
            const std::uint32_t limit = bins[gap];
            const std::uint32_t empty = many_bins ? bins[gap + 1] - limit - 1 : 0;
            visit(Cut{limit, 0, empty});
            if (has_missing) visit(Cut{limit, missing, empty});
        });
        if (has_missing) visit(Cut{missing - 1, 0});  // present against missing
        return has_missing;
    }

  private:
    [[nodiscard]] bool tries_all(std::uint32_t gaps) const {
        return plan_->options.n_split == 0 || gaps <= plan_->options.n_split;
    }

    const GrowthPlan* plan_;
    std::vector<std::uint64_t> features_;  ///< all 0 between nodes
    std::vector<std::uint64_t> gaps_;      ///< likewise
};

/// The split that a chosen cut makes, if it sends `left` of a node's `rows` left.
inline Node split_node(const GrowthPlan& plan, std::uint32_t feature, bool has_missing,
                       const Cut& cut, std::uint64_t key, std::uint32_t left, std::uint32_t rows) {
    const bool missing_left =
        has_missing ? cut.also != 0
                    : unseen_goes_left(plan.column(feature).expects_unseen(), key, left, rows);
    return {
        .limit = placed_limit(cut, left, rows), .feature = feature, .missing_left = missing_left};
}

}  // namespace firstevent::detail
