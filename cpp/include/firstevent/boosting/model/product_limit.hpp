#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "firstevent/boosting/model/jump_table.hpp"

// A row's cumulative incidence from its hazards, in far fewer strides than there are event times.
//
// With relative hazards r and baseline jumps a, cause k gains S(e-) r[k] a[e, k] at step e. Over a
// stride in which the row's total hazard x is small, that is, to second order,
//
//     S r[k] (sum of a[e, k] - sum over l of r[l] * sum over e' < e of a[e, k] a[e', l]),
//
// and both sums are differences of a JumpTable's. A stride errs by at most S x^3 / 6. With x up to
// 0.01 / cbrt(S), all strides together err by at most 5e-5. The strides depend on the row alone,
// so a risk does not depend on the other rows or times that are asked for.
namespace firstevent::detail {

inline double relative_hazard(double steady, double drift, double trend) {
    return std::exp(std::clamp(steady + drift * trend, -largest_log_hazard, largest_log_hazard));
}

class ProductLimit {
  public:
    explicit ProductLimit(const JumpTable& table)
        : table_(table),
          n_(table.n_causes()),
          risk_(n_),
          trend_(n_),
          state_(n_ + 1),
          reading_(n_ + 1) {}

    /// For a row with these effects, by cause, that is event-free before step `from`: calls
    /// `read(i, incidence by cause)` at each of the ascending steps `reads[i]`.
    template <class Read>
    void run(std::span<const double> steady, std::span<const double> drift, std::size_t from,
             std::span<const std::size_t> reads, Read read) {
        std::ranges::fill(state_, 0.0);
        state_[n_] = 1;
        std::ranges::fill(trend_, HUGE_VAL);
        limit_ = 0.01;
        widen_below_ = 0.5;
        length_ = 8;
        std::size_t next = 0;
        for (const JumpTable::Stretch& stretch : table_.stretches) {
            if (stretch.end <= from) continue;
            set_risks(steady, drift, stretch.trend);
            while (from < stretch.end && next < reads.size() && state_[n_] > 1e-12) {
                const std::size_t to = stride_end(from, stretch.end);
                for (; next < reads.size() && reads[next] < to; ++next) {
                    reading_ = state_;
                    if (reads[next] > from) advance(reading_, from, reads[next]);
                    read(next, std::span<const double>(reading_).first(n_));
                }
                advance(state_, from, to);
                from = to;
            }
            if (next == reads.size()) return;
        }
        for (; next < reads.size(); ++next) read(next, std::span<const double>(state_).first(n_));
    }

  private:
    /// The incidence of each cause, and then the survival.
    using State = std::vector<double>;

    void set_risks(std::span<const double> steady, std::span<const double> drift,
                   std::span<const double> trend) {
        for (std::size_t k = 0; k < n_; ++k) {
            if (trend[k] == trend_[k]) continue;
            trend_[k] = trend[k];
            risk_[k] = relative_hazard(steady[k], drift[k], trend[k]);
        }
    }

    /// The row's hazard of any cause over the steps [from, to).
    [[nodiscard]] double hazard(std::size_t from, std::size_t to) const {
        const double* before = &table_.hazard(from, 0);
        const double* after = &table_.hazard(to, 0);
        double sum = 0;
        for (std::size_t k = 0; k < n_; ++k) sum += risk_[k] * (after[k] - before[k]);
        return sum;
    }

    /// Tries the length that suited the last stride, and shortens it until the hazard is in bounds.
    std::size_t stride_end(std::size_t from, std::size_t end) {
        for (; state_[n_] < widen_below_ && limit_ < 0.25; widen_below_ /= 2) limit_ *= 1.25;
        while (true) {
            const std::size_t length = std::min(length_, end - from);
            const double x = hazard(from, from + length);
            const double fitting = 0.85 * limit_ * static_cast<double>(length) / (x + 1e-7);
            length_ = std::max<std::size_t>(static_cast<std::size_t>(fitting), 1);
            if (x <= limit_ || length == 1) return from + length;
        }
    }

    void advance(State& state, std::size_t from, std::size_t to) const {
        const std::size_t spacing = table_.spacing;
        if (spacing == 1 && to - from > 1) {
            stride(state, from, to);
            return;
        }
        const std::size_t first = (from + spacing - 1) / spacing;
        const std::size_t last = to / spacing;
        if (spacing > 1 && first < last) {
            for (; from < first * spacing; ++from) take_step(state, from);
            stride(state, first, last);
            from = last * spacing;
        }
        for (; from < to; ++from) take_step(state, from);
    }

    /// Exactly. Where a row's jumps add up to more than 1, they are scaled down to 1.
    void take_step(State& state, std::size_t step) const {
        const double total = hazard(step, step + 1);
        const double scale = state[n_] / std::max(total, 1.0);
        for (std::size_t k = 0; k < n_; ++k)
            state[k] += scale * risk_[k] * (table_.hazard(step + 1, k) - table_.hazard(step, k));
        state[n_] *= std::max(1 - total, 0.0);
    }

    /// Between two rows of the table's cross sums.
    void stride(State& state, std::size_t first, std::size_t last) const {
        const double* before = &table_.hazard(first * table_.spacing, 0);
        const double* after = &table_.hazard(last * table_.spacing, 0);
        const double* cross_before = &table_.cross(first, 0, 0);
        const double* cross_after = &table_.cross(last, 0, 0);
        const double survival = state[n_];
        double gone = 0;
        for (std::size_t k = 0; k < n_; ++k) {
            const double rise = after[k] - before[k];
            double lost = 0;
            for (std::size_t l = 0; l < n_; ++l) {
                const std::size_t at = k * n_ + l;
                lost += risk_[l] * (cross_after[at] - cross_before[at] - rise * before[l]);
            }
            // The bounds only catch rounding, which a vast relative hazard would magnify.
            const double gain = survival * risk_[k] * (rise - std::clamp(lost, 0.0, rise));
            state[k] += gain;
            gone += gain;
        }
        state[n_] = survival - gone;
    }

    const JumpTable& table_;
    std::size_t n_;
    std::vector<double> risk_;
    std::vector<double> trend_;  // for which `risk_` holds
    State state_;
    State reading_;
    double limit_ = 0;        // of a stride's hazard
    double widen_below_ = 0;  // the survival at which the limit next grows
    std::size_t length_ = 0;  // to try for the next stride
};

}  // namespace firstevent::detail
