#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/interrupt.hpp"
#include "firstevent/nonparametric/censoring_curves.hpp"

// What the rows of a measure do to it through a Cox model of censoring that was fitted on them.
namespace firstevent::detail {

/// The risk sets of censoring under Efron's rule. Each censored row has a *piece* of the baseline
/// hazard, in whose risk set the rows tied with it count only in part. Rows go by position.
class CensoringPieces {
  public:
    CensoringPieces(const Timeline& line, std::span<const double> weight,
                    std::span<const double> rate, bool events_first)
        : line_(&line), risk_(line.size()), events_first_(events_first) {
        std::vector<double> mean_weight;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            start_.push_back(gone_.size());
            std::size_t tied = 0;
            double sum = 0;
            for (const std::uint32_t i : line.positions(step)) {
                risk_[i] = weight[i] * rate[i];
                if (line.event[i] != 0 || weight[i] == 0) continue;
                ++tied;
                sum += weight[i];
            }
            for (std::size_t m = 0; m < tied; ++m) {
                gone_.push_back(static_cast<double>(m) / static_cast<double>(tied));
                mean_weight.push_back(sum / static_cast<double>(tied));
            }
        }
        start_.push_back(gone_.size());
        at_risk_ = sums(std::vector(line.size(), 1.0));
        hazard_ = std::move(mean_weight);
        for (std::size_t m = 0; m < size(); ++m) hazard_[m] /= at_risk_[m];
    }

    [[nodiscard]] std::size_t size() const { return gone_.size(); }
    /// A step's pieces are those from its `start` to the next step's.
    [[nodiscard]] std::size_t start(std::size_t step) const { return start_[step]; }
    [[nodiscard]] double at_risk(std::size_t piece) const { return at_risk_[piece]; }

    /// The baseline hazard's jump at a step.
    [[nodiscard]] double jump(std::size_t step) const {
        double sum = 0;
        for (std::size_t m = start_[step]; m < start_[step + 1]; ++m) sum += hazard_[m];
        return sum;
    }

    /// By piece, the mean of `z` over the risk set.
    [[nodiscard]] std::vector<double> means(std::span<const double> z) const {
        std::vector<double> values = sums(z);
        for (std::size_t m = 0; m < size(); ++m) values[m] /= at_risk_[m];
        return values;
    }

    /// By row, its weight times the integral of `values`, which go by piece, over its own hazard.
    [[nodiscard]] std::vector<double> expected(std::span<const double> values) const {
        std::vector<double> out(risk_.size());
        double before = 0;
        for (std::size_t step = 0; step < line_->steps(); ++step) {
            double whole = 0;
            double part = 0;
            for (std::size_t m = start_[step]; m < start_[step + 1]; ++m) {
                whole += hazard_[m] * values[m];
                part += hazard_[m] * values[m] * (1 - gone_[m]);
            }
            const double of_event = events_first_ ? 0 : whole;
            for (const std::uint32_t i : line_->positions(step))
                out[i] = risk_[i] * (before + (line_->event[i] == 0 ? part : of_event));
            before += whole;
        }
        return out;
    }

    /// By row, the censorings that the model expects of it.
    [[nodiscard]] std::vector<double> expected() const {
        return expected(std::vector(size(), 1.0));
    }

  private:
    [[nodiscard]] std::vector<double> sums(std::span<const double> z) const {
        std::vector<double> out(size());
        double later = 0;
        for (std::size_t step = line_->steps(); step-- > 0;) {
            double censored = 0;
            double events = 0;
            for (const std::uint32_t i : line_->positions(step))
                (line_->event[i] == 0 ? censored : events) += risk_[i] * z[i];
            for (std::size_t m = start_[step]; m < start_[step + 1]; ++m)
                out[m] = later + (events_first_ ? 0 : events) + (1 - gone_[m]) * censored;
            later += censored + events;
        }
        return out;
    }

    const Timeline* line_;
    std::vector<double> risk_;  ///< weight times rate
    bool events_first_;
    std::vector<std::size_t> start_;
    std::vector<double> gone_;  ///< the share of the tied rows that has left before a piece
    std::vector<double> at_risk_;
    std::vector<double> hazard_;
};

