#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/regression/sums/likelihood.hpp"

namespace firstevent::detail {

/// The partial likelihood of coefficients of the data's standardized columns.
///
/// It is a product over event times, so where columns have periods it is the product of one plain
/// likelihood for each phase. Those share the rows and the columns, and no row is cut at a phase's
/// end. Arguments and results go by the event times and cases of the whole follow-up.
class ModelLikelihood {
  public:
    /// A phase that has events.
    struct Part {
        std::size_t phase;
        std::shared_ptr<const RiskSets> own_sets;  ///< null if it is the whole follow-up
        Likelihood likelihood;
        std::vector<Index> times;  ///< which of the whole's event times it has; empty if all
    };

    ModelLikelihood(const RiskSets& sets, Ties ties, std::size_t threads)
        : sets_(&sets), threads_(threads), all_(static_cast<std::size_t>(data().x.cols())) {
        std::iota(all_.begin(), all_.end(), 0);
        if (!phased()) {
            parts_.push_back({0, nullptr, Likelihood(sets, ties, threads), {}});
            return;
        }
        std::vector<std::vector<Index>> times(data().phases.size());
        for (Index e = 0; e < sets.n_times(); ++e) {
            times[data().phases.at(sets.times()[e])].push_back(e);
        }
        check_fits_in_memory(std::array{std::size_t{16}, times.size(), data().order.size()},
                             "the periods x rows", "use fewer cuts");
        for (std::size_t phase = 0; phase < times.size(); ++phase) {
            if (times[phase].empty()) continue;
            auto own = std::make_shared<const RiskSets>(data(), sets.cause(), sets.hazard(),
                                                        data().phases[phase]);
            parts_.push_back(
                {phase, own, Likelihood(*own, ties, threads), std::move(times[phase])});
        }
    }

    [[nodiscard]] const RiskSets& sets() const { return *sets_; }
    [[nodiscard]] const SortedData& data() const { return sets_->data(); }
    [[nodiscard]] std::size_t threads() const { return threads_; }
    [[nodiscard]] const std::vector<Part>& parts() const { return parts_; }
    [[nodiscard]] bool phased() const { return data().phases.size() > 1; }
    /// The likelihood of a model without periods.
    [[nodiscard]] const Likelihood& plain() const {
        assert(!phased());
        return parts_[0].likelihood;
    }

    [[nodiscard]] bool acts(Index column, const Part& part) const {
        return data().phases.acts(static_cast<std::size_t>(column), part.phase);
    }

    /// Whether a column's period holds no event, so that its coefficient changes nothing.
    [[nodiscard]] bool idle(Index column) const {
        return std::ranges::none_of(parts_, [&](const Part& part) { return acts(column, part); });
    }

    [[nodiscard]] Vector linear_predictor(const Vector& beta, const Part& part) const {
        std::vector<Index> acting;
        for (Index j = 0; j < beta.size(); ++j) {
            if (beta[j] != 0 && acts(j, part)) acting.push_back(j);
        }
        return combine_columns(data().x, beta, acting);
    }

    /// Returns the log-likelihood, which is not finite if the risks are too far apart for doubles.
    double move_to(const Vector& beta) {
        double value = 0;
        for (Part& part : parts_) value += part.likelihood.move_to(linear_predictor(beta, part));
        return value;
    }

    /// Moves to where another likelihood of the same risk sets and Breslow's rule is.
    void follow(const ModelLikelihood& other) {
        for (std::size_t k = 0; k < parts_.size(); ++k)
            parts_[k].likelihood.follow(other.parts_[k].likelihood);
    }

    [[nodiscard]] Vector log_hazard() const {
        if (!phased()) return plain().log_hazard();
        Vector logs(sets_->n_times());
        for (const Part& part : parts_) {
            const Vector own = part.likelihood.log_hazard();
            for (Index e = 0; e < own.size(); ++e) logs[part.times[e]] = own[e];
        }
        return logs;
    }

    /// Each row's expected events, times its weight.
    [[nodiscard]] Vector expected() const {
        Vector total = parts_[0].likelihood.expected();
        for (std::size_t k = 1; k < parts_.size(); ++k) total += parts_[k].likelihood.expected();
        return total;
    }

    /// Each row's events less those expected, times its weight.
    [[nodiscard]] Vector residual() const {
        Vector total = parts_[0].likelihood.residual();
        for (std::size_t k = 1; k < parts_.size(); ++k) total += parts_[k].likelihood.residual();
        return total;
    }

    [[nodiscard]] Vector score() const {
        if (!phased()) return data().x.transpose() * plain().residual();
        Vector total = Vector::Zero(data().x.cols());
        for_each_part(all_, [&](const Part& part, const Acting& own) {
            const Vector residual = part.likelihood.residual();
            for (const Index j : own.columns) total[j] += data().x.col(j).dot(residual);
        });
        return total;
    }

    /// Both at once. Nested sums are the quicker way where each cause has one thread, and strata
    /// fill their blocks. The choice must not depend on the threads, as it changes the rounding.
    [[nodiscard]] ScoreAndInformation score_and_information(bool rough_will_do) const {
        const std::size_t rows = data().order.size();
        const bool quicker = data().causes.size() > 1 && rows >= 100 * data().n_strata();
        if (!quicker || phased() || !plain().is_nested()) return {score(), information()};
        return rough_will_do && rows >= 10'000 ? plain().nested_sums<float>()
                                               : plain().nested_sums<double>();
    }

