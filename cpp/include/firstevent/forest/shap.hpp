#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/core/system/cpu.hpp"
#include "firstevent/forest/leaves/shortfall.hpp"
#include "firstevent/metrics/attribution.hpp"
#include "firstevent/trees/tree_shap.hpp"

namespace firstevent {
namespace detail {

inline CurveReadout shap_readout(const Schema& schema, std::span<const double> times,
                                 TimeAggregate how) {
    CurveReadout readout(schema, Curve::cumulative_incidence, times);
    if (how == TimeAggregate::none) return readout;
    const std::vector<double> weights = aggregate_weights(times, how, readout.width == 1);
    std::vector<double> onward(readout.width + 1);  // a rise counts at every later time
    for (std::size_t t = 0; t < times.size(); ++t) onward[readout.column_of_time[t]] += weights[t];
    for (std::size_t c = readout.width; c-- > 0;) onward[c] += onward[c + 1];
    for (Readout::Stretch& stretch : readout.stretches) {
        stretch.weight = onward[std::exchange(stretch.column, 0)];
    }
    readout.width = 1;
    readout.column_of_time = {0};
    return readout;
}

/// Turns sums of rises over the trees, `rise(column)`, into mean values shaped (times, causes).
template <class Rise>
void write_curves(const CurveReadout& readout, std::size_t n_trees, Rise rise,
                  std::vector<double>& scratch, double* out) {
    scratch.resize(readout.width);
    for (std::size_t k = 0; k < readout.n_causes; ++k) {
        double sum = 0;
        for (std::size_t c = 0; c < readout.width; ++c) {
            sum += rise(k * readout.width + c);
            scratch[c] = sum;
        }
        for (std::size_t t = 0; t < readout.column_of_time.size(); ++t) {
            out[t * readout.n_causes + k] =
                scratch[readout.column_of_time[t]] / static_cast<double>(n_trees);
        }
    }
}

}  // namespace detail

/// Exact path-dependent TreeSHAP values of the cumulative incidence.
inline ShapValues shap_values(const Forest& forest, MatrixView x, std::span<const double> times,
                              TimeAggregate aggregate = TimeAggregate::none,
                              std::size_t threads = 0) {
    using Explainer = detail::TreeExplainer;
    const std::vector<detail::Tree>& trees = forest.parts().trees;
    const detail::QueryRows rows(*forest.parts().schema, x);
    detail::require(!times.empty(), "times is empty");
    const detail::CurveReadout readout =
        detail::shap_readout(*forest.parts().schema, times, aggregate);
    ShapValues out = detail::allocate_shap(x, readout.column_of_time.size(), readout.n_causes);
    detail::report_short_follow_up(forest, rows, nullptr, times);

    std::vector<detail::LeafTable> tables(trees.size());
    std::vector<detail::Quadrature> rules(trees.size(), detail::Quadrature(0));
    detail::parallel_for(trees.size(), threads, [&](std::size_t t, std::size_t) {
        tables[t] = detail::leaf_table(trees[t], readout);
        rules[t] = detail::Quadrature((detail::most_features_on_a_path(trees[t]) + 1) / 2);
    });
    std::vector<double> base(readout.n_columns());
    for (std::size_t t = 0; t < trees.size(); ++t) {
        for (const detail::Node& node : trees[t].nodes) {
            if (node.leaf == 0) continue;
            const double share = static_cast<double>(node.rows) / trees[t].nodes[0].rows;
            for (const detail::LeafValue& item : tables[t][node.child])
                base[item.column] += share * item.value;
        }
    }
    std::vector<double> curve;
    detail::write_curves(
        readout, trees.size(), [&](std::size_t c) { return base[c]; }, curve,
        out.base.values.data());

    const auto explain_rows = [&](std::size_t begin, std::size_t end, std::size_t) {
        std::vector<std::uint32_t> bins;
        rows.fill(begin, end, bins);
        bins.resize(Explainer::rows * x.cols());
        std::vector<Explainer::Lanes> phi(x.cols() * base.size());
        Explainer explainer;
        for (std::size_t t = 0; t < trees.size(); ++t) {
            InterruptScope::poll();
            detail::run_vectorized([&] {
                explainer.explain(trees[t], tables[t], rules[t], bins, base.size(), phi.data());
            });
        }
        std::vector<double> scratch;
        for (std::size_t j = 0; j < x.cols(); ++j) {
            for (std::size_t i = begin; i < end; ++i) {
                const auto rise = [&](std::size_t c) {
                    return phi[j * base.size() + c][i - begin];
                };
                detail::write_curves(readout, trees.size(), rise, scratch, &out.values(i, j, 0, 0));
            }
        }
    };
    detail::parallel_blocks(x.rows(), Explainer::rows, threads, explain_rows);
    return out;
}

}  // namespace firstevent
