#pragma once

#include <cstddef>
#include <cstdint>

#include "block.cuh"

// The three kernels that take a level of many trees to the next. Blocks stride over the work, so
// any grid and any number of threads give the same result. Only integers are ever added atomically.
namespace firstevent::detail::gpu {

/// A block for each node: counts its cells, builds its terms and draws its features.
__device__ inline void prepare_nodes(const Launch& in) {
    for (std::size_t node = blockIdx.x; node < in.n_nodes; node += gridDim.x) {
        const OpenNode open = in.nodes[node];
        const bool may_split = !in.last_level && open.rows >= in.min_split;
        auto* counts = Arena(in).take<std::uint32_t>(std::size_t{8} * in.n_cells);
        together(may_split ? in.n_cells : 0, [&](std::uint32_t c) { counts[c] = 0; });
        together(may_split ? open.rows : 0, [&](std::uint32_t row) {
            atomicAdd(&counts[in.cell_of[in.rows[open.begin + row]]], 1U);
        });
        alone([&] {
            Cell* cells = in.cells + node * in.n_cells;
            NodeTerms terms{cells, in.terms + node * in.n_cells,
                            in.ranges + node * (in.scoring.n_causes + 1), 0,
                            static_cast<std::int32_t>(open.rows)};
            for (std::uint32_t c = 0; may_split && c < in.n_cells; ++c) {
                if (counts[c] == 0) continue;
                in.cell_places[node * in.n_cells + c] = terms.n_cells;
                cells[terms.n_cells] = {in.all_cells[c].code, static_cast<std::int32_t>(counts[c])};
                ++terms.n_cells;
            }
            for (std::uint32_t e = 0; e <= in.scoring.n_causes; ++e)
                terms.ranges[e] = in.all_ranges[e];
            if (may_split && !build_terms(in.scoring, terms)) terms.n_cells = 0;
            in.node_terms[node] = terms;
            if (terms.n_cells == 0) return;
            std::uint64_t* bits = in.feature_bits + node * words_for(in.n_features);
            for (std::uint32_t w = 0; w < words_for(in.n_features); ++w) bits[w] = 0;
            RandomStream stream(features_key(open.key));
            draw_subset(stream, in.n_features, in.max_features, bits);
            FeatureBest* best = in.bests + node * in.max_features;
            for (std::uint32_t feature = 0; feature < in.n_features; ++feature) {
                if (!test_bit(bits, feature)) continue;
                *best = {0, {}, feature, 0, false};
                ++best;
            }
        });
    }
}

/// Fills `left[cell * 2 * tile + lane]`. Lane i is `limits[i]`, and lane `tile + i` is that with
/// missing values to the left.
__device__ inline void count_tile(const FeatureView& view, const NodeTerms& terms,
                                  const std::uint32_t* limits, std::uint32_t n,
                                  std::int32_t* left) {
    together(terms.n_cells * 2 * tile, [&](std::uint32_t i) { left[i] = 0; });
    together(static_cast<std::uint32_t>(terms.rows), [&](std::uint32_t row) {
        const std::uint32_t bin = view.bin(row);
        const std::uint32_t value = view.value_of(bin);
        std::uint32_t lane = 0;  // the first that sends the row left
        for (std::uint32_t i = 0; i < n; ++i) lane += limits[i] < value ? 1 : 0;
        const bool missing = bin == view.column().size && !view.column().categorical;
        if (missing || lane < n)
            atomicAdd(&left[view.cell(row) * 2 * tile + (missing ? tile : lane)], 1);
    });
    together(terms.n_cells, [&](std::uint32_t cell) {
        std::int32_t* counts = left + std::size_t{cell} * 2 * tile;
        const std::int32_t missing = counts[tile];
        std::int32_t sum = 0;
        for (std::uint32_t i = 0; i < n; ++i) {
            sum += counts[i];
            counts[i] = sum;
            counts[tile + i] = sum + missing;
        }
    });
}

/// A block for each node and feature: counts and scores its cuts, and keeps the first of the best.
__device__ inline void search_features(const Launch& in) {
    __shared__ double statistics[2 * tile];       // NOLINT(*-avoid-c-arrays)
    __shared__ std::int32_t left_rows[2 * tile];  // NOLINT(*-avoid-c-arrays)
    for (std::size_t job = blockIdx.x; job < std::size_t{in.n_nodes} * in.max_features;
         job += gridDim.x) {
        const auto node = static_cast<std::uint32_t>(job / in.max_features);
        const NodeTerms terms = in.node_terms[node];
        if (terms.n_cells == 0) continue;
        FeatureBest& best = in.bests[job];
        Arena arena(in);
        auto* left = arena.take<std::int32_t>(count_table_bytes(terms.n_cells));
        std::int32_t* gone = left + std::size_t{terms.n_cells} * 2 * tile;
        RandomStream stream(thresholds_key(in.nodes[node].key, best.feature));
        const FeatureView view(in, node, best.feature, stream, arena);
        const std::uint32_t sides = view.has_missing() && !view.column().categorical ? 2 : 1;
        const std::uint32_t* drawn = view.draw_limits(stream);
        for (std::uint32_t first = 0; first < drawn[0]; first += tile) {
            const std::uint32_t* limits = drawn + 1 + first;
            const std::uint32_t n = drawn[0] - first < tile ? drawn[0] - first : tile;
            count_tile(view, terms, limits, n, left);
            together(n * sides, [&](std::uint32_t i) {
                const std::uint32_t lane = i / sides + i % sides * tile;
                score_splits<OneLane, std::size_t{2} * tile>(
                    in.scoring, terms, left + lane, gone + lane, &left_rows[i], &statistics[i]);
            });
            alone([&] {
                for (std::uint32_t i = 0; i < n * sides; ++i) {
                    if (!acceptable(statistics[i], left_rows[i], terms.rows,
                                    static_cast<std::int32_t>(in.min_leaf)) ||
                        statistics[i] <= best.value) {
                        continue;
                    }
                    best.value = statistics[i];
                    best.cut = {limits[i / sides], i % sides * view.column().size};
                    best.left_rows = static_cast<std::uint32_t>(left_rows[i]);
                }
            });
        }
        __syncthreads();  // all have read `drawn` before the next job reuses its memory
        alone([&] {
            best.has_missing = sides == 2;
            if (view.column().categorical) best.value -= view.penalty();
            best.cut.empty_after = view.empty_after(best.cut.limit);
        });
    }
}

/// Lists the levels that go where missing values do not, and settles where that is.
__device__ inline void list_levels(const Launch& in, const FeatureView& view, Cut cut,
                                   Decision& decision) {
    const auto goes_left = [&](std::uint32_t k) {
        return cut.sends_left(view.value_of(view.present(k)));
    };
    if (view.has_missing()) decision.missing_left = goes_left(view.n_present() - 1);
    for (std::uint32_t k = 0; k < view.n_present(); ++k) {
        decision.n_listed += goes_left(k) != decision.missing_left ? 1 : 0;
    }
    decision.first_listed = atomicAdd(&in.counters->listed, decision.n_listed);
    std::uint32_t* out = in.listed + decision.first_listed;
    for (std::uint32_t k = 0; k < view.n_present(); ++k) {
        if (goes_left(k) == decision.missing_left) continue;
        *out = view.present(k);
        ++out;
    }
}

/// Moves a node's rows to its children's ranges, in any order: no count depends on that.
template <class ValueOf>
__device__ void partition(const Launch& in, const OpenNode& open, const FeatureBest& best,
                          ValueOf value_of) {
    __shared__ std::uint32_t next[2];  // NOLINT(*-avoid-c-arrays)
    alone([&] {
        next[0] = open.begin;
        next[1] = open.begin + best.left_rows;
    });
    together(open.rows, [&](std::uint32_t row) {
        const std::uint32_t position = in.rows[open.begin + row];
        const std::uint32_t bin =
            in.columns[best.feature].field.read(in.bins + position * in.stride);
        in.next_rows[atomicAdd(&next[best.cut.sends_left(value_of(bin)) ? 0 : 1], 1U)] = position;
    });
}

/// A block for each node: picks its best feature, partitions its rows and opens its children.
__device__ inline void split_nodes(const Launch& in) {
    for (std::uint32_t node = blockIdx.x; node < in.n_nodes; node += gridDim.x) {
        const OpenNode open = in.nodes[node];
        FeatureBest best{};
        for (std::uint32_t k = 0; in.node_terms[node].n_cells > 0 && k < in.max_features; ++k) {
            const FeatureBest& next = in.bests[std::size_t{node} * in.max_features + k];
            if (next.left_rows > 0 && (best.left_rows == 0 || next.value > best.value)) best = next;
        }
        Decision decision{open,
                          best.left_rows == 0,
                          best.has_missing
                              ? best.cut.also != 0
                              : unseen_goes_left(in.columns[best.feature].expects_unseen, open.key,
                                                 best.left_rows, open.rows),
                          0,
                          best.left_rows,
                          best.feature,
                          placed_limit(best.cut, best.left_rows, open.rows),
                          0,
                          0};
        if (decision.leaf) {  // both arrays keep a leaf's rows from now on
            together(open.rows, [&](std::uint32_t row) {
                in.next_rows[open.begin + row] = in.rows[open.begin + row];
            });
        } else if (in.columns[best.feature].categorical) {
            Arena arena(in);
            RandomStream stream(thresholds_key(open.key, best.feature));
            const FeatureView view(in, node, best.feature, stream, arena);
            partition(in, open, best, [&](std::uint32_t bin) { return view.value_of(bin); });
            alone([&] { list_levels(in, view, best.cut, decision); });
        } else {
            partition(in, open, best, [](std::uint32_t bin) { return bin; });
        }
        if (threadIdx.x != 0) continue;
        if (!decision.leaf) {
            decision.child = atomicAdd(&in.counters->children, 2U);
            in.next_nodes[decision.child] = {child_key(open.key, false), open.begin,
                                             best.left_rows};
            in.next_nodes[decision.child + 1] = {
                child_key(open.key, true), open.begin + best.left_rows, open.rows - best.left_rows};
        }
        in.decisions[node] = decision;
    }
}

}  // namespace firstevent::detail::gpu
