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

/// By leaf, its share of the tree's sampled rows.
inline std::vector<double> leaf_shares(const TreeShape& tree) {
    std::vector<double> shares(tree.n_leaves() + 1);  // the last takes the splits, without a branch
    const double one_row = 1.0 / tree.nodes[0].rows;
    for (const Node& node : tree.nodes)
        shares[select(node.leaf != 0, node.child, tree.leaves)] = node.rows * one_row;
    shares.pop_back();
    return shares;
}

/// What the SHAP values of any rows need of a forest.
class ForestExplainer {
  public:
    static constexpr std::size_t most_rows = 16;

    ForestExplainer(const Forest& forest, const CurveReadout& readout, std::size_t threads)
        : trees_(forest.parts().trees),
          readout_(&readout),
          tables_(trees_.size()),
          rules_(trees_.size(), Quadrature(0)),
          means_({trees_.size(), readout.n_columns()}) {
        parallel_for(trees_.size(), threads, [&](std::size_t t, std::size_t) {
            tables_[t] = leaf_table(trees_[t], readout);
            rules_[t] = Quadrature((most_features_on_a_path(trees_[t]) + 1) / 2);
            tables_[t].add_weighted(leaf_shares(trees_[t]), &means_(t, 0));
        });
    }

    void write_base(ShapValues& out) const {
        const auto rise = [&](std::size_t column) {
            double sum = 0;
            for (std::size_t t = 0; t < trees_.size(); ++t) sum += means_(t, column);
            return sum;
        };
        std::vector<double> scratch;
        write_curves(*readout_, trees_.size(), rise, scratch, out.base.values.data());
    }

    /// Of at most `Rows` rows. The trees are summed in fixed parts, which threads may share out.
    template <std::size_t Rows>
    void write_values(const QueryRows& rows, std::size_t begin, std::size_t end,
                      std::size_t threads, ShapValues& out) const {
        using Sums = std::vector<typename TreeExplainer<Rows>::Lanes>;
        constexpr std::size_t parts = 4;
        const std::size_t n_columns = readout_->n_columns();
        std::vector<std::uint32_t> bins;
        rows.fill(begin, end, bins);
        Sums phi(rows.n_features() * n_columns);
        std::vector<Sums> sums(threads >= parts ? parts : std::min<std::size_t>(threads, 2));
        for (std::size_t first = 0; first < parts; first += sums.size()) {
            parallel_for(sums.size(), threads, [&](std::size_t job, std::size_t) {
                sums[job].assign(phi.size(), {});
                TreeExplainer<Rows> explainer(bins, rows.n_features());
                for (std::size_t t = first + job; t < trees_.size(); t += parts) {
                    InterruptScope::poll();
                    run_vectorized([&] {
                        explainer.explain(trees_[t], tables_[t], rules_[t], n_columns,
                                          sums[job].data());
                    });
                }
            });
            for (const Sums& part : sums) {
                for (std::size_t k = 0; k < phi.size(); ++k) phi[k] += part[k];
            }
        }
        std::vector<double> scratch;
        for (std::size_t j = 0; j < rows.n_features(); ++j) {
            for (std::size_t i = begin; i < end; ++i) {
                const auto rise = [&](std::size_t c) { return phi[j * n_columns + c][i - begin]; };
                write_curves(*readout_, trees_.size(), rise, scratch, &out.values(i, j, 0, 0));
            }
        }
    }

  private:
    std::span<const Tree> trees_;
    const CurveReadout* readout_;
    std::vector<LeafTable> tables_;
    std::vector<Quadrature> rules_;
    Array<2> means_;  ///< by tree and column
};

}  // namespace detail

/// Exact path-dependent TreeSHAP values of the cumulative incidence.
inline ShapValues shap_values(const Forest& forest, MatrixView x, std::span<const double> times,
                              TimeAggregate aggregate = TimeAggregate::none,
                              std::size_t threads = 0) {
    const detail::QueryRows rows(*forest.parts().schema, x);
    detail::require(!times.empty(), "times is empty");
    const detail::CurveReadout readout =
        detail::shap_readout(*forest.parts().schema, times, aggregate);
    ShapValues out = detail::allocate_shap(x, readout.column_of_time.size(), readout.n_causes);
    detail::report_short_follow_up(forest, rows, nullptr, times);
    const detail::ForestExplainer explainer(forest, readout, threads);
    explainer.write_base(out);

    // Threads take whole blocks of rows while there is one for each, and then share the rest.
    constexpr std::size_t block = detail::ForestExplainer::most_rows;
    const std::size_t team = detail::thread_count(threads);
    const std::size_t whole =
        team > 4 && x.rows() > 2 * block ? x.rows() : x.rows() / (team * block) * (team * block);
    const auto explain = [&](std::size_t begin, std::size_t end, std::size_t sharing) {
        if (end - begin <= 4) {
            explainer.write_values<4>(rows, begin, end, sharing, out);
        } else {
            explainer.write_values<block>(rows, begin, end, sharing, out);
        }
    };
    detail::parallel_blocks(
        whole, block, threads,
        [&](std::size_t begin, std::size_t end, std::size_t) { explain(begin, end, 1); });
    for (std::size_t begin = whole; begin < x.rows(); begin += block)
        explain(begin, std::min(begin + block, x.rows()), team);
    return out;
}

}  // namespace firstevent
