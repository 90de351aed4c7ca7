// Saves some forests, their data and their risks in a folder, for same_forest.py to compare.
#include <cmath>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "firstevent/forest.hpp"
//
#include "../cpp/cohort.hpp"

namespace {

void write_doubles(const std::filesystem::path& path, const std::vector<double>& values) {
    std::ofstream(path, std::ios::binary)
        .write(reinterpret_cast<const char*>(values.data()),
               static_cast<std::streamsize>(values.size() * sizeof(double)));
}

}  // namespace

int main(int /*count*/,
         char** arguments) {  // NOLINT(bugprone-exception-escape,misc-use-internal-linkage)
    using firstevent::SplitRule;
    const std::filesystem::path folder = arguments[1];
    firstevent::testing::Cohort cohort({.rows = 4000, .columns = 9, .times = 60});
    for (std::size_t i = 0; i < 4000; i += 7) cohort.x(i, 0) = NAN;
    std::vector<firstevent::Feature> features(9);
    write_doubles(folder / "x", cohort.x.values);
    write_doubles(folder / "time", cohort.time);
    write_doubles(folder / "event", {cohort.event.begin(), cohort.event.end()});
    for (int job = 0; job < 6; ++job) {
        const auto rule = static_cast<SplitRule>(job % 3);
        if (job == 3) features[2].levels = {"0", "1", "2", "3", "4"};
        const firstevent::Forest forest = firstevent::fit_forest(
            {cohort.x.view(), cohort.y(), {}, features},
            {.n_trees = 20, .split_rule = rule, .cause_weights = {0.7, 0.3}}, {.threads = 3});
        const std::string name = std::to_string(job);
        save_forest(forest, folder / (name + ".model"));
        write_doubles(folder / (name + ".risks"),
                      predict_cif(forest, cohort.x.view(), std::vector{10.0, 20.0}).values);
    }
}
