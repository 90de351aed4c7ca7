// A boosted model's predictions and explanations, against their definitions.
#include "firstevent/boosting.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "cohort.hpp"

namespace firstevent {
namespace {

/// Hazards with a product, a rule, a category and an effect that drifts; with gaps and weights.
struct TangledCohort {
    static constexpr std::size_t rows = 800;
    static constexpr std::size_t columns = 5;

    Array<2> x{{rows, columns}};
    std::vector<double> time;
    std::vector<int> event;
    std::vector<double> weight;
    std::vector<Feature> features{{"a"}, {"b"}, {"c"}, {"d"}, {"e", {"p", "q", "r", "s"}}};

    explicit TangledCohort(bool tied) {
        detail::RandomStream stream(detail::mix(3));
        const auto wait = [&] { return -std::log(testing::uniform(stream)); };
        for (std::size_t i = 0; i < rows; ++i) {
            for (std::size_t j = 0; j < 4; ++j) x(i, j) = 2 * testing::uniform(stream) - 1;
            x(i, 4) = stream.below(4);
            const bool rule = x(i, 2) > 0 && (x(i, 4) == 1 || x(i, 4) == 3);
            const std::array waits{3 * wait(), wait() / std::exp(3 * x(i, 0) * x(i, 1)),
                                   std::pow(wait() / (rule ? 8 : 0.5), std::exp(x(i, 3)))};
            const double first = std::ranges::min(waits);
            time.push_back(tied ? std::ceil(4 * first) / 4 : first);
            event.push_back(static_cast<int>(std::ranges::find(waits, first) - waits.begin()));
            weight.push_back(1 + stream.below(3));
            if (i % 7 == 0) x(i, 2) = std::nan("");
        }
    }

    [[nodiscard]] MatrixView head(std::size_t n) const {
        return {std::span(x.values).first(n * columns), n, columns};
    }

    [[nodiscard]] Boosting fit(std::size_t threads) const {
        return fit_boosting({x.view(), {time, event}, {weight}, features}, {.max_rounds = 30},
                            threads);
    }
};

class Boosted : public ::testing::Test {
  protected:
    static const TangledCohort& cohort() {
        static const TangledCohort made(false);
        return made;
    }

    static const Boosting& model() {
        static const Boosting made = cohort().fit(1);
        return made;
    }

