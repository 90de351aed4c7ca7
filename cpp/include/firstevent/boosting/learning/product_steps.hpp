#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "firstevent/boosting/learning/column_steps.hpp"
#include "firstevent/boosting/learning/row_values.hpp"

namespace firstevent::detail {

/// Products of two columns. All pairs are too many for every round, so they are screened now and
/// then, and the rounds between try a short list.
class ProductSteps {
  public:
    /// `turn` varies the rows that stand for a large cohort.
    void screen(const BoostingCohort& cohort, const BoostedLikelihood& likelihood,
                const Histogram& sums, const Prices& prices, std::span<const std::uint32_t> rows,
                std::size_t turn) {
        const std::vector<std::uint32_t> columns = screened_columns(cohort, sums, prices);
        const std::size_t stride = 1 + rows.size() / most_rows;
        std::vector<std::uint32_t> sample;
        for (std::size_t k = turn % stride; k < rows.size(); k += stride) sample.push_back(rows[k]);
        const Array<2> gradients = pair_gradients(cohort, likelihood, columns, sample);
        std::vector<std::pair<double, Product>> ranked;
        for (std::size_t a = 0; a < columns.size(); ++a) {
            for (std::size_t b = 0; b < a; ++b) {
                const Product pair{std::min(columns[a], columns[b]),
                                   std::max(columns[a], columns[b])};
                ranked.emplace_back(gradients(a, b) * gradients(a, b) / prices.of_product(pair),
                                    pair);
            }
        }
        pairs_.resize(std::min(ranked.size(), listed));
        values_.resize(pairs_.size());
        for (std::size_t k = 0; k < pairs_.size(); ++k) {
            const auto best = std::ranges::max_element(ranked, {}, [](auto& r) { return r.first; });
            pairs_[k] = best->second;
            best->first = -1;
            product_values(cohort, pairs_[k], values_[k]);
        }
    }

    /// Replaces `best` by any listed product that is worth more.
    void try_listed(const BoostedLikelihood& likelihood, Slope total, const Prices& prices,
                    Step& best) const {
        for (std::size_t k = 0; k < pairs_.size(); ++k) {
            const LineFit line = fit_along(values_[k], likelihood, total, steady_part, ridge);
            const double worth = line.gain / prices.of_product(pairs_[k]);
            if (!(worth > best.worth)) continue;
            best = {.kind = StepKind::product,
                    .worth = worth,
                    .product = Product{pairs_[k].first, pairs_[k].second, line.slope}};
        }
    }

  private:
    static constexpr std::size_t listed = 6;
    static constexpr std::size_t most_columns = 64;
    static constexpr std::size_t most_rows = 20'000;
    static constexpr std::size_t block = 256;
    static constexpr std::size_t group = 6;
    struct alignas(32) Block : std::array<float, block> {};

    /// Of many columns, those in use and then those whose own lines gain the most.
    static std::vector<std::uint32_t> screened_columns(const BoostingCohort& cohort,
                                                       const Histogram& sums,
                                                       const Prices& prices) {
        std::vector<std::pair<double, std::uint32_t>> ranked;
        for (std::uint32_t j = 0; j < cohort.layout.scores.size(); ++j) {
            if (cohort.layout.scores[j].empty()) continue;
            const double gain = fit_line(sums, j, cohort.layout, steady_part).gain;
            ranked.emplace_back(prices.in_use(j) ? -HUGE_VAL : -gain, j);
        }
        std::ranges::sort(ranked);
        std::vector<std::uint32_t> columns(std::min(ranked.size(), most_columns));
        for (std::size_t k = 0; k < columns.size(); ++k) columns[k] = ranked[k].second;
        return columns;
    }

    /// Below the diagonal: the gradient along each product.
    static Array<2> pair_gradients(const BoostingCohort& cohort,
                                   const BoostedLikelihood& likelihood,
                                   std::span<const std::uint32_t> columns,
                                   std::span<const std::uint32_t> rows) {
        const std::size_t padded = columns.size() + group;
        Array<2> sums({columns.size(), padded});
        std::vector<Block> scores(padded);
        for (std::size_t begin = 0; begin < rows.size(); begin += block) {
            const std::span some = rows.subspan(begin, std::min(block, rows.size() - begin));
            Block gradient{};
            std::array<const std::uint8_t*, block> bins{};
            for (std::size_t i = 0; i < some.size(); ++i) {
                gradient[i] = likelihood.gradient[steady_part][some[i]];
                bins[i] = cohort.bins.row(some[i]);
            }
            for (std::size_t a = 0; a < columns.size(); ++a) {
                const double* table = cohort.layout.scores[columns[a]].data();
                const BinField field = cohort.bins.fields()[columns[a]];
                for (std::size_t i = 0; i < some.size(); ++i)
                    scores[a][i] = static_cast<float>(table[field.read(bins[i])]);
                Block weighted;  // NOLINT(*-member-init)
                for (std::size_t i = 0; i < block; ++i) weighted[i] = scores[a][i] * gradient[i];
                for (std::size_t b = 0; b < a; b += group)
                    add_dots(weighted, &scores[b], &sums(a, b));
            }
        }
        return sums;
    }

    /// Adds the products of `a` with a group of others to their `sums`.
    static void add_dots(const Block& a, const Block* others, double* sums) {
        using Eight = Several<float, 8>;
        std::array<Eight, group> parts{};
        for (std::size_t i = 0; i < block; i += 8) {
            for (std::size_t k = 0; k < group; ++k)
                parts[k] += Eight::load(&a[i]) * Eight::load(&others[k][i]);
        }
        for (std::size_t k = 0; k < group; ++k) sums[k] += parts[k].sum();
    }

    std::vector<Product> pairs_;
    std::vector<std::vector<float>> values_;
};

}  // namespace firstevent::detail
