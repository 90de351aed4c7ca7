#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/step.hpp"

// A step's value in each row of the training data.
namespace firstevent::detail {

/// The sum of the terms. Columns that share a byte are looked up together.
inline void term_values(const BoostingCohort& cohort, std::span<const ColumnTerm> terms,
                        std::vector<float>& values) {
    const BinMatrix& bins = cohort.bins;
    values.assign(cohort.size(), 0);
    std::vector<std::uint32_t> bytes;
    std::vector<float> by_byte;
    std::vector<float> by_bin;
    std::vector<std::uint32_t> place(bins.stride(), no_row);
    for (const ColumnTerm& term : terms) {
        const BinField field = bins.fields()[term.column];
        by_bin.assign(cohort.layout.columns[term.column].size + 1, 0);
        term.add_to<float>(by_bin, cohort.layout, 1);
        if (!field.narrow()) {
            for (std::size_t i = 0; i < values.size(); ++i)
                values[i] += by_bin[field.read(bins.row(i))];
            continue;
        }
        if (place[field.offset] == no_row) {
            place[field.offset] = static_cast<std::uint32_t>(by_byte.size());
            bytes.push_back(field.offset);
            by_byte.resize(by_byte.size() + 256);
        }
        by_bin.resize(256);
        float* table = &by_byte[place[field.offset]];
        for (std::uint32_t byte = 0; byte < 256; ++byte)
            table[byte] += by_bin[(byte & field.mask) >> field.shift];
    }
    constexpr std::size_t group = 8;  // rows whose sums do not wait for one another
    const auto add = [&]<std::size_t N>(std::span<float, N> some, const std::uint8_t* rows) {
        std::array<float, N> sums{};
        std::ranges::copy(some, sums.begin());
        for (std::size_t k = 0; k < bytes.size(); ++k) {
            const float* table = &by_byte[256 * k];
            const std::uint8_t* column = rows + bytes[k];
            for (std::size_t i = 0; i < N; ++i) sums[i] += table[column[i * bins.stride()]];
        }
        std::ranges::copy(sums, some.begin());
    };
    std::size_t i = 0;
    for (; i + group <= values.size(); i += group)
        add(std::span(values).subspan(i).first<group>(), bins.row(i));
    for (; i < values.size(); ++i) add(std::span(values).subspan(i).first<1>(), bins.row(i));
}

/// The product of two columns' scores.
inline void product_values(const BoostingCohort& cohort, const Product& pair,
                           std::vector<float>& values) {
    const std::vector<double>& first = cohort.layout.scores[pair.first];
    const std::vector<double>& second = cohort.layout.scores[pair.second];
    const BinField first_field = cohort.bins.fields()[pair.first];
    const BinField second_field = cohort.bins.fields()[pair.second];
    values.resize(cohort.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
        const std::uint8_t* row = cohort.bins.row(i);
        values[i] =
            static_cast<float>(first[first_field.read(row)] * second[second_field.read(row)]);
    }
}

/// By bin of a split's column: 1 if it goes right.
inline std::vector<std::uint8_t> sides_of(const TreeShape& tree, const Node& node,
                                          const ColumnBins& column) {
    std::vector<std::uint8_t> right(column.size + 1);
    for (std::uint32_t b = 0; b <= column.size; ++b)
        right[b] = tree.sends_right(node, b == column.missing() ? missing_value : b) ? 1 : 0;
    return right;
}

/// A node comes after its parent, so one pass for each split takes every row to its leaf.
inline void tree_values(const BoostingCohort& cohort, const ValueTree& tree,
                        std::vector<float>& values) {
    const std::vector<Node>& nodes = tree.shape.nodes;
    std::vector<std::uint32_t> at(cohort.size());
    for (std::uint32_t k = 0; k < nodes.size(); ++k) {
        const Node node = nodes[k];
        if (node.leaf != 0) continue;
        const std::vector right = sides_of(tree.shape, node, cohort.layout.columns[node.feature]);
        const BinField field = cohort.bins.fields()[node.feature];
        const std::uint8_t* row = cohort.bins.row(0);
        const std::size_t stride = cohort.bins.stride();
        for (std::uint32_t& place : at) {
            place = select(place == k, node.child + right[field.read(row)], place);
            row += stride;
        }
    }
    values.resize(at.size());
    for (std::size_t i = 0; i < at.size(); ++i)
        values[i] = static_cast<float>(tree.values[nodes[at[i]].child]);
}

/// Newton's step along a function that is given by row.
inline LineFit fit_along(std::span<const float> z, const BoostedLikelihood& likelihood, Slope total,
                         Part part, double penalty) {
    const float* g = likelihood.gradient[part].data();
    const float* h = likelihood.curvature[part].data();
    return {total,
            {sum_of(0, z.size(), [&](std::size_t i) { return g[i] * z[i]; }),
             sum_of(0, z.size(), [&](std::size_t i) { return h[i] * z[i]; })},
            sum_of(0, z.size(), [&](std::size_t i) { return h[i] * z[i] * z[i]; }),
            penalty};
}

}  // namespace firstevent::detail
