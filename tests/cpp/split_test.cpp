#include <gtest/gtest.h>

#include <cmath>
#include <set>
#include <span>
#include <tuple>
#include <vector>

#include "cohort.hpp"
#include "firstevent/forest/fit.hpp"

namespace firstevent::detail {
namespace {

using testing::Cohort;

/// U and V of one cause, summed over the event times as the log-rank test defines them.
std::pair<double, double> log_rank(const Cohort& c, const std::vector<bool>& left, int cause,
                                   bool keep_competing) {
    double u = 0;
    double v = 0;
    for (const double t : std::set<double>(c.time.begin(), c.time.end())) {
        double observed = 0;
        double y = 0;
        double l = 0;
        double d = 0;
        double e = 0;
        for (std::size_t i = 0; i < left.size(); ++i) {
            const bool competed = c.event[i] != 0 && c.event[i] != cause;
            const bool at_risk = c.time[i] >= t || (keep_competing && competed);
            const bool dies = c.time[i] == t && c.event[i] == cause;
            observed += c.time[i] >= t ? 1 : 0;
            y += at_risk ? 1 : 0;
            l += at_risk && left[i] ? 1 : 0;
            d += dies ? 1 : 0;
            e += dies && left[i] ? 1 : 0;
        }
        u += e - d * l / y;
        if (observed >= 2) v += d * (l / y) * (1 - l / y) * (y - d) / (y - 1);
    }
    return {u, v};
}

double brute_statistic(const Cohort& c, const std::vector<bool>& left, const ForestOptions& o) {
    const bool composite = o.split_rule == SplitRule::logrank_cr;
    double u = 0;
    double v = 0;
    double squares = 0;
    for (std::size_t k = 0; k < o.cause_weights.size(); ++k) {
        const auto [uk, vk] = log_rank(c, left, static_cast<int>(k + 1), composite);
        const double w = composite ? 1 : o.cause_weights[k];
        u += w * uk;
        v += w * w * vk;
        squares += vk > 0 ? w * uk * uk / vk : 0;
    }
    if (o.split_rule == SplitRule::omnibus) return squares;
    return v > 0 ? u * u / v : 0;
}

class Split : public ::testing::TestWithParam<std::tuple<SplitRule, std::uint32_t, bool>> {
  protected:
    void SetUp() override {
        if (!std::get<2>(GetParam())) instruction_set() = InstructionSet::portable;
    }
    void TearDown() override { instruction_set() = best_instruction_set(); }
};

TEST_P(Split, EveryStatisticAndTheChoiceEqualBruteForce) {
    const auto [rule, causes, vector] = GetParam();
    for (const std::size_t rows : {9, 40, 255, 256, 300}) {
        const Cohort c({.rows = rows, .causes = causes, .seed = rows + causes});
        ForestOptions options{.min_samples_leaf = 2,
                              .max_features = 4,
                              .sample_size = rows,
                              .n_bins = 0,
                              .split_rule = rule,
                              .n_split = 0,
                              .split_times = 0};
        for (std::uint32_t k = 0; k < causes; ++k) options.cause_weights.push_back(1.0 / (k + 1));
        const auto data = prepare_training_set({c.x.view(), c.y()}, options, 1);
        const GrowthPlan plan(*data, resolve_options(options, *data));

        NodeTable node(plan);
        std::vector<std::uint32_t> with_slack = plan.by_code;
        with_slack.resize(rows + row_slack);
        node.load(RowFrame::of(data->bins), std::span(with_slack).first(rows), plan.cells);
        KeyedDraws draws(plan);
        Candidates candidates;
        draws.propose(node, draws.root(0), candidates);
        Evaluator().evaluate(node, candidates);

        double best = 0;
        for (const CutGroup& group : candidates.groups) {
            const std::vector<double> values = distinct_values(c.x.view().column(group.feature));
            ASSERT_EQ(group.end - group.begin, values.size() - 1);
            for (std::uint32_t i = group.begin; i < group.end; ++i) {
                std::vector<bool> left(rows);
                for (std::size_t r = 0; r < rows; ++r) {
                    left[r] = c.x(r, group.feature) <= values[i - group.begin];
                }
                const double expected = brute_statistic(c, left, options);
                const auto n_left =
                    static_cast<std::size_t>(std::count(left.begin(), left.end(), true));
                EXPECT_EQ(candidates.left_rows[i], n_left);
                EXPECT_NEAR(candidates.statistics[i], expected, 1e-10 * (1 + expected));
                if (n_left >= 2 && rows - n_left >= 2) best = std::max(best, expected);
            }
        }
        EXPECT_NEAR(candidates.statistics[draws.choose(node, candidates).cut], best, 1e-9);
    }
}

#ifdef NDEBUG
TEST(InvariantDeathTest, AssertionsAreLive) { FAIL() << "build the tests without NDEBUG"; }
#else
TEST(InvariantDeathTest, ANodesCellsMustHoldItsRows) {
    ::testing::FLAGS_gtest_death_test_style = "threadsafe";
    const Cohort c({.rows = 40});
    const auto data = prepare_training_set({c.x.view(), c.y()}, {}, 1);
    const GrowthPlan plan(*data, resolve_options({}, *data));
    std::vector<std::uint32_t> rows = plan.by_code;
    const std::span too_few = std::span(rows).first(30);
    NodeTable node(plan);
    EXPECT_DEATH(node.load(RowFrame::of(data->bins), too_few, plan.cells), "rows_in");
}

TEST(InvariantDeathTest, APartitionerMustHaveRoomForTheRows) {
    ::testing::FLAGS_gtest_death_test_style = "threadsafe";
    const std::vector<std::uint8_t> bins(BinMatrix::padding);
    const RowFrame frame{bins.data(), 1, nullptr, 1};
    std::vector<std::uint32_t> rows(5 + row_slack);
    Partitioner partitioner(4);
    EXPECT_DEATH(partitioner.divide_rows(frame, std::span(rows).first(5), {}, {}), "slack");
}
#endif

INSTANTIATE_TEST_SUITE_P(AllRules, Split,
                         ::testing::Combine(::testing::Values(SplitRule::logrank_cr,
                                                              SplitRule::logrank,
                                                              SplitRule::omnibus),
                                            ::testing::Values(1, 2, 5), ::testing::Bool()));

}  // namespace
}  // namespace firstevent::detail
