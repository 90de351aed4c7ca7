#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/metrics/concordance.hpp"
#include "firstevent/metrics/concordance_index.hpp"
#include "firstevent/nonparametric/censoring_influence.hpp"

// Intervals for `concordance_index_uno_cr` that allow for the estimated censoring curve.
namespace firstevent {

struct UnoInferenceOptions {
    int cause = 1;
    double confidence_level = 0.95;
    /// The gate is chosen from the data and then taken as fixed.
    CensoringOptions censoring{};
    /// Cases before this time count.
    double tau = std::numeric_limits<double>::infinity();
    bool automatic_tau = false;
    /// Whether the interval of one concordance is found on the logit scale. With few cases
    /// it always is.
    bool logit = true;
    std::size_t threads = 0;
};

namespace detail {

class UnoInference {
  public:
    UnoInference(Outcome y, const UnoInferenceOptions& options)
        : censoring_(y, options.censoring),
          design_(y, {},
                  {options.cause, Weighting::uno, Pairs::wolbers, options.tau,
                   options.automatic_tau, &censoring_, options.confidence_level},
                  time_tolerance(y)),
          table_(design_.line),
          threads_(options.threads) {
        require(!options.censoring.competing_as_censored,
                "there is no interval for competing_as_censored=True");
        design_.tied_cases = true;
    }

    /// The concordance of `risk`, and each row's influence on it.
    [[nodiscard]] std::pair<Concordance, std::vector<double>> evaluate(
        std::span<const double> risk, std::string_view name) const {
        check_finite(risk, design_.line.size(), name);
        const PairSums sums = design_.sum_pairs(risk, threads_, tie_tolerance);
        std::vector<double> influence = sums.influence();
        add_censoring_influence(design_.line, table_, {}, sums.censoring_sensitivity(), influence);
        return {design_.summarize(sums), std::move(influence)};
    }

    [[nodiscard]] const ConcordanceDesign& design() const { return design_; }

  private:
    CensoringModel censoring_;
    ConcordanceDesign design_;
    RiskTable table_;
    std::size_t threads_;
};

}  // namespace detail

/// Uno's concordance under a censoring model of the same rows, with a closed-form interval.
inline Concordance concordance_index_ci(Outcome y, std::span<const double> risk,
                                        const UnoInferenceOptions& options = {}) {
    const detail::UnoInference inference(y, options);
    auto [result, influence] = inference.evaluate(risk, "estimate");
    const double se = detail::root_sum_of_squares(influence);
    result.c = detail::share_interval(result.c.value, se, inference.design().z,
                                      result.effective_rows, options.logit);
    return result;
}

/// The same for A minus B. The pair counts are A's.
inline Concordance concordance_index_delta_ci(Outcome y, std::span<const double> risk_a,
                                              std::span<const double> risk_b,
                                              const UnoInferenceOptions& options = {}) {
    const detail::UnoInference inference(y, options);
    auto [a, influence_a] = inference.evaluate(risk_a, "estimate_a");
    const auto [b, influence_b] = inference.evaluate(risk_b, "estimate_b");
    inference.design().subtract(a, std::move(influence_a), b.c.value, influence_b);
    return a;
}

}  // namespace firstevent