    static constexpr std::array times{0.9, 0.0, 0.02, 0.25, 2.0, 0.5, 1e6};
};

std::vector<std::uint32_t> boosted_bins(const Boosting& model, MatrixView x) {
    std::vector<std::uint32_t> bins;
    detail::QueryRows(model.parts().layout, x).fill(0, x.rows(), bins);
    return bins;
}

/// One row's jump in each cause's hazard, by event time.
std::map<double, std::vector<double>> row_jumps(const Boosting& model,
                                                std::span<const std::uint32_t> bins) {
    const detail::BoostingParts& parts = model.parts();
    std::map<double, std::vector<double>> jumps;
    for (std::size_t k = 0; k < parts.hazards.size(); ++k) {
        const detail::CauseModel& cause = parts.hazards[k];
        const double steady = cause.steady.of(parts.layout, bins)[0];
        const double drift = cause.drift.of(parts.layout, bins)[0];
        for (std::size_t p = 0; p < cause.periods.size(); ++p) {
            for (std::size_t e = cause.periods.start[p]; e < cause.periods.start[p + 1]; ++e) {
                std::vector<double>& at = jumps[cause.times[e]];
                at.resize(parts.hazards.size());
                at[k] = cause.jumps[e] * std::exp(steady + drift * cause.periods.trend[p]);
            }
        }
    }
    return jumps;
}

/// The incidence of the cause on axis `k`, as a product over every event time in (from, to].
double plain_incidence(const std::map<double, std::vector<double>>& jumps, std::size_t k,
                       double from, double to) {
    double survival = 1;
    double incidence = 0;
    for (const auto& [time, jump] : jumps) {
        if (time <= from || time > to) continue;
        const double total = std::accumulate(jump.begin(), jump.end(), 0.0);
        incidence += survival * jump[k] / std::max(total, 1.0);
        survival *= std::max(1 - total, 0.0);
    }
    return incidence;
}

/// Of the first two causes, from the start and from a later time for each row.
void expect_plain_products(const Boosting& model, MatrixView x, std::span<const double> times) {
    const std::vector<std::uint32_t> bins = boosted_bins(model, x);
    std::vector<double> given(x.rows());
    for (std::size_t i = 0; i < x.rows(); ++i) given[i] = 0.125 * static_cast<double>(i % 5);
    const Array<3> cif = predict_cif(model, x, times);
    const std::array later{predict_incidence_given(model, x, times, 1, given),
                           predict_incidence_given(model, x, times, 2, given)};
    for (std::size_t i = 0; i < x.rows(); ++i) {
        const auto jumps = row_jumps(model, std::span(bins).subspan(i * x.cols(), x.cols()));
        for (std::size_t k = 0; k < 2; ++k) {
            for (std::size_t t = 0; t < times.size(); ++t) {
                EXPECT_NEAR(cif(i, k, t), plain_incidence(jumps, k, -1, times[t]), 1e-4);
                EXPECT_NEAR(later[k](i, t), plain_incidence(jumps, k, given[i], times[t]), 1e-4);
            }
        }
    }
}

/// The model's effects, for `causes` causes that each have `events` small jumps before time 2.
Boosting with_many_times(const Boosting& model, std::size_t causes, std::uint32_t events) {
    detail::BoostingParts parts = model.parts();
    parts.hazards.clear();
    parts.causes.clear();
    detail::RandomStream stream(1);
    for (std::size_t k = 0; k < causes; ++k) {
        detail::CauseModel cause = model.parts().hazards[k % 2];
        cause.times.resize(events);
        cause.jumps.resize(events);
        for (std::uint32_t e = 0; e < events; ++e) {
            cause.times[e] = 2 * (e + testing::uniform(stream)) / events;
            cause.jumps[e] = 6 * testing::uniform(stream) / static_cast<double>(events * causes);
        }
        cause.periods = {{0, events / 10, events / 2, events}, {-1, 0, 0.5}};
        parts.hazards.push_back(std::move(cause));
        parts.causes.push_back(static_cast<int>(k) + 1);
    }
    return Boosting(std::move(parts));
}

TEST_F(Boosted, HasEveryKindOfPart) {
    const std::vector<detail::CauseModel>& hazards = model().parts().hazards;
    EXPECT_FALSE(hazards[0].steady.products.empty());
    EXPECT_FALSE(hazards[1].steady.trees.empty());
    EXPECT_FALSE(hazards[1].drift.curves.empty());
}

TEST_F(Boosted, IncidenceIsTheProductOverEveryEventTime) {
    expect_plain_products(model(), cohort().head(30), times);
}

TEST_F(Boosted, IncidenceIsTheProductWithTies) {
    const TangledCohort tied(true);
    expect_plain_products(tied.fit(2), tied.head(30), times);
}

TEST_F(Boosted, IncidenceIsTheProductWithManyEventTimes) {
    expect_plain_products(with_many_times(model(), 2, 5000), cohort().head(5), times);
}

TEST_F(Boosted, IncidenceIsTheProductWithAThinnedTable) {
    const Boosting wide = with_many_times(model(), 40, 150);
    ASSERT_GT(wide.table().spacing, 1U);
    expect_plain_products(wide, cohort().head(3), times);
}

/// An effect's expectation when only some columns of a row are known. Curves and products are
/// averaged over the training rows; a tree's unknown splits, by the weight that goes each way.
class PlainExpectation {
  public:
    PlainExpectation(const Boosting& model, const TangledCohort& cohort, detail::Effect effect)
        : layout_(&model.parts().layout),
          bins_(boosted_bins(model, cohort.x.view())),
          weight_(cohort.weight),
          trees_(std::exchange(effect.trees, {})),
          smooth_(std::move(effect)) {
        for (const detail::ValueTree& tree : trees_) {
            std::vector<double>& cover = covers_.emplace_back(tree.shape.nodes.size());
            for (std::size_t i = 0; i < weight_.size(); ++i) {
                std::uint32_t at = 0;
                for (; tree.shape.nodes[at].leaf == 0; at = next(tree.shape, at, i))
                    cover[at] += weight_[i];
                cover[at] += weight_[i];
            }
        }
    }

    /// `known` has a bit for each column.
    [[nodiscard]] double of(std::size_t row, unsigned known) const {
        std::vector<std::uint32_t> mixed = bins_;
        for (std::size_t c = 0; c < mixed.size(); ++c) {
            if (((known >> (c % width)) & 1U) != 0) mixed[c] = bins_[row * width + c % width];
        }
        const std::vector<double> values = smooth_.of(*layout_, mixed);
        double sum = std::inner_product(values.begin(), values.end(), weight_.begin(), 0.0) /
                     std::accumulate(weight_.begin(), weight_.end(), 0.0);
        for (std::size_t t = 0; t < trees_.size(); ++t) sum += of_tree(t, row, known);
        return sum;
    }

    [[nodiscard]] std::vector<double> shapley(std::size_t row) const {
        constexpr std::array<double, width> share{0.2, 0.05, 1.0 / 30, 0.05, 0.2};  // s!(4-s)!/5!
        std::vector<double> phi(width);
        for (unsigned known = 0; known < 1U << width; ++known) {
            const double value = of(row, known);
            const auto size = static_cast<std::size_t>(std::popcount(known));
            for (std::size_t j = 0; j < width; ++j)
                phi[j] += value * (((known >> j) & 1U) != 0 ? share[size - 1] : -share[size]);
        }
        return phi;
    }

