#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/core/array.hpp"
#include "firstevent/core/findings.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/parallel.hpp"
#include "firstevent/core/sample_weights.hpp"

// Permutation importance, for any model.
namespace firstevent {

struct ImportanceOptions {
    /// The event codes to score; all if empty.
    std::vector<int> causes{};
    /// Out of bag: gated Uno's concordance, or else the unweighted one of `oob_error`.
    bool use_uno = true;
    /// Held out: the permutations of each feature.
    std::size_t n_repeats = 5;
    std::uint64_t seed = 0;
    std::size_t threads = 0;
    /// Held out: the rows' weights; may be empty. Out of bag, those of the fit count.
    std::span<const double> sample_weight{};
};

/// The fall in concordance when a feature is permuted.
struct Importance {
    /// Ascending.
    std::vector<int> causes;
    /// Shaped (features, causes); NaN for a cause that has no pair.
    Array<2> by_cause;
    /// The mean over the other causes, weighted by a forest's `cause_weights`.
    std::vector<double> composite;
    /// Training rows that were never out of bag.
    std::size_t rows_left_out = 0;
};

namespace detail {

inline void check_scored_data(MatrixView x, Outcome y, std::span<const double> sample_weight) {
    check_outcome(y);
    check_length(x.rows(), y.size(), "X");
    check_row_data(y, {.weight = sample_weight});
}

inline void check_repeats(const ImportanceOptions& options) {
    require(options.n_repeats >= 1, "n_repeats must be at least 1, got 0");
}

/// A donor for each of `n` rows: a permutation, or draws in proportion to the weights.
inline std::vector<std::uint32_t> draw_donors(std::size_t n, const SampleWeights& weights,
                                              std::uint64_t key) {
    std::vector<std::uint32_t> donors(n);
    RandomStream stream(key);
    if (weights.uniform()) {
        std::iota(donors.begin(), donors.end(), 0U);
        shuffle<std::uint32_t>(stream, donors);
    } else {
        for (std::uint32_t& donor : donors)
            donor = static_cast<std::uint32_t>(weights.pick(stream));
    }
    return donors;
}

/// What the measure needs to know of a model.
struct ImportanceSubject {
    std::vector<int> causes;
    std::size_t n_features;
    std::span<const double> cause_weights{};  ///< may be empty
};

/// `permute(feature, key)` gives permuted risks, and `score(risks of one cause, cause)` their
/// concordance.
template <class Permute, class Score>
Importance measure_importance(const ImportanceSubject& model, const Array<2>& risks,
                              std::size_t repeats, const ImportanceOptions& options,
                              Permute permute, Score score) {
    Importance out;
    for (const int cause : options.causes) cause_index(model.causes, cause);
    out.causes = options.causes.empty() ? model.causes : distinct_causes(options.causes);
    const auto scores = [&](const Array<2>& of) {
        std::vector<double> values;
        values.reserve(out.causes.size());
        for (const int cause : out.causes) {
            values.push_back(score({&of(cause_index(model.causes, cause), 0), of.shape[1]}, cause));
        }
        return values;
    };
    const std::vector<double> before = scores(risks);
    for (std::size_t k = 0; k < before.size(); ++k) {
        if (!std::isnan(before[k])) continue;
        report(Concern::undefined, "there is no comparable pair for cause ", out.causes[k],
               ", so its importance is NaN");
    }
    out.by_cause = Array<2>({model.n_features, out.causes.size()});
    out.composite.resize(model.n_features);
    parallel_for(model.n_features, options.threads, [&](std::size_t feature, std::size_t) {
        for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
            const std::uint64_t key = derive_key(derive_key(mix(options.seed), feature), repeat);
            const std::vector<double> after =
                scores(permute(static_cast<std::uint32_t>(feature), key));
            for (std::size_t k = 0; k < after.size(); ++k) {
                out.by_cause(feature, k) += (before[k] - after[k]) / static_cast<double>(repeats);
            }
        }
        const std::span<const double> weights = model.cause_weights;
        double total = 0;
        for (std::size_t k = 0; k < before.size(); ++k) {
            if (std::isnan(before[k])) continue;
            const double w =
                weights.empty() ? 1 : weights[cause_index(model.causes, out.causes[k])];
            out.composite[feature] += w * out.by_cause(feature, k);
            total += w;
        }
        out.composite[feature] /= total;
    });
    return out;
}

}  // namespace detail
}  // namespace firstevent
