#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <vector>

#include "firstevent/regression/sums/gram.hpp"

// The score and the information in one pass over the columns, where risk sets are nested: each is
// the rows of its stratum from some position on.
//
// The information is the sum over event times of hazard * Q, where Q is the risk set's sum of
// risk * (x - mean) (x - mean)'. By Welford's update, a row that joins the later rows adds
// risk * (their risk) / (their risk and its own) * z z' to Q, where z is its x less their mean.
// So the information is one Gram matrix of z, and no means of event times are kept.
namespace firstevent::detail {

struct ScoreAndInformation {
    Vector score;
    Matrix information;
    /// Whether the information has only the digits of a float.
    bool rough = false;
};

/// Goes back through the rows, a block at a time. A block's Gram matrix is summed in `T`.
template <class T>
class NestedSums {
  public:
    /// The vectors go by row: its risk, its expected events, and the weight of its event.
    NestedSums(const Matrix& x, const Vector& risk, const Vector& expected, const Vector& cases)
        : x_(&x),
          risk_(risk.data()),
          expected_(expected.data()),
          cases_(cases.data()),
          z_(x.cols()),
          later_(x.cols()),
          score_(Vector::Zero(x.cols())),
          sum_(Matrix::Zero(x.cols() + gram_tile, x.cols() + gram_tile)) {}

    void add_stratum(Index begin, Index end) {
        later_.setZero();
        later_risk_ = 0;
        for (; (end - begin) % gram_width<T> != 0; --end) add_row(end - 1);
        for (; end > begin; end -= block) {
            InterruptScope::poll();
            const Index first = std::max(begin, end - block);
            run_vectorized([&] { add_block(first, end - first); });
        }
    }

    [[nodiscard]] ScoreAndInformation result() const {
        const Index p = x_->cols();
        return {score_, sum_.topLeftCorner(p, p).template selfadjointView<Eigen::Lower>(),
                sizeof(T) < sizeof(double)};
    }

  private:
    static constexpr Index block = 2048 / sizeof(T);
    static_assert(block <= gram_block && block % gram_width<T> == 0);

    /// The spare items keep the columns from sharing the same sets of the cache.
    struct alignas(32) Column : std::array<T, block + 8> {};

    struct alignas(32) Block : std::array<double, block> {
        [[nodiscard]] Quad from(Index i) const { return Quad::load(this->data() + i); }
    };

    /// For a row after which there is no risk, any finite number will do.
    static double inverse_of(double risk) {
        return 1 / (risk + std::numeric_limits<double>::min());
    }

    void add_row(Index i) {
        const Vector row = x_->row(i);
        const Vector z = row - later_ * inverse_of(later_risk_);
        const double weight = expected_[i] * (later_risk_ * inverse_of(later_risk_ + risk_[i]));
        for (Index j = 0; j < z.size(); ++j) sum_.col(j).head(z.size()) += weight * z[j] * z;
        score_ += (cases_[i] - expected_[i]) * row;
        later_ += risk_[i] * row;
        later_risk_ += risk_[i];
    }

    void add_block(Index first, Index n) {
        // NOLINTBEGIN(*-member-init)
        Block later;    // the risk of the rows after each
        Block inverse;  // of that
        Block residual;
        Column weight;
        // NOLINTEND(*-member-init)
        double running = later_risk_;
        for (Index i = n; i-- > 0; running += risk_[first + i]) later[i] = running;
        later_risk_ = running;
        for (Index i = 0; i < n; ++i) {
            inverse[i] = inverse_of(later[i]);
            const double kept = later[i] * inverse_of(later[i] + risk_[first + i]);
            weight[i] = static_cast<T>(expected_[first + i] * kept);
            residual[i] = cases_[first + i] - expected_[first + i];
        }
        for (Index j = 0; j < x_->cols(); ++j) centre(j, first, n, inverse, residual);
        const Index next = std::max<Index>(first - n, 0);
        add_gram_block(
            x_->cols(), n, weight.data(), [&](Index j) { return z_[j].data(); },
            [&](Index j) { return &(*x_)(next, j); }, sum_);
    }

    /// Finds one column of z. Its running sum takes four terms at a time, for four rows at once.
    void centre(Index j, Index first, Index n, const Block& inverse, const Block& residual) {
        const double* x = &(*x_)(first, j);
        const double* risk = risk_ + first;
        T* z = z_[j].data();
        Quad score;
        Quad after(later_[j], later_[j], later_[j], later_[j]);
        Quad terms;  // risk * x of the four rows that follow
        Quad pairs;  // their `next_two`
#pragma GCC unroll 4
        for (Index i = n - 4; i >= 0; i -= 4) {
            const Quad values = Quad::load(x + i);
            score += residual.from(i) * values;
            const Quad own = Quad::load(risk + i) * values;
            const Quad second = own.pick<2, 3, 4, 5>(terms);
            const Quad next_two = own.pick<1, 4, 3, 6>(second) + second;
            after += next_two + next_two.pick<2, 3, 4, 5>(pairs);
            (values - after * inverse.from(i)).template as<T>().store(z + i);
            terms = own;
            pairs = next_two;
        }
        later_[j] = after[0] + terms[0];
        score_[j] += score.sum();
    }

    const Matrix* x_;
    const double* risk_;
    const double* expected_;
    const double* cases_;
    std::vector<Column> z_;  ///< by column
    /// The sums of risk * x and of risk over the rows that have been added.
    Vector later_;
    double later_risk_ = 0;
    Vector score_;
    Matrix sum_;
};

}  // namespace firstevent::detail
