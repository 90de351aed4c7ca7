// Feeds the fuzz target seeded mutations of a few small forests, so that any compiler can run it.
// With a folder as its argument, it writes those forests there instead, as a corpus for libFuzzer.
#include <cmath>
#include <cstdint>
#include <fstream>
#include <iostream>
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

void run(std::span<char*> arguments) {
    const std::vector<std::string> inputs = corpus();
    if (arguments.size() > 1) {
        for (std::size_t i = 0; i < inputs.size(); ++i) {
            std::ofstream(detail::message(arguments[1], "/", i), std::ios::binary) << inputs[i];
        }
        return;
    }
    detail::RandomStream stream(0);
    for (std::size_t turn = 0; turn < 20'000; ++turn) {
        std::string bytes = inputs[turn % inputs.size()];
        for (std::uint32_t n = 1 + stream.below(3); n > 0; --n) mutate(bytes, stream);
        const std::vector<std::uint8_t> exact(bytes.begin(),
                                              bytes.end());  // no slack for ASan to miss
        LLVMFuzzerTestOneInput(exact.data(), exact.size());
    }
}

}  // namespace
}  // namespace firstevent

int main(int argc, char** argv) try {
    firstevent::run({argv, static_cast<std::size_t>(argc)});
    return 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
