#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/best_split.hpp"
#include "firstevent/boosting/learning/column_steps.hpp"
#include "firstevent/boosting/learning/row_values.hpp"

namespace firstevent::detail {

/// Grows a tree, best split first, and keeps it at the size at which it is worth the most. So a
/// weak split stays if it opens the way to strong ones.
class TreeSteps {
  public:
    Step grow(const LearningPlan& plan, const RoundedDerivatives& derivatives,
              const Histogram& root, const Prices& prices, std::span<const Part> parts,
              std::span<const std::uint32_t> rows, std::size_t max_splits) {
        Step step{.kind = StepKind::tree};
        tips_.assign(1, {.end = rows.size()});
        for (const Part part : parts) {
            PricedSplit split = SplitSearch(root, part).best(plan.cohort.layout, prices);
            const double worth = Prices::worth(split.gain, split.price, part);
            if (!(worth > step.worth)) continue;
            step = {StepKind::tree, part, worth};
            tips_[0].split = std::move(split);
        }
        if (!(step.worth > 0)) return step;
        step.worth = 0;
        tips_[0].total = root.total(step.part);
        rows_.assign(rows.begin(), rows.end());
        shape_.reset(rows.size());
        sums_.resize(std::max(sums_.size(), max_splits));
        if (max_splits > 1) sums_[0] = root;
        double gain = 0;
        double price = 0;
        for (std::size_t n = 1; n <= max_splits; ++n) {
            const auto tip =
                std::ranges::max_element(tips_, {}, [](const Tip& t) { return t.split.ratio(); });
            if (!(tip->split.gain > 0)) break;
            gain += tip->split.gain;
            price += tip->split.price;
            const std::size_t left = static_cast<std::size_t>(tip - tips_.begin());
            divide(plan.cohort, left);
            const double worth = Prices::worth(gain, price, step.part);
            if (worth > step.worth) {
                step.worth = worth;
                step.tree = finished();
            }
            if (n == max_splits || tips_[left].depth == most_depth) continue;
            count_children(plan, derivatives, tips_[left], tips_.back(), n);
            for (Tip* child : {&tips_[left], &tips_.back()}) {
                child->split =
                    SplitSearch(sums_[child->sums], step.part).best(plan.cohort.layout, prices);
            }
        }
        return step;
    }

  private:
    static constexpr std::size_t most_depth = 4;

    /// A leaf of the growing tree.
    struct Tip {
        std::uint32_t node = 0;
        std::size_t begin = 0;  ///< of its rows
        std::size_t end = 0;
        std::size_t depth = 0;
        std::size_t sums = 0;  ///< its histogram
        Slope total{};
        PricedSplit split{};
    };

    /// The left child takes the tip's place, and the right one comes last.
    void divide(const BoostingCohort& cohort, std::size_t index) {
        const Tip parent = std::move(tips_[index]);
        const std::uint32_t child =
            shape_.add_split(parent.node, parent.split.node, 0, parent.split.listed);
        const Node node = shape_.nodes[parent.node];
        const std::vector goes_right = sides_of(shape_, node, cohort.layout.columns[node.feature]);
        const BinField field = cohort.bins.fields()[node.feature];
        std::uint32_t* right = at_least(right_, parent.end - parent.begin);
        std::size_t n_right = 0;
        for (std::size_t k = parent.begin; k < parent.end; ++k) {
            const std::uint32_t row = rows_[k];
            rows_[k - n_right] = row;
            right[n_right] = row;
            n_right += goes_right[field.read(cohort.bins.row(row))];
        }
        const std::size_t middle = parent.end - n_right;
        std::copy_n(right, n_right, rows_.data() + middle);
        shape_.nodes[child].rows = static_cast<std::uint32_t>(middle - parent.begin);
        shape_.nodes[child + 1].rows = static_cast<std::uint32_t>(n_right);
        const std::size_t depth = parent.depth + 1;
        tips_[index] = {child, parent.begin, middle, depth, parent.sums, parent.split.left};
        tips_.push_back(
            {child + 1, middle, parent.end, depth, parent.sums, parent.total - parent.split.left});
    }

    /// Counts the smaller child into histogram `unused`. The other is what that leaves of the
    /// parent.
    void count_children(const LearningPlan& plan, const RoundedDerivatives& derivatives, Tip& left,
                        Tip& right, std::size_t unused) {
        Tip& smaller = left.end - left.begin < right.end - right.begin ? left : right;
        const std::size_t parent = std::exchange(smaller.sums, unused);
        sums_[unused].count(plan.layout, plan.cohort.bins, derivatives,
                            std::span(rows_).subspan(smaller.begin, smaller.end - smaller.begin));
        sums_[parent].subtract(sums_[unused]);
    }

    [[nodiscard]] ValueTree finished() const {
        ValueTree tree{shape_, {}};
        for (const Tip& tip : tips_) {
            tree.shape.add_leaf(tip.node);
            tree.values.push_back(tip.total.gradient / (tip.total.curvature + ridge));
        }
        return tree;
    }

    TreeShape shape_;
    std::vector<Tip> tips_;
    std::vector<Histogram> sums_;
    std::vector<std::uint32_t> rows_;
    std::vector<std::uint32_t> right_;
};

}  // namespace firstevent::detail
