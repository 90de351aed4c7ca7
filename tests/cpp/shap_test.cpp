#include "firstevent/forest/shap.hpp"

#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <iterator>
#include <set>
#include <vector>

#include "cohort.hpp"
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/importance.hpp"

namespace firstevent::detail {
namespace {

/// A tree's expected leaf value when only the features in the bit set `known` are.
// NOLINTNEXTLINE(misc-no-recursion)
double expectation(const Tree& tree, std::uint32_t index, const std::uint32_t* bins, unsigned known,
                   const std::vector<double>& leaves) {
    const Node& node = tree.nodes[index];
    if (node.leaf != 0) return leaves[node.child];
    double sum = 0;
    for (const std::uint32_t side : {0U, 1U}) {
        double share = static_cast<double>(tree.nodes[node.child + side].rows) / node.rows;
        if ((known >> node.feature & 1U) != 0) {
            share = tree.sends_right(node, bins[node.feature]) == (side == 1) ? 1 : 0;
        }
        sum += share * expectation(tree, node.child + side, bins, known, leaves);
    }
    return sum;
}

TEST(Shap, EqualsShapleyValuesOverAllSubsets) {
    constexpr unsigned p = 6;
    for (std::uint64_t seed = 0; seed < 4; ++seed) {
        testing::Cohort c({.rows = 150, .columns = p, .seed = seed});
        std::vector<Feature> features(p);
        features[2].levels = {"a", "b", "c", "d", "e"};
        for (std::size_t i = 0; i < 150; i += 6) c.x(i, 0) = c.x(i, 2) = NAN;
        const Forest forest =
            fit_forest({c.x.view(), c.y(), {}, features},
                       {.n_trees = 1, .min_samples_leaf = 1, .sample_size = 150, .seed = seed});
        const Tree& tree = forest.parts().trees[0];
        const std::vector<double> times{5};
        const Array<3> cif = predict_cif(forest, c.x.view(), times);
        const auto leaf_of = predict_leaves(forest, c.x.view());
        std::vector<double> leaves(tree.n_leaves());
        for (std::size_t i = 0; i < 150; ++i) leaves[leaf_of(i, 0)] = cif(i, 1, 0);
        std::vector<std::uint32_t> bins;
        QueryRows(*forest.parts().schema, c.x.view()).fill(0, 20, bins);

        const ShapValues shap = shap_values(forest, c.x.view(), times);
        EXPECT_NEAR(shap.base(0, 1), expectation(tree, 0, bins.data(), 0, leaves), 1e-13);
        for (std::size_t i = 0; i < 20; ++i) {
            const auto value = [&](unsigned known) {
                return expectation(tree, 0, &bins[i * p], known, leaves);
            };
            for (unsigned j = 0; j < p; ++j) {
                double expected = 0;
                for (unsigned others = 0; others < 1U << p; ++others) {
                    if ((others >> j & 1U) != 0) continue;
                    const int size = std::popcount(others);
                    expected += std::tgamma(size + 1) * std::tgamma(p - size) / std::tgamma(p + 1) *
                                (value(others | 1U << j) - value(others));
                }
                EXPECT_NEAR(shap.values(i, j, 0, 1), expected, 1e-13);
            }
        }
    }
}

TEST(Shap, OfOneRowIsThatAmongOthers) {
    for (const std::size_t columns : {1, 6, 90}) {
        testing::Cohort c({.rows = 900, .columns = columns});
        std::vector<Feature> features(columns);
        if (columns > 2) features[2].levels = {"a", "b", "c", "d", "e"};
        for (std::size_t i = 0; i < 900; i += 6) c.x(i, 0) = NAN;
        const Forest forest =
            fit_forest({c.x.view(), c.y(), {}, features},
                       {.n_trees = 5, .max_depth = unlimited_depth, .min_samples_leaf = 1});
        const auto explain = [&](std::size_t first, std::size_t n) {
            const MatrixView x(std::span(c.x.values).subspan(first * columns, n * columns), n,
                               columns);
            return shap_values(forest, x, std::vector{3.0, 8.0}).values.values;
        };
        std::vector<double> alone;
        for (std::size_t i = 0; i < 7; ++i)
            std::ranges::copy(explain(i, 1), std::back_inserter(alone));
        EXPECT_EQ(alone, explain(0, 7));
    }
}

TEST(Shap, CountsTheDistinctFeaturesOfTheRichestPath) {
    for (const std::size_t columns : {3, 12, 70, 300}) {
        const testing::Cohort c({.rows = 400, .columns = columns});
        const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 8, .max_depth = 40});
        for (const Tree& tree : forest.parts().trees) {
            std::size_t most = 0;
            walk_tree(tree, [&](std::span<const std::uint32_t> path) {
                std::set<std::uint32_t> features;
                for (const std::uint32_t i : path.first(path.size() - 1))
                    features.insert(+tree.nodes[i].feature);
                most = std::max(most, features.size());
            });
            EXPECT_EQ(most_features_on_a_path(tree), most);
        }
    }
}

TEST(Importance, ASecondDescentEqualsPredictingThePermutedRows) {
    const testing::Cohort c({.rows = 200});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 20});
    const PermutedRisk risk(forest, {*forest.parts().schema, c.x.view()}, nullptr,
                            RiskKind::mortality, 2);
    for (std::uint32_t feature = 0; feature < 4; ++feature) {
        Array<2> reversed = c.x;
        for (std::size_t i = 0; i < 200; ++i) reversed(i, feature) = c.x(199 - i, feature);
        const Array<2> expected = predict_risk(forest, reversed.view(), RiskKind::mortality);
        const Array<2> found = risk.risks(
            feature, [](std::size_t, const auto&, std::uint32_t row) { return 199 - row; });
        for (std::size_t i = 0; i < 200; ++i) EXPECT_NEAR(found(1, i), expected(i, 1), 1e-12);
    }
}

TEST(Importance, IsGreatestForTheColumnThatMatters) {
    const testing::Cohort c({.rows = 1000, .causes = 1});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 20});
    const std::vector<double> importance = oob_importance(forest).composite;
    EXPECT_GT(importance[0], 0.05);
    EXPECT_EQ(std::ranges::max(importance), importance[0]);
}

TEST(Importance, DonorsAreAPermutationOfEachTreesRows) {
    DonorDeck deck(9, 1);
    for (std::size_t tree = 0; tree < 20; ++tree) {
        const std::vector<std::uint32_t> rows = tree % 2 == 0
                                                    ? std::vector<std::uint32_t>{2, 3, 5, 7, 8}
                                                    : std::vector<std::uint32_t>{0, 4, 6};
        std::vector<std::uint32_t> dealt(rows.size());
        for (std::uint32_t& donor : dealt) donor = deck.deal(tree, rows);
        EXPECT_TRUE(std::ranges::is_permutation(dealt, rows));
    }
}

}  // namespace
}  // namespace firstevent::detail
