#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "cohort.hpp"
#include "firstevent/firstevent.hpp"

namespace firstevent {
namespace {

using testing::Cohort;

/// A cohort with gaps in two columns and a categorical column of 300 levels.
struct MessyCohort : Cohort {
    std::vector<Feature> features{40};

    MessyCohort() : Cohort({.rows = 1500, .columns = 40, .causes = 3, .times = 60}) {
        for (int level = 0; level < 300; ++level)
            features[3].levels.push_back(std::to_string(level));
        for (std::size_t i = 0; i < time.size(); ++i) {
            x(i, 3) = i % 11 == 0 ? NAN : std::floor(x(i, 3) * 300);
            if (i % 7 == 0) x(i, 0) = x(i, 2) = NAN;
        }
    }

    [[nodiscard]] ForestData data() const { return {x.view(), y(), {}, features}; }
};

TEST(Forest, IsTheSameOnAnyThreadsAndInstructions) {
    const MessyCohort c;
    for (const ForestOptions& options :
         {ForestOptions{.n_trees = 6}, ForestOptions{.n_trees = 6, .n_bins = 0, .split_times = 0},
          ForestOptions{.n_trees = 4,
                        .sampling = Sampling::with_replacement,
                        .split_rule = SplitRule::omnibus,
                        .n_split = 0}}) {
        const Forest serial = fit_forest(c.data(), options, {.threads = 1});
        detail::instruction_set() = detail::InstructionSet::portable;
        const Forest other = fit_forest(c.data(), options, {.threads = 3});
        detail::instruction_set() = detail::best_instruction_set();
        EXPECT_GT(serial.n_leaves()[0], 10U);
        EXPECT_TRUE(serial.parts().trees == other.parts().trees);
    }
}

/// Small nodes of numeric data have a grower of their own, which portable code does not use.
TEST(Forest, OfNumericColumnsIsTheSameOnAnyInstructions) {
    detail::RandomStream stream(7);
    const auto one_of = [&](std::initializer_list<std::uint32_t> values) {
        return values.begin()[stream.below(static_cast<std::uint32_t>(values.size()))];
    };
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        SCOPED_TRACE(seed);
        Cohort c({.rows = one_of({40, 255, 256, 700}),
                  .columns = one_of({1, 5, 40, 140}),
                  .causes = one_of({1, 2, 9}),
                  .times = one_of({0, 12, 60}),
                  .seed = seed});
        const std::size_t rows = c.time.size();
        const bool gaps = stream.below(2) == 0;
        const bool weighted = stream.below(4) == 0;
        std::vector<double> weight;
        for (std::size_t i = 0; i < rows; ++i) {
            if (gaps && i % 3 == 0)
                c.x(i, stream.below(std::min<std::uint32_t>(6, c.x.view().cols()))) = NAN;
            if (weighted) weight.push_back(1.0 + stream.below(2));
        }
        const ForestOptions options{.n_trees = 2,
                                    .max_depth = one_of({3, 15, unlimited_depth}),
                                    .min_samples_split = one_of({2, 6}),
                                    .min_samples_leaf = one_of({1, 3}),
                                    .sampling = static_cast<Sampling>(stream.below(2)),
                                    .sample_size = one_of({0, 255}),
                                    .seed = seed,
                                    .n_bins = one_of({4, 256}),
                                    .split_rule = static_cast<SplitRule>(seed % 3),
                                    .n_split = one_of({0, 1, 10, 40}),
                                    .split_times = one_of({0, 1, 10})};
        const Forest found = fit_forest({c.x.view(), c.y(), weight}, options);
        detail::instruction_set() = detail::InstructionSet::portable;
        const Forest expected = fit_forest({c.x.view(), c.y(), weight}, options);
        detail::instruction_set() = detail::best_instruction_set();
        EXPECT_TRUE(found.parts().trees == expected.parts().trees);
    }
}

TEST(Forest, HoldsTheFindingsOfItsFitAndReportsThoseOfAPrediction) {
    const Cohort c({.rows = 600, .columns = 3});
    std::vector<double> weight(c.time.size(), 1.0);
    EXPECT_TRUE(fit_forest({c.x.view(), c.y(), weight}, {.n_trees = 2}).findings().empty());
    weight[0] = 20;
    const Forest forest = fit_forest({c.x.view(), c.y(), weight}, {.n_trees = 5});
    ASSERT_EQ(forest.findings().size(), 1U);
    EXPECT_EQ(forest.findings()[0].concern, Concern::weights);

    const auto findings_at = [&](double time) {
        return checked([&] { return predict_cif(forest, c.x.view(), std::array{time}); }).findings;
    };
    EXPECT_TRUE(findings_at(0).empty());
    ASSERT_EQ(findings_at(1e9).size(), 1U);
    EXPECT_EQ(findings_at(1e9)[0].concern, Concern::follow_up);
}

TEST(EvenGroups, GiveAHeavyMassOneGroupWhereverItLies) {
    for (const std::size_t place : {0, 40, 90}) {
        std::vector<double> masses(91, 1.0);
        masses[place] = 1000;
        std::vector<std::size_t> starts = detail::even_groups(masses, 10);
        ASSERT_EQ(starts.size(), 9U);
        starts.push_back(masses.size());
        std::size_t begin = 0;
        for (const std::size_t end : starts) {
            EXPECT_EQ(end - begin, begin == place ? 1U : 10U);
            begin = end;
        }
    }
}

TEST(Forest, SampledRowsDescendToTheLeavesThatCountedThem) {
    const MessyCohort c;
    const Forest forest = fit_forest(c.data(), {.n_trees = 3, .sample_size = c.time.size()});
    const auto leaves = predict_leaves(forest, c.x.view());
    for (std::size_t t = 0; t < forest.n_trees(); ++t) {
        std::vector<std::uint32_t> rows(forest.n_leaves()[t]);
        for (std::size_t i = 0; i < c.time.size(); ++i) ++rows[leaves(i, t)];
        for (const detail::Node& node : forest.parts().trees[t].nodes) {
            EXPECT_TRUE(node.leaf == 0 || rows[node.child] == node.rows);
        }
    }
}

TEST(Forest, ManyRowsReachTheLeavesThatEachWouldAlone) {
    const MessyCohort c;
    const MatrixView x = c.x.view();
    const Forest forest = fit_forest({x, c.y()}, {.n_trees = 3, .max_depth = unlimited_depth});
    const auto leaves = predict_leaves(forest, x);
    for (std::size_t i = 0; i < x.rows(); i += 3) {
        const auto alone = predict_leaves(forest, {&x(i, 0), 1, x.cols(), 0, 1});
        for (std::size_t t = 0; t < forest.n_trees(); ++t) ASSERT_EQ(alone(0, t), leaves(i, t));
    }
}

TEST(Forest, ExtendedIsTheForestOfOneFit) {
    const Cohort c({});
    const auto fit = [&](std::size_t n) { return fit_forest({c.x.view(), c.y()}, {.n_trees = n}); };
    EXPECT_TRUE(extend_forest(fit(2), 5).parts().trees == fit(5).parts().trees);
    EXPECT_THROW(extend_forest(fit(2), 1), InputError);
    EXPECT_THROW(extend_forest(deserialize_forest(serialize_forest(fit(2), false)), 3), InputError);
}

TEST(Forest, ComesBackWholeFromBytes) {
    const MessyCohort c;
    const Forest forest = fit_forest(c.data(), {.n_trees = 30});
    const Forest back = deserialize_forest(serialize_forest(forest));
    EXPECT_TRUE(back.parts().trees == forest.parts().trees);
    EXPECT_EQ(back.features(), c.features);
    EXPECT_EQ(oob_error(back).by_cause, oob_error(forest).by_cause);
    const Forest shared = deserialize_forest(serialize_forest(forest, false));
    EXPECT_EQ(predict_risk(shared, c.x.view()).values, predict_risk(forest, c.x.view()).values);
    EXPECT_THROW(oob_error(shared), InputError);
}

TEST(Forest, PredictsFromAFileThatPythonSaved) {
    const Forest forest = load_forest(FIRSTEVENT_TEST_DATA "/models/1/forest.model");
    ASSERT_EQ(forest.features()[1].levels, (std::vector<std::string>{"f", "m"}));
    const std::vector<double> row{60, 1, NAN};
    std::ifstream expected(FIRSTEVENT_TEST_DATA "/models/1/forest_row.txt");
    const Array<3> cif = predict_cif(forest, {row, 1, 3}, std::vector{1000.0, 3000.0});
    for (const double risk : cif.values) {
        double in_python = -1;
        expected >> in_python;
        EXPECT_EQ(risk, in_python);
    }
}

TEST(Forest, AFailedSaveLeavesNothingBehind) {
    const Cohort c({});
    const Forest forest = fit_forest({c.x.view(), c.y()}, {.n_trees = 2});
    const auto folder = std::filesystem::current_path() / "saved_forests";
    std::filesystem::create_directories(folder / "taken" / "by a folder");
    save_forest(forest, folder / "a.model");
    EXPECT_THROW(save_forest(forest, folder / "taken"), std::system_error);
    EXPECT_THROW(load_forest(folder / "absent"), std::system_error);
    EXPECT_TRUE(load_forest(folder / "a.model").parts().trees == forest.parts().trees);
    EXPECT_EQ(std::filesystem::remove_all(folder), 4U);
}

TEST(Forest, RanksNewRows) {
    const Cohort train({.rows = 800, .causes = 1, .times = 0});
    const Cohort test({.rows = 800, .causes = 1, .times = 0, .seed = 1});
    const Forest forest = fit_forest({train.x.view(), train.y()}, {.min_samples_leaf = 30});
    const double best = concordance_index_cr(test.y(), test.x.view().column(0));
    EXPECT_GT(best, 0.6);
    EXPECT_NEAR(forest_concordance(forest, test.x.view(), test.y()).by_cause[0], best, 0.03);
}

TEST(Forest, RefusesBadInput) {
    Cohort c({});
    const ForestData data{c.x.view(), c.y()};
    EXPECT_THROW(fit_forest(data, {.n_trees = 0}), InputError);
    EXPECT_THROW(fit_forest(data, {.max_features = 5}), InputError);
    EXPECT_THROW(fit_forest(data, {.split_rule = SplitRule::logrank, .cause = 3}), InputError);
    EXPECT_THROW(predict_risk(fit_forest(data), Cohort({.columns = 3}).x.view()), InputError);
    c.x(5, 1) = INFINITY;
    EXPECT_THROW(fit_forest(data), InputError);
    c.x(5, 1) = 0;
    c.time[9] = -1;
    EXPECT_THROW(fit_forest(data), InputError);
}

}  // namespace
}  // namespace firstevent
