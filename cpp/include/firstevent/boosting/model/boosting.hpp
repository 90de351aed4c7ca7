#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "firstevent/boosting/model/jump_table.hpp"
#include "firstevent/boosting/model/options.hpp"
#include "firstevent/core/timeline.hpp"

namespace firstevent {
namespace detail {

/// All that a boosted model holds.
struct BoostingParts {
    BoostingOptions options;
    ScoredColumns layout;
    std::vector<int> causes;
    /// In the order of `causes`. A cause whose events all have weight 0 has no times, and one
    /// period.
    std::vector<CauseModel> hazards;
    StratumReach reach;
};

}  // namespace detail

/// A fitted model of boosted hazards. It never changes, and copies share its memory.
class Boosting {
  public:
    explicit Boosting(detail::BoostingParts parts)
        : parts_(std::make_shared<const detail::BoostingParts>(std::move(parts))),
          table_(std::make_shared<const detail::JumpTable>(parts_->hazards)),
          times_(detail::thin_times(table_->times, 200)) {}

    [[nodiscard]] const BoostingOptions& options() const { return parts_->options; }
    /// The event codes, ascending: the order of every axis of causes.
    [[nodiscard]] const std::vector<int>& causes() const { return parts_->causes; }
    [[nodiscard]] const std::vector<Feature>& features() const { return parts_->layout.features; }
    [[nodiscard]] std::size_t n_features() const { return features().size(); }
    /// Up to 200 of the event times, for whole curves and for risk scores.
    [[nodiscard]] const std::vector<double>& times() const { return times_; }

    /// How the rounds for an event code were chosen.
    [[nodiscard]] const CauseHistory& history(int cause) const {
        return parts_->hazards[detail::cause_index(causes(), cause)].history;
    }

    /// By column, about how far it moves an event code's log hazard among the training rows: the
    /// summed standard deviations of the terms that use it. It is 0 for a column that none uses.
    [[nodiscard]] const std::vector<double>& column_sizes(int cause) const {
        return parts_->hazards[detail::cause_index(causes(), cause)].column_sizes;
    }

    /// Not part of the public interface.
    [[nodiscard]] const detail::BoostingParts& parts() const { return *parts_; }
    [[nodiscard]] const detail::JumpTable& table() const { return *table_; }
    /// Tells which asked times are the model's own.
    [[nodiscard]] detail::SameTime same() const { return detail::SameTime(table_->times); }

  private:
    std::shared_ptr<const detail::BoostingParts> parts_;
    std::shared_ptr<const detail::JumpTable> table_;
    std::vector<double> times_;
};

}  // namespace firstevent
