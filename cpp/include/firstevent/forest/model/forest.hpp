#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "firstevent/core/findings.hpp"
#include "firstevent/forest/model/options.hpp"
#include "firstevent/forest/model/training_set.hpp"
#include "firstevent/forest/model/tree.hpp"

namespace firstevent {
namespace detail {

struct ForestParts {
    /// Resolved: `n_trees` counts the trees, and no size is left at 0 for its default.
    ForestOptions options;
    std::shared_ptr<const Schema> schema;
    /// Null in a forest that was saved without its training data.
    std::shared_ptr<const TrainingSet> training;
    std::vector<Tree> trees;
    Findings findings{};
};

}  // namespace detail

/// A fitted competing-risks forest. It never changes, so copies are cheap and threads may share it.
/// `fit_forest` makes one.
class Forest {
  public:
    explicit Forest(detail::ForestParts parts)
        : parts_(std::make_shared<const detail::ForestParts>(std::move(parts))) {}

    [[nodiscard]] const ForestOptions& options() const { return parts_->options; }
    [[nodiscard]] std::size_t n_trees() const { return parts_->trees.size(); }
    [[nodiscard]] std::size_t n_features() const { return features().size(); }
    [[nodiscard]] const std::vector<Feature>& features() const { return parts_->schema->features; }
    /// The event codes, in the order of every cause axis.
    [[nodiscard]] const std::vector<int>& causes() const { return parts_->schema->causes; }
    /// Up to `time_grid` of the event times, over which risk scores sum. Curves step at every one.
    [[nodiscard]] const std::vector<double>& times() const { return parts_->schema->grid; }
    /// The censoring model of the training data.
    [[nodiscard]] const CensoringModel& censoring() const { return parts_->schema->censoring; }
    [[nodiscard]] bool has_training_data() const { return parts_->training != nullptr; }

    /// Those of the fit. A saved forest does not keep them.
    [[nodiscard]] const Findings& findings() const { return parts_->findings; }

    /// One count a tree.
    [[nodiscard]] std::vector<std::size_t> n_leaves() const {
        std::vector<std::size_t> counts;
        counts.reserve(n_trees());
        for (const detail::Tree& tree : parts_->trees) counts.push_back(tree.n_leaves());
        return counts;
    }

    /// For the library's own use.
    [[nodiscard]] const detail::ForestParts& parts() const { return *parts_; }

  private:
    std::shared_ptr<const detail::ForestParts> parts_;
};

}  // namespace firstevent