    /// With `time_weight`, each event time's share is multiplied by it.
    [[nodiscard]] Matrix information(const Vector& time_weight = {}) const {
        return information_of(all_, time_weight);
    }

    [[nodiscard]] Matrix information_of(std::span<const Index> columns,
                                        const Vector& time_weight = {}) const {
        if (!phased()) return plain().information({data().x, columns}, time_weight);
        Matrix total = Matrix::Zero(to_index(columns.size()), to_index(columns.size()));
        for_each_part(columns, [&](const Part& part, const Acting& own) {
            const Matrix share =
                part.likelihood.information({data().x, own.columns}, within(part, time_weight));
            for (Index b = 0; b < share.cols(); ++b) {
                for (Index a = 0; a < share.rows(); ++a)
                    total(own.places[a], own.places[b]) += share(a, b);
            }
        });
        return total;
    }

    /// Each row's influence on the score. It needs a copy of the columns to work in, unless the
    /// data's own are given up as `spent`.
    [[nodiscard]] Matrix influence(Matrix* spent = nullptr) const {
        if (phased()) return phased_influence(all_);
        return plain().score_influence(spent != nullptr ? std::move(*spent) : Matrix(data().x));
    }

    /// Of some columns: the information, and each row's influence on the score.
    [[nodiscard]] std::pair<Matrix, Matrix> information_and_influence(
        std::span<const Index> columns) const {
        if (!phased()) return plain().information_and_influence({data().x, columns});
        return {information_of(columns), phased_influence(columns)};
    }

    /// Each row's influence on the score of x * g(t), with `g` by event time.
    [[nodiscard]] Matrix drift_influence(const Vector& g) const {
        return sum_of_columns(all_, [&](const Part& part, const Acting& own) {
            return part.likelihood.drift_influence({data().x, own.columns}, within(part, g));
        });
    }

    /// Each row's influence on the sum over event times of `slopes` times the log baseline jumps.
    [[nodiscard]] Matrix hazard_influence(const Matrix& slopes) const {
        if (!phased()) return plain().hazard_influence(slopes);
        Matrix total = Matrix::Zero(data().size(), slopes.cols());
        for (const Part& part : parts_) {
            Matrix own(part.times.size(), slopes.cols());
            for (Index c = 0; c < own.cols(); ++c) own.col(c) = within(part, slopes.col(c));
            total += part.likelihood.hazard_influence(own);
        }
        return total;
    }

    /// By event time: the columns' means over the risk set, and 0 outside a column's period.
    [[nodiscard]] Matrix means() const {
        if (!phased()) return plain().means(data().x);
        Matrix result = Matrix::Zero(sets_->n_times(), data().x.cols());
        for_each_part(all_, [&](const Part& part, const Acting& own) {
            const Matrix& values = part.likelihood.means({data().x, own.columns});
            for (Index k = 0; k < values.cols(); ++k) {
                for (Index e = 0; e < values.rows(); ++e)
                    result(part.times[e], own.places[k]) = values(e, k);
            }
        });
        return result;
    }

    /// Each case's x less its risk set's mean, and 0 outside a column's period.
    [[nodiscard]] Matrix schoenfeld_residuals() const {
        const auto& cases = sets_->cases();
        Matrix result = Matrix::Zero(to_index(cases.size()), data().x.cols());
        for_each_part(all_, [&](const Part& part, const Acting& own) {
            const Matrix values = part.likelihood.schoenfeld_residuals({data().x, own.columns});
            Index row = 0;
            for (Index c = 0; c < result.rows(); ++c) {
                if (data().phases.at(sets_->times()[cases[c].time]) != part.phase) continue;
                for (Index k = 0; k < values.cols(); ++k) result(c, own.places[k]) = values(row, k);
                ++row;
            }
        });
        return result;
    }

  private:
    /// Those of some columns that act in a part, and their places among them.
    struct Acting {
        std::vector<Index> columns;
        std::vector<Index> places;
    };

    template <class Body>
    void for_each_part(std::span<const Index> columns, Body body) const {
        for (const Part& part : parts_) {
            Acting own;
            for (std::size_t k = 0; k < columns.size(); ++k) {
                if (!acts(columns[k], part)) continue;
                own.columns.push_back(columns[k]);
                own.places.push_back(to_index(k));
            }
            if (!own.columns.empty()) body(part, own);
        }
    }

    /// The sum of the parts' matrices of rows by acting columns.
    template <class Share>
    [[nodiscard]] Matrix sum_of_columns(std::span<const Index> columns, Share share) const {
        Matrix total = Matrix::Zero(data().size(), to_index(columns.size()));
        for_each_part(columns, [&](const Part& part, const Acting& own) {
            const Matrix values = share(part, own);
            for (Index k = 0; k < values.cols(); ++k) total.col(own.places[k]) += values.col(k);
        });
        return total;
    }

    [[nodiscard]] Matrix phased_influence(std::span<const Index> columns) const {
        return sum_of_columns(columns, [&](const Part& part, const Acting& own) {
            return part.likelihood.score_influence(select_columns(data().x, own.columns));
        });
    }

    [[nodiscard]] static Vector within(const Part& part, const Vector& by_time) {
        if (part.times.empty() || by_time.size() == 0) return by_time;
        Vector own(part.times.size());
        for (Index e = 0; e < own.size(); ++e) own[e] = by_time[part.times[e]];
        return own;
    }

    const RiskSets* sets_;
    std::size_t threads_;
    std::vector<Index> all_;
    std::vector<Part> parts_;
};

}  // namespace firstevent::detail
