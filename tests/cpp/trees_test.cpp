#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "cohort.hpp"
#include "firstevent/forest.hpp"

namespace firstevent::detail {
namespace {

using testing::Cohort;

TEST(ByteCut, SendsEveryValueWhereItsCutDoes) {
    for (std::uint32_t highest = 1; highest < 256; ++highest) {
        for (const std::uint32_t also : {0U, highest}) {
            for (std::uint32_t limit = 0; limit + (also != 0 ? 1 : 0) < highest; ++limit) {
                const ByteCut cut = ByteCut::of(limit, also);
                ASSERT_EQ(cut.cut({}).limit, limit);
                ASSERT_EQ(cut.cut({}).also, also);
                for (std::uint32_t value = 0; value <= highest; ++value) {
                    const bool left = static_cast<std::int8_t>(value - cut.start) <
                                      static_cast<std::int8_t>(cut.end);
                    ASSERT_EQ(left, (Cut{limit, also}.sends_left(value)));
                }
            }
        }
    }
}

TEST(Bins, EachValueLiesAboveTheEdgesBeforeItsBin) {
    Cohort c({.rows = 1000, .columns = 6});
    for (std::size_t i = 0; i < 1000; i += 9) c.x(i, 0) = c.x(i, 1) = NAN;
    const auto data = prepare_training_set({c.x.view(), c.y()}, {}, 1);
    for (std::size_t j = 0; j < 6; ++j) {
        const ColumnBins& column = data->schema->columns[j];
        for (std::size_t i = 0; i < 1000; ++i) {
            const double x = c.x(data->line.order[i], j);
            const auto below = std::ranges::count_if(column.edges, [x](double e) { return e < x; });
            ASSERT_EQ(data->bins.get(i, j), std::isnan(x) ? column.missing() : below);
        }
    }
}

TEST(Bins, AColumnOfFewValuesHasEveryOneThatCounts) {
    const std::vector<Feature> features(1);
    for (const std::size_t row : {0, 63, 64, 200, 299}) {
        const auto bins_with = [&](double value, double weight) {
            std::vector<double> x(300, 0.0);
            std::vector<double> weights(300, 1.0);
            x[1] = -0.0;
            x[2] = 1;
            x[row] = value;
            weights[row] = weight;
            return BinFinder({x, 300, 1}, features, {}, weights, 1).bins(0);
        };
        EXPECT_EQ(bins_with(3, 1).edges, (std::vector{0.5, 2.0}));
        EXPECT_EQ(bins_with(3, 0).edges, std::vector{0.5});
        EXPECT_FALSE(bins_with(3, 0).has_missing);
        EXPECT_TRUE(bins_with(NAN, 0).has_missing);
        EXPECT_EQ(bins_with(-NAN, 1).edges, std::vector{0.5});
        EXPECT_THROW(bins_with(HUGE_VAL, 0), InputError);
    }
}

TEST(Bins, FewValuesInFewerBinsAreSharedOutByTheirRows) {
    std::vector<double> x(200, 0.0);
    for (std::size_t i = 0; i < 3; ++i) x[i] = static_cast<double>(i + 1);
    const std::vector<Feature> features(1);
    EXPECT_EQ(BinFinder({x, 200, 1}, features, {.n_bins = 2}, {}, 1).bins(0).edges,
              std::vector{0.5});
}

/// Column 0 has 256 bins and gaps only among the new rows; columns 1 and 3 have them in both.
TEST(RowTiles, ReachTheLeavesThatEachRowWouldAlone) {
    Cohort train({.rows = 3000, .columns = 7});
    for (std::size_t i = 0; i < 3000; i += 5) train.x(i, 1) = train.x(i + 1, 3) = NAN;
    for (const std::size_t depth :
         {std::size_t{0}, std::size_t{2}, std::size_t{15}, unlimited_depth}) {
        const Forest forest =
            fit_forest({train.x.view(), train.y()}, {.n_trees = 3, .max_depth = depth});
        ASSERT_EQ(forest.parts().schema->columns[0].size, 256);
        for (const bool gaps : {false, true}) {
            Cohort fresh({.rows = 700, .columns = 7, .seed = 1});
            for (std::size_t i = 600; gaps && i < 700; ++i) fresh.x(i, i % 7) = NAN;
            const QueryRows rows(*forest.parts().schema, fresh.x.view());
            RowTiles tiles;
            tiles.fill(rows, 9, 700, 2);
            std::vector<std::uint32_t> bins;
            rows.fill(9, 700, bins);
            TileDescent descent;
            for (const Tree& tree : forest.parts().trees) {
                const std::span leaves = descent.find(tree, tiles);
                ASSERT_EQ(leaves.size(), 691);
                for (std::size_t i = 0; i < leaves.size(); ++i) {
                    ASSERT_EQ(leaves[i],
                              find_leaf(tree, 0, [&](std::uint32_t j) { return bins[i * 7 + j]; }));
                }
            }
        }
    }
}

/// Trees of over 1,000 leaves are shared out between the threads, and smaller ones are not.
TEST(Ensemble, LargeTreesGiveARowTheSameBitsAloneAndOnAnyThreads) {
    const Cohort c({.rows = 5000, .times = 0});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 11,
                                                           .max_depth = unlimited_depth,
                                                           .min_samples_split = 2,
                                                           .min_samples_leaf = 1});
    ASSERT_GE(forest.n_leaves()[0], 1000);
    const std::vector times{0.2, 0.6, 0.9};
    const Array<3> all = predict_cif(forest, c.x.view(), times, 1);
    EXPECT_EQ(predict_cif(forest, c.x.view(), times, 3).values, all.values);
    for (std::size_t i = 0; i < 5000; i += 250) {
        const MatrixView row(std::span(c.x.values).subspan(4 * i, 4), 1, 4);
        EXPECT_TRUE(std::ranges::equal(predict_cif(forest, row, times).values,
                                       std::span(all.values).subspan(6 * i, 6)));
    }
    // More times than a dense table takes send the rows another way.
    const Array<3> few = predict_oob_cif(forest, times, 3);
    const Array<3> many =
        predict_oob_cif(forest, std::vector{0.2, 0.6, 0.9, 0.91, 0.92, 0.93, 0.94}, 1);
    for (std::size_t i = 0; i < 5000; ++i) {
        ASSERT_EQ(std::isnan(few(i, 1, 2)), std::isnan(many(i, 1, 2)));
        ASSERT_TRUE(std::isnan(few(i, 1, 2)) || few(i, 1, 2) == many(i, 1, 2));
    }
}

}  // namespace
}  // namespace firstevent::detail
