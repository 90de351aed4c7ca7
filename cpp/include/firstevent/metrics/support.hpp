#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <vector>

#include "firstevent/core/estimate.hpp"
#include "firstevent/core/outcome.hpp"

// How many rows a measure rests on, and its interval where they are few.
namespace firstevent::detail {

/// How rows count: a whole weight is that many copies of its row, and a sampling weight is one row.
class RowCounts {
  public:
    RowCounts() = default;

    /// `n` rows without weights.
    explicit RowCounts(std::size_t n) : size_(static_cast<double>(n)) {}

    /// `robust` takes even whole weights as sampling weights.
    RowCounts(std::span<const double> weight, bool robust) {
        double total = 0;
        for (const double w : weight) {
            total += w;
            size_ += w > 0 ? 1 : 0;
        }
        if (robust || any_fractional(weight)) {
            mean_weight_ = total / size_;
        } else if (total != size_) {
            size_ = total;
            copies_.assign(weight.begin(), weight.end());
            for (double& copies : copies_) copies = std::max(copies, 1.0);
        }
    }

    [[nodiscard]] double size() const { return size_; }
    [[nodiscard]] double mean_weight() const { return mean_weight_; }
    [[nodiscard]] double copies(std::size_t i) const { return copies_.empty() ? 1 : copies_[i]; }

    /// The infinitesimal jackknife's, from each row's weight times the derivative by that weight.
    [[nodiscard]] double standard_error(std::span<const double> influence) const {
        if (copies_.empty()) return root_sum_of_squares(influence);
        double sum = 0;
        for (std::size_t i = 0; i < influence.size(); ++i) {
            sum += influence[i] * influence[i] / copies_[i];
        }
        return std::sqrt(sum);
    }

  private:
    std::vector<double> copies_;
    double size_ = 0;
    double mean_weight_ = 1;
};

/// The weights of the cases of a measure, or of the rows that they are compared with.
struct Side {
    double sum = 0;
    double squares = 0;
    double largest = 0;
    double rows = 0;

    /// `copies` rows that share `weight`.
    void add(double weight, double copies = 1) {
        const double each = copies == 1 ? weight : weight / copies;
        sum += weight;
        squares += weight * each;
        largest = std::max(largest, each);
        rows += static_cast<double>(weight > 0) * copies;
    }

    /// Kish's effective number of rows.
    [[nodiscard]] double effective() const { return squares > 0 ? sum * sum / squares : 0; }

    /// The heaviest row's share, if that is over a tenth and the row weighs five times what is
    /// `usual`; else 0.
    [[nodiscard]] double undue_share(double usual) const {
        return largest > 0.1 * sum && largest >= 5 * usual ? largest / sum : 0;
    }
};

struct Support {
    Side cases;
    Side controls;

    /// The effective number of the cases or of the controls, whichever are fewer.
    [[nodiscard]] double rows() const { return std::min(cases.effective(), controls.effective()); }
};

/// From this many effective cases and controls on, Wald's interval keeps its level.
inline constexpr double enough_rows = 50;
/// Below this many, no interval does.
inline constexpr double too_few_rows = 5;

/// P(|T| > t) for Student's T, by the finite series that whole degrees of freedom allow.
inline double student_tail(double t, int df) {
    const double angle = std::atan(t / std::sqrt(df));
    const double cosine = std::cos(angle);
    const bool odd = df % 2 == 1;
    double sum = 0;
    double term = odd ? cosine : 1;
    for (int k = odd ? 3 : 2; k <= df; k += 2) {
        sum += term;
        term *= cosine * cosine * (k - 1) / k;
    }
    sum *= std::sin(angle);
    return std::max(1 - (odd ? 2 * (angle + sum) / std::numbers::pi : sum), 0.0);
}

/// Student's allowance for a standard error that was estimated from few rows.
class SmallSample {
  public:
    explicit SmallSample(double rows)
        : df_(static_cast<int>(std::lround(std::clamp(rows, 2.0, 1000.0))) - 1),
          inflation_(std::sqrt(1 + 1.0 / df_)) {}

    [[nodiscard]] double pvalue(const Estimate& e) const {
        if (e.value == 0 && e.se == 0) return 1;
        return student_tail(std::abs(e.value / e.se) / inflation_, df_);
    }

    /// What takes the place of the normal critical value `z`.
    [[nodiscard]] double critical_value(double z) const {
        const double tail = std::erfc(z / std::numbers::sqrt2);
        const double root = std::sqrt(df_);
        double low = 0;
        double high = std::numbers::pi / 2;
        for (int i = 0; i < 50; ++i) {
            const double angle = (low + high) / 2;
            (student_tail(root * std::tan(angle), df_) > tail ? low : high) = angle;
        }
        return root * std::tan(low) * inflation_;
    }

  private:
    int df_;
    double inflation_;
};

/// Wald's interval for a share of pairs. Where its `rows` are few, or few of them rank wrongly,
/// the share is skewed and its error uncertain, so the interval is Student's on the logit scale.
inline Estimate share_interval(double value, double se, double z, double rows, bool logit = false) {
    const bool few = rows < enough_rows || rows * std::min(value, 1 - value) < 0.25 * enough_rows;
    if (few && se > 0) return logit_wald(value, se, SmallSample(rows).critical_value(z));
    return logit ? logit_wald(value, se, z) : wald(value, se, z, 0, 1);
}

/// Wald's interval, or with few `rows` Student's.
inline Estimate difference_interval(double value, double se, double z, double rows) {
    return wald(value, se, rows < enough_rows && se > 0 ? SmallSample(rows).critical_value(z) : z);
}

/// The test that goes with `difference_interval`.
inline double difference_pvalue(const Estimate& difference, double rows) {
    return rows < enough_rows ? SmallSample(rows).pvalue(difference) : difference.pvalue();
}

}  // namespace firstevent::detail
