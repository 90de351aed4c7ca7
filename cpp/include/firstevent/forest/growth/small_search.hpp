#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "firstevent/forest/growth/cut_draws.hpp"
#include "firstevent/forest/split/best_cut.hpp"
#include "firstevent/forest/split/small_node.hpp"
#include "firstevent/forest/split/statistic.hpp"

namespace firstevent::detail {

/// Finds the split of a SmallNode: the one that KeyedDraws and Evaluator would. It writes the cuts
/// straight into their lanes.
class SmallSearch {
  public:
    struct Split {
        std::uint32_t feature;
        bool has_missing;
        Cut cut;
        /// Null if there is no split. Valid until the next search.
        const LaneTotals* totals;
        std::size_t lane;
    };

    /// Whether every column is numeric, and a byte can hold its bins and its place in a row; and
    /// whether the cuts of a node are sure to fit.
    static bool serves(const GrowthPlan& plan) {
        const auto is_plain = [](const ColumnBins& column) {
            return !column.categorical && column.narrow();
        };
        const std::size_t gaps =
            plan.options.n_split == 0 ? lane_rows : std::min(plan.options.n_split, lane_rows);
        return plan.data->bins.stride() <= 256 &&
               plan.options.max_features * std::max<std::size_t>(2 * gaps + 1, few_bins) <=
                   most_cuts &&
               std::ranges::all_of(plan.data->schema->columns, is_plain);
    }

    explicit SmallSearch(const GrowthPlan& plan)
        : plan_(&plan), draws_(plan), columns_(plan.n_features()) {
        for (std::uint32_t feature = 0; feature < plan.n_features(); ++feature) {
            Column& column = columns_[feature];
            column.field = plan.field(feature);
            column.blind_cuts = draws_.blind_cuts(feature);
            for (std::uint32_t bin = 0; bin < column.blind_cuts; ++bin)
                column.blind_ends[bin] = ByteCut(column.field, {bin, 0}).end;
        }
    }

    /// The node's rows are places in `bins`.
    FIRSTEVENT_SIMD Split find(const std::uint8_t* bins, SmallNode& node, std::uint64_t key) {
        if (!terms_.build(plan_->scoring, node)) return {};
        const RowFrame frame{bins, 1, nullptr, 0};
        const std::span<const std::uint32_t> rows = node.padded_rows();
        const std::size_t n_cuts = propose(frame, rows, key);
        BestCut best;
        LaneTotals* spare = totals_.data();
        LaneTotals* held = spare + 1;
        for (std::size_t first = 0; first < n_cuts; first += lanes) {
            count(frame, rows, first, *spare);
            const BestCut found =
                score(*spare, node.size, std::min<std::size_t>(lanes, n_cuts - first));
            if (found.statistic <= best.statistic) continue;
            best = {found.statistic, static_cast<std::uint32_t>(first + found.cut)};
            std::swap(spare, held);
        }
        if (best.statistic == 0) return {};
        const Drawn drawn = drawn_[cuts_.owner[best.cut]];
        const Cut cut =
            ByteCut(cuts_.start[best.cut], cuts_.end[best.cut]).cut(columns_[drawn.feature].field);
        const bool blind = columns_[drawn.feature].blind_cuts > 0;
        return {drawn.feature,
                drawn.has_missing,
                {cut.limit, cut.also, select<std::uint32_t>(blind, 0, cuts_.empty_after[best.cut])},
                held,
                best.cut % lanes};
    }

  private:
    struct Column {
        std::array<std::uint8_t, few_bins> blind_ends;
        BinField field;
        std::uint32_t blind_cuts;
    };

    struct Drawn {
        std::uint32_t feature;
        bool has_missing;
    };

    static constexpr std::size_t most_features = 256;
    static constexpr std::size_t most_cuts = most_features * few_bins;

    /// By cut: its feature's place in `drawn_`, that one's field, its ByteCut, and the rest of its
    /// Cut.
    struct Cuts {
        using Bytes = std::array<std::uint8_t, most_cuts + std::size_t{3} * lanes>;
        Bytes owner, offset, mask, start, end, empty_after;
    };

    /// Gives a feature a block's worth of cuts from `first` on.
    FIRSTEVENT_SIMD void give_lanes(std::size_t first, std::uint32_t owner, const BinField& field) {
        Simd::repeat(owner).store(&cuts_.owner[first]);
        Simd::repeat(field.offset).store(&cuts_.offset[first]);
        Simd::repeat(field.mask).store(&cuts_.mask[first]);
    }