  private:
    static constexpr std::size_t width = TangledCohort::columns;

    [[nodiscard]] std::uint32_t next(const detail::TreeShape& tree, std::uint32_t at,
                                     std::size_t row) const {
        const detail::Node& node = tree.nodes[at];
        return node.child + (tree.sends_right(node, bins_[row * width + node.feature]) ? 1 : 0);
    }

    [[nodiscard]] double of_tree(std::size_t t, std::size_t row, unsigned known) const {
        const detail::TreeShape& shape = trees_[t].shape;
        std::vector<double> reach(shape.nodes.size());
        reach[0] = 1;
        double sum = 0;
        for (std::uint32_t at = 0; at < reach.size(); ++at) {
            const detail::Node& node = shape.nodes[at];
            if (node.leaf != 0) {
                sum += reach[at] * trees_[t].values[node.child];
            } else if (((known >> node.feature) & 1U) != 0) {
                reach[next(shape, at, row)] = reach[at];
            } else {
                for (const std::uint32_t child : {node.child, node.child + 1})
                    reach[child] = reach[at] * covers_[t][child] / covers_[t][at];
            }
        }
        return sum;
    }

    const detail::ScoredColumns* layout_;
    std::vector<std::uint32_t> bins_;
    std::vector<double> weight_;
    std::vector<detail::ValueTree> trees_;
    detail::Effect smooth_;
    std::vector<std::vector<double>> covers_;
};

TEST_F(Boosted, ShapValuesAreTheSumOverSubsets) {
    const ShapValues shap = shap_values(model(), cohort().head(20), times);
    for (std::size_t k = 0; k < 2; ++k) {
        const detail::CauseModel& cause = model().parts().hazards[k];
        const PlainExpectation steady(model(), cohort(), cause.steady);
        const PlainExpectation drift(model(), cohort(), cause.drift);
        for (const std::size_t i : {0U, 5U, 18U}) {  // the first has a gap
            const std::vector<double> a = steady.shapley(i);
            const std::vector<double> b = drift.shapley(i);
            for (std::size_t t = 0; t < times.size(); ++t) {
                const double trend = cause.trend_at(times[t], model().same());
                EXPECT_NEAR(shap.base(t, k), steady.of(i, 0) + trend * drift.of(i, 0), 1e-6);
                for (std::size_t j = 0; j < a.size(); ++j)
                    EXPECT_NEAR(shap.values(i, j, t, k), a[j] + trend * b[j], 1e-6);
            }
        }
    }
}

TEST_F(Boosted, ImportanceIsTheFallInConcordanceOfPermutedRows) {
    const MatrixView x = cohort().head(300);
    const Outcome y{std::span(cohort().time).first(300), std::span(cohort().event).first(300)};
    const auto score = [&](MatrixView rows) {
        const Array<2> risks = predict_risk(model(), rows);
        std::vector<double> risk(y.size());
        for (std::size_t i = 0; i < risk.size(); ++i) risk[i] = risks(i, 1);
        return stratified_concordance(y, risk, 2);
    };
    const Importance found = held_out_importance(model(), x, y, {.causes = {2}, .n_repeats = 1});
    for (std::size_t j = 0; j < x.cols(); ++j) {
        const std::uint64_t key = detail::derive_key(detail::derive_key(detail::mix(0), j), 0);
        const std::vector donors =
            detail::draw_donors(y.size(), detail::SampleWeights(std::vector<double>()), key);
        std::vector<double> permuted(&x(0, 0), &x(0, 0) + x.rows() * x.cols());
        for (std::size_t i = 0; i < x.rows(); ++i) permuted[i * x.cols() + j] = x(donors[i], j);
        EXPECT_NEAR(found.by_cause(j, 0), score(x) - score({permuted, x.rows(), x.cols()}), 1e-9);
    }
}

TEST_F(Boosted, ThreadsChangeNothing) {
    const MatrixView x = cohort().head(270);
    const Outcome y{std::span(cohort().time).first(270), std::span(cohort().event).first(270)};
    const auto results = [&](const Boosting& fitted, std::size_t threads) {
        return std::array{predict_cif(fitted, x, times, threads).values,
                          shap_values(fitted, x, times, TimeAggregate::sum, threads).values.values,
                          partial_dependence(fitted, x, 2, std::array{0.5}, times, threads).values,
                          held_out_importance(fitted, x, y, {.n_repeats = 1, .threads = threads})
                              .by_cause.values};
    };
    EXPECT_EQ(results(model(), 1), results(cohort().fit(3), 3));
}

}  // namespace
}  // namespace firstevent
