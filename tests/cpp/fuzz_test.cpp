// Feeds the fuzz target seeded mutations of a few small models, so that any compiler can run it.
// It also writes those models to the folder fuzz_corpus, for libFuzzer to start from.
#include <gtest/gtest.h>

#include <cmath>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>
#include <vector>

#include "cohort.hpp"
#include "firstevent/boosting/predict.hpp"
#include "firstevent/boosting/save.hpp"
#include "firstevent/forest/fit.hpp"
#include "firstevent/forest/save.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);

namespace firstevent {
namespace {

std::vector<std::string> corpus() {
    testing::Cohort c({.rows = 24, .columns = 3});
    std::vector<std::string> inputs;
    const auto add = [&](const ForestData& data, const ForestOptions& options) {
        const Forest forest = fit_forest(data, options);
        inputs.push_back(detail::encode_forest(forest.parts(), true));
        inputs.push_back(detail::encode_forest(forest.parts(), false));
        inputs.push_back(serialize_forest(forest));
    };
    add({c.x.view(), c.y()}, {.n_trees = 2, .draws = Draws::rfsrc});
    const std::vector<Feature> features{{"a"}, {"b"}, {"c", {"v", "w", "x", "y", "z"}}};
    c.x(3, 0) = c.x(4, 2) = NAN;
    add({c.x.view(), c.y(), c.time, features}, {.n_trees = 3,
                                                .min_samples_leaf = 1,
                                                .sampling = Sampling::with_replacement,
                                                .cause_weights = {1, 2}});
    return inputs;
}

/// Has every kind of part, and is small enough for mutations to reach each.
Boosting small_boosted_model() {
    detail::BoostingParts parts;
    parts.layout.features = {{"a"}, {"b"}, {"c", {"x", "y", "z"}}};
    parts.layout.columns = {{.edges = {1, 2}, .size = 3, .has_missing = true},
                            {.edges = {3}, .size = 2},
                            {.edges = {}, .size = 3, .categorical = true}};
    parts.layout.scores = {{-1, 0, 1, 0}, {-1, 1, 0}, {}};
    detail::ValueTree tree{{}, {0.1, -0.2, 0.3}};
    tree.shape.reset(20);
    tree.shape.add_split(0, {.limit = 1, .missing_left = 1}, 8);
    tree.shape.add_leaf(1);
    tree.shape.add_split(2, {.feature = 2, .categorical = 1}, 5, std::vector{0U, 2U});
    tree.shape.add_leaf(3);
    tree.shape.add_leaf(4);
    parts.causes = {1, 2, 4};
    parts.hazards.resize(3);
    for (detail::CauseModel& cause : parts.hazards) {
        cause.periods = {{0, 0}, {0}};
        cause.history = {{{0, 2}, 0.75}, {{0}, 0.25}, 1};
        cause.column_sizes = {1, 2, 0};
    }
    for (std::size_t k = 0; k < 2; ++k) {
        detail::CauseModel& cause = parts.hazards[k];
        cause.times = {1, 2.0 + static_cast<double>(k), 7};
        cause.jumps = {0.001, 0.002, 0.3};
        cause.periods = {{0, 2, 3}, {-1, 1}};
        (k == 0 ? cause.steady : cause.drift) = {{{1, {1, -1, 0}}}, {{0, 1, 0.5, 0.25}}, {tree}};
    }
    parts.reach = {9, 20, {7}, {7, 8}};
    return Boosting(std::move(parts));
}

void mutate(std::string& bytes, detail::RandomStream& stream) {
    const std::uint32_t at = stream.below(static_cast<std::uint32_t>(bytes.size()));
    switch (stream.below(8)) {
        case 0:
            bytes.resize(at + 1);
            break;
        case 1:
            bytes.insert(at, 1 + stream.below(9), '\xFF');
            break;
        case 2:
            bytes.erase(at + 1, 1 + stream.below(4));
            break;
        case 3:
            bytes[at] = static_cast<char>(stream.below(256));
            break;
        default:
            bytes[at] = static_cast<char>(bytes[at] + stream.below(5) - 2);
    }
}

TEST(ModelReader, AcceptsTheCorpus) {
    const std::filesystem::path folder = FIRSTEVENT_FUZZ_CORPUS;
    std::filesystem::create_directories(folder);
    const std::vector<std::string> inputs = corpus();
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        const auto read = i % 3 == 2 ? deserialize_forest : detail::decode_whole_forest;
        EXPECT_EQ(read(inputs[i]).n_features(), 3U);
        std::ofstream(folder / std::to_string(i), std::ios::binary) << inputs[i];
    }
}

TEST(ModelReader, KeepsABoostedModelWhole) {
    const std::filesystem::path folder = FIRSTEVENT_FUZZ_CORPUS;
    std::filesystem::create_directories(folder);
    const Boosting model = small_boosted_model();
    std::ofstream(folder / "boosting", std::ios::binary) << detail::encode_boosting(model.parts());
    save_boosting(model, folder / "boosting.model");
    const Boosting back = load_boosting(folder / "boosting.model");
    EXPECT_EQ(serialize_boosting(back), serialize_boosting(model));
    EXPECT_EQ(back.history(2), model.history(2));
    EXPECT_EQ(back.parts().reach.gaps, model.parts().reach.gaps);
    const detail::Effect& effect = back.parts().hazards[0].steady;
    EXPECT_EQ(effect.products.at(0).mean, 0.25);
    EXPECT_EQ(effect.trees.at(0).shape, model.parts().hazards[0].steady.trees[0].shape);
    EXPECT_THROW(load_forest(folder / "boosting.model"), FormatError);
    EXPECT_THROW(deserialize_boosting(corpus()[2]), FormatError);
}

TEST(ModelReader, OpensABoostedModelFromPython) {
    const auto folder = std::filesystem::path(FIRSTEVENT_TEST_DATA) / "models" / "2_boosting";
    const Boosting model = load_boosting(folder / "boosting.model");
    const std::vector<std::string>& sexes = model.features()[1].levels;
    Array<2> row({1, 3});
    row.values = {60, sexes[0] == "m" ? 0.0 : 1.0, NAN};
    const Array<3> cif = predict_cif(model, row.view(), std::vector{1000.0, 3000.0});
    std::ifstream file(folder / "boosting_row.txt");
    for (const double risk : cif.values) {
        double expected = NAN;
        file >> expected;
        EXPECT_NEAR(risk, expected, 1e-12);
    }
}

void try_mutations(const std::vector<std::string>& inputs) {
    detail::RandomStream stream(0);
    for (std::size_t turn = 0; turn < 5000; ++turn) {
        std::string bytes = inputs[turn % inputs.size()];
        for (std::uint32_t n = 1 + stream.below(3); n > 0; --n) mutate(bytes, stream);
        // A copy of the exact size leaves no slack for ASan to miss.
        const std::vector<std::uint8_t> exact(bytes.begin(), bytes.end());
        ASSERT_NO_THROW(LLVMFuzzerTestOneInput(exact.data(), exact.size())) << "turn " << turn;
    }
}

TEST(ModelReader, RefusesAMutationOrGivesASoundForest) { try_mutations(corpus()); }

TEST(ModelReader, RefusesAMutationOrGivesASoundBoostedModel) {
    try_mutations({detail::encode_boosting(small_boosted_model().parts())});
}

}  // namespace
}  // namespace firstevent