/// The Cox model behind censoring curves, as an estimate from the rows that are scored. Its
/// `weight` and `rate` arguments are those that it was found with.
class CensoringFit {
  public:
    /// Nothing, unless these rows give the curves' own baseline hazard again.
    static std::optional<CensoringFit> of(const CensoringCurves& curves, const Timeline& line,
                                          std::span<const double> weight,
                                          std::span<const double> rate) {
        CensoringPieces pieces(line, weight, rate, curves.baseline().events_first);
        if (pieces.size() == 0) return {};
        double hazard = 0;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            const double jump = pieces.jump(step);
            hazard += jump;
            if (jump > 0 && !(std::abs(curves.hazard(line.times[step]) - hazard) <= 1e-6 * hazard))
                return {};
        }
        return CensoringFit(curves, line, std::move(pieces));
    }

    /// Adds to `influence` each row's weight times the statistic's derivative by it, through the
    /// baseline and the coefficients, in O(rows * columns).
    ///
    /// `by_role` is the derivative by the logarithm of each row's 1 / G. A row reads G just before
    /// its own step, or before step `end` if that is earlier.
    void add_influence(std::span<const double> weight, const RowCensoring& rows, std::size_t end,
                       std::span<const double> by_role, std::span<double> influence) const {
        const Timeline& line = *line_;
        std::vector<double> by_rate(line.size());
        std::vector<double> by_piece(pieces_.size());  // over the piece's risk set
        const double at_end = end < line.steps() ? rows.hazard_before[end] : 0;
        double later = 0;
        for (std::size_t step = line.steps(); step-- > 0;) {
            for (std::size_t m = pieces_.start(step); step < end && m < pieces_.start(step + 1);
                 ++m)
                by_piece[m] = later / pieces_.at_risk(m);
            for (const std::uint32_t i : line.positions(step)) {
                later += by_role[i] * rows.rate[i];
                by_rate[i] =
                    by_role[i] * rows.rate[i] * (step < end ? rows.hazard_before[step] : at_end);
            }
        }
        const std::vector<double> through_baseline = pieces_.expected(by_piece);
        for (std::size_t i = 0; i < line.size(); ++i) by_rate[i] -= through_baseline[i];
        const std::vector<double> z = newton_step(by_rate);
        const std::vector<double> mean_z = pieces_.means(z);
        for (std::size_t m = 0; m < by_piece.size(); ++m) by_piece[m] -= mean_z[m];
        const std::vector<double> expected = pieces_.expected(by_piece);
        for (std::size_t step = 0; step < line.steps(); ++step) {
            const auto tied = static_cast<double>(pieces_.start(step + 1) - pieces_.start(step));
            double own = 0;
            for (std::size_t m = pieces_.start(step); m < pieces_.start(step + 1); ++m)
                own += by_piece[m] / tied;
            for (const std::uint32_t i : line.positions(step)) {
                if (line.event[i] == 0) influence[i] += weight[i] * (z[i] + own);
                influence[i] -= expected[i] + z[i] * expected_[i];
            }
        }
    }

    /// The curves under a resample's weights: one Newton step, and then a new baseline.
    [[nodiscard]] CensoringCurves refitted(std::span<const double> weight,
                                           std::span<const double> rate) const {
        const Timeline& line = *line_;
        std::vector<double> residual =
            CensoringPieces(line, weight, rate, events_first_).expected();
        for (std::size_t i = 0; i < line.size(); ++i)
            residual[i] = (line.event[i] == 0 ? weight[i] : 0) - residual[i];
        std::vector<double> eta = newton_step(residual);
        std::vector<double> moved(line.size());
        for (std::size_t i = 0; i < line.size(); ++i) {
            // Where the fit has no maximum, a step can be of any length.
            eta[i] = std::log(rate[i]) + std::clamp(eta[i], -5.0, 5.0);
            moved[i] = std::exp(eta[i]);
        }
        const CensoringPieces pieces(line, weight, moved, events_first_);
        CensoringBaseline baseline;
        for (std::size_t step = 0; step < line.steps(); ++step) {
            const double jump = pieces.jump(step);
            if (jump == 0) continue;
            baseline.times.push_back(line.times[step]);
            baseline.log_jumps.push_back(std::log(jump));
        }
        return {std::move(baseline), line.restore(eta)};
    }

  private:
    /// Combines the columns, by Gram and Schmidt's process, so that their information matrix is
    /// the identity. One without information of its own is left out.
    CensoringFit(const CensoringCurves& curves, const Timeline& line, CensoringPieces pieces)
        : line_(&line),
          pieces_(std::move(pieces)),
          expected_(pieces_.expected()),
          events_first_(curves.baseline().events_first) {
        for (const std::vector<double>& column : curves.columns()) {
            InterruptScope::poll();
            std::vector<double> z = line.arrange<double>(column);
            const double centre = pieces_.means(z).front();
            for (double& value : z) value -= centre;
            const std::vector<double> informed = information_times(z);
            const double whole = dot(z, informed);
            const std::vector<double> explained = newton_step(informed);
            for (std::size_t i = 0; i < z.size(); ++i) z[i] -= explained[i];
            const double rest = dot(z, information_times(z));
            const bool informs = whole > 0 && rest > 1e-10 * whole;
            if (!informs) continue;
            for (double& value : z) value /= std::sqrt(rest);
            columns_.push_back(std::move(z));
        }
    }

    static double dot(std::span<const double> a, std::span<const double> b) {
        double sum = 0;
        for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
        return sum;
    }

    /// Minus the log-likelihood's second derivatives by the linear predictors, times `z`.
    [[nodiscard]] std::vector<double> information_times(std::span<const double> z) const {
        std::vector<double> out = pieces_.expected(pieces_.means(z));
        for (std::size_t i = 0; i < out.size(); ++i) out[i] = z[i] * expected_[i] - out[i];
        return out;
    }

    /// X I^-1 X' `gradient`, for the columns X and their information I.
    [[nodiscard]] std::vector<double> newton_step(std::span<const double> gradient) const {
        std::vector<double> step(gradient.size());
        for (const std::vector<double>& column : columns_) {
            const double along = dot(column, gradient);
            for (std::size_t i = 0; i < step.size(); ++i) step[i] += along * column[i];
        }
        return step;
    }

    const Timeline* line_;
    CensoringPieces pieces_;
    std::vector<double> expected_;
    bool events_first_;
    std::vector<std::vector<double>> columns_;
};

}  // namespace firstevent::detail