    /// Returns the number of cuts. Lanes after the last have its feature.
    FIRSTEVENT_SIMD std::size_t propose(const RowFrame& frame, std::span<const std::uint32_t> rows,
                                        std::uint64_t key) {
        std::size_t n = 0;
        std::uint32_t n_drawn = 0;
        const Column* columns = columns_.data();
        draws_.features(key, [&](std::uint32_t feature) {
            const Column& column = columns[feature];
            give_lanes(n, n_drawn, column.field);
            bool has_missing = false;
            if (const std::size_t blind_cuts = column.blind_cuts; blind_cuts > 0) {
                std::memset(&cuts_.start[n], ByteCut::of(0, 0).start, few_bins);
                std::memcpy(&cuts_.end[n], column.blind_ends.data(), few_bins);
                n += blind_cuts;
            } else {
                const std::size_t first = n;
                const BinField field = column.field;
                const ByteSet present = bytes_present(frame, field, rows, 0);
                const auto bins = std::span(listed_).first(list_bytes(present, listed_.data()));
                has_missing = draws_.thresholds(key, feature, bins, [&](const Cut& cut) {
                    const ByteCut in_byte(field, cut);
                    cuts_.start[n] = in_byte.start;
                    cuts_.end[n] = in_byte.end;
                    cuts_.empty_after[n] = static_cast<std::uint8_t>(cut.empty_after);
                    ++n;
                });
                for (std::size_t more = first + lanes; more < n; more += lanes)
                    give_lanes(more, n_drawn, field);
            }
            drawn_[n_drawn] = {feature, has_missing};
            ++n_drawn;
        });
        return n;
    }

    /// Counts the block of cuts from `first` on, with windows that cover the bytes of them all.
    FIRSTEVENT_SIMD void count(const RowFrame& frame, std::span<const std::uint32_t> rows,
                               std::size_t first, LaneTotals& totals) {
        LaneBytes offsets;  // NOLINT(*-member-init)
        Simd::load(&cuts_.offset[first]).store(offsets.data());
        std::uint8_t low = UINT8_MAX;
        std::uint8_t high = 0;
        for (const std::uint8_t byte : offsets) {
            low = std::min(low, byte);
            high = std::max(high, byte);
        }
        std::size_t n = 0;
        for (std::uint32_t from = low; from <= high; from += 16, ++n) {
            windows_[n].offset = from;
            for (std::size_t i = 0; i < lanes; ++i) {
                const auto pick = static_cast<std::uint8_t>(offsets[i] - from);
                windows_[n].picks[i] = pick < 16 ? pick : Window::nothing;
            }
        }
        note_totals(frame, rows, std::span<const Window>(windows_).first(n),
                    {&cuts_.mask[first], &cuts_.start[first], &cuts_.end[first]}, totals);
    }

    FIRSTEVENT_SIMD BestCut score(const LaneTotals& totals, std::size_t rows, std::size_t n_cuts) {
        using Int = ByteLanes::Int;
        for (std::size_t first = 0; first < n_cuts; first += ByteLanes::width) {
            const std::uint8_t* bytes = bytes_of(totals) + first;
            const auto at = [bytes](std::size_t place) {
                Int total;  // NOLINT(*-init-variables)
                std::memcpy(&total, bytes + place, sizeof total);
                return total;
            };
            const auto count = [at](const SmallTerms::Term& term, Int& gone, Int& own) {
                gone = at(term.marks.gone());
                own = at(term.marks.end()) - at(term.marks.begin());
            };
            score_terms<ByteLanes>(plan_->scoring, terms_.terms.data(), terms_.ranges.data(),
                                   at(rows * lanes), count, &statistics_[first]);
        }
        for (std::size_t i = 0; i < lanes; ++i) left_rows_[i] = totals[rows][i];
        return best_cut<CpuLanes>(statistics_.data(), left_rows_.data(), 0,
                                  static_cast<std::uint32_t>(n_cuts),
                                  static_cast<std::int32_t>(rows),
                                  static_cast<std::int32_t>(plan_->options.min_samples_leaf));
    }

    std::array<LaneTotals, 2> totals_{};
    std::array<Window, 16> windows_{};
    alignas(32) std::array<double, lanes> statistics_{};
    alignas(32) std::array<std::int32_t, lanes> left_rows_{};
    const GrowthPlan* plan_;
    CutDraws draws_;
    SmallTerms terms_;
    std::vector<Column> columns_;
    std::array<Drawn, most_features> drawn_{};
    std::array<std::uint8_t, 256 + 8> listed_{};
    Cuts cuts_{};
};

}  // namespace firstevent::detail

#endif
