// Feeds the fuzz target seeded mutations of a few small forests, so that any compiler can run it.
// It also writes those forests to the folder fuzz_corpus, for libFuzzer to start from.
#include <gtest/gtest.h>

#include <cmath>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "cohort.hpp"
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

TEST(ModelReader, RefusesAMutationOrGivesASoundForest) {
    const std::vector<std::string> inputs = corpus();
    detail::RandomStream stream(0);
    for (std::size_t turn = 0; turn < 5000; ++turn) {
        std::string bytes = inputs[turn % inputs.size()];
        for (std::uint32_t n = 1 + stream.below(3); n > 0; --n) mutate(bytes, stream);
        // A copy of the exact size leaves no slack for ASan to miss.
        const std::vector<std::uint8_t> exact(bytes.begin(), bytes.end());
        ASSERT_NO_THROW(LLVMFuzzerTestOneInput(exact.data(), exact.size())) << "turn " << turn;
    }
}

}  // namespace
}  // namespace firstevent
