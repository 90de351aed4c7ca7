// Fits a forest, a Fine-Gray model and a concordance on simulated data, and fails if any of them is
// far from the truth.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <exception>
#include <firstevent/firstevent.hpp>
#include <iomanip>
#include <iostream>
#include <random>
#include <string_view>
#include <vector>

namespace {

namespace fe = firstevent;

constexpr std::size_t n_covariates = 3;
constexpr double true_coefficient = 0.8;

struct Patients {
    std::vector<double> values;  // row-major
    std::vector<double> time;
    std::vector<int> event;

    [[nodiscard]] fe::MatrixView x() const { return {values, time.size(), n_covariates}; }
    [[nodiscard]] fe::Outcome y() const { return {time, event}; }
};

/// The cumulative incidence of cause 1. It follows Fine and Gray's model in the first column.
double true_incidence(double first_column, double time) {
    return 1 - std::pow(1 + 0.5 * std::expm1(-time), std::exp(true_coefficient * first_column));
}

Patients simulate_patients(std::size_t n, std::uint64_t seed) {
    std::mt19937_64 engine(seed);
    // The standard's distributions differ between compilers.
    const auto uniform = [&] { return static_cast<double>(engine() >> 11U) * 0x1p-53; };
    Patients patients;
    for (std::size_t row = 0; row < n; ++row) {
        for (std::size_t j = 0; j < n_covariates; ++j) patients.values.push_back(4 * uniform() - 2);
        const double ratio = std::exp(true_coefficient * patients.values[row * n_covariates]);
        // Inverts true_incidence. A draw that the curve never reaches is a competing event.
        const double share = 2 * (1 - std::pow(1 - uniform(), 1 / ratio));
        const int cause = share < 1 ? 1 : 2;
        const double time = -std::log1p(cause == 1 ? -share : -uniform());
        const double censoring = 5 * uniform();
        patients.time.push_back(std::min(time, censoring));
        patients.event.push_back(time <= censoring ? cause : 0);
    }
    return patients;
}

bool report_against_truth(std::string_view name, double found, double truth, double tolerance) {
    const bool near = std::abs(found - truth) <= tolerance;
    std::cout << std::left << std::setw(36) << name << std::fixed << std::setprecision(3) << found
              << "  (truth " << truth << (near ? ")\n" : ", which is too far)\n");
    return near;
}

bool run_study() {
    const Patients train = simulate_patients(3000, 1);
    const Patients test = simulate_patients(1000, 2);

    const fe::Forest forest = fe::fit_forest({.x = train.x(), .y = train.y()},
                                             {.n_trees = 50, .min_samples_leaf = 50, .seed = 1});
    const std::vector<double> times{1.0};
    const fe::Array<3> cif = fe::predict_cif(forest, test.x(), times);  // (rows, causes, times)

    const fe::FineGrayModel model =
        fe::fit_fine_gray({.x = train.x(), .y = train.y()}, {.cause = 1, .robust_se = true});
    if (!model.fit.converged()) std::cerr << model.fit.problem << '\n';

    std::vector<double> risk(test.time.size());
    for (std::size_t row = 0; row < risk.size(); ++row) risk[row] = cif(row, 0, 0);
    const fe::ConcordanceOptions uno{.weighting = fe::Weighting::uno, .tau = times[0]};
    const fe::Estimate c = fe::concordance(test.y(), risk, uno).c;

    std::vector<double> truth(risk.size());
    double error = 0;
    for (std::size_t row = 0; row < risk.size(); ++row) {
        truth[row] = true_incidence(test.x()(row, 0), times[0]);
        error += std::abs(risk[row] - truth[row]) / static_cast<double>(risk.size());
    }
    const double best = fe::concordance(test.y(), truth, uno).c.value;
    const std::vector<double>& coef = model.fit.coef;

    bool passed = model.fit.converged();
    passed &= report_against_truth("Forest: mean error of the risk", error, 0, 0.06);
    passed &= report_against_truth("Forest: Uno's concordance", c.value, best, 0.03);
    passed &= report_against_truth("Fine-Gray: first coefficient", coef[0], true_coefficient, 0.1);
    passed &= report_against_truth("Fine-Gray: second coefficient", coef[1], 0, 0.1);
    return passed;
}

}  // namespace

int main() {
    try {
        return run_study() ? EXIT_SUCCESS : EXIT_FAILURE;
    } catch (const std::exception& error) {
        std::cerr << error.what() << '\n';
        return EXIT_FAILURE;
    }
}
