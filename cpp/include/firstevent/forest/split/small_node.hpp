#pragma once

#include "firstevent/core/config.hpp"

#ifdef FIRSTEVENT_HAS_SIMD

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "firstevent/forest/split/lane_totals.hpp"
#include "firstevent/forest/split/terms.hpp"

// A node of up to `lane_rows` rows, as nine in ten are, needs no cells. Its rows are in an order in
// which those that are gone before any interval come first. A term is then three *marks*, or places
// among the rows, and all that a cut sends left of it is read from the totals at those. The same
// totals divide the node.
namespace firstevent::detail {

/// A term's marks, each times `lanes`, which makes it a place in the bytes of LaneTotals. They
/// share a word, so that one subtraction serves them all.
class Marks {
  public:
    Marks() = default;
    /// The rows before `gone` left every risk set before the term's interval, and [begin, end) are
    /// its events. Intervals count in their order, among those of the subtree.
    Marks(std::uint64_t gone, std::uint64_t begin, std::uint64_t end, std::uint64_t interval)
        : word_((gone | begin << 16U | end << 32U) * lanes | interval << 48U) {}

    [[nodiscard]] std::size_t gone() const { return word_ & 0xFFFFU; }
    [[nodiscard]] std::size_t begin() const { return word_ >> 16U & 0xFFFFU; }
    [[nodiscard]] std::size_t end() const { return word_ >> 32U & 0xFFFFU; }
    [[nodiscard]] std::int32_t interval() const { return static_cast<std::int32_t>(word_ >> 48U); }
    [[nodiscard]] std::int32_t rows_gone() const {
        return static_cast<std::int32_t>(gone() / lanes);
    }
    [[nodiscard]] std::int32_t events() const {
        return static_cast<std::int32_t>((end() - begin()) / lanes);
    }

    /// Among the rows that are not those of `some`, which has interval 0.
    [[nodiscard]] Marks without(Marks some) const { return Marks(word_ - some.word_); }
    /// In the interval of `other`; this one's must be 0.
    [[nodiscard]] Marks at_time_of(Marks other) const {
        return Marks(word_ | other.word_ >> 48U << 48U);
    }

  private:
    explicit Marks(std::uint64_t word) : word_(word) {}

    std::uint64_t word_ = 0;
};

struct SmallNode {
    std::uint32_t size;
    std::uint32_t events;
    /// By cause, where its marks end.
    std::array<std::uint8_t, max_causes> cause_end;
    /// By cause, then interval.
    std::array<Marks, lane_rows + 1> marks;
    /// Where each row lies in its frame, in bytes.
    std::array<std::uint32_t, lane_rows + row_slack> rows;

    /// Takes up a node whose rows, `from` a frame of this `stride`, are in the order of its
    /// `cells`.
    void load(const Scoring& scoring, std::span<const std::uint32_t> from,
              std::span<const Cell> cells, std::uint32_t stride) {
        assert(from.size() <= lane_rows);
        std::array<std::uint32_t, max_causes + 1> next_mark{};  // by event
        std::uint32_t staying = 0;                              // where the next such row goes
        events = 0;
        for (const Cell& cell : cells) {
            ++next_mark[scoring.event_of(cell.code)];
            staying += select((cell.code & scoring.staying_bits()) == 0, cell.rows, 0);
            events += select(scoring.event_of(cell.code) != 0, cell.rows, 0);
        }
        for (std::uint32_t k = 0, end = 0; k < scoring.n_causes; ++k) {
            end += std::exchange(next_mark[k + 1], end);
            cause_end[k] = static_cast<std::uint8_t>(end);
        }
        size = static_cast<std::uint32_t>(from.size());
        std::uint32_t leaving = 0;
        std::uint32_t gone = 0;
        std::uint32_t interval = 0;
        std::uint32_t previous = cells.front().code;
        for (const Cell& cell : cells) {
            const bool starts = scoring.interval_of(cell.code) != scoring.interval_of(previous);
            previous = cell.code;
            gone = select(starts, leaving, gone);
            interval += starts ? 1 : 0;
            std::uint32_t& place = (cell.code & scoring.staying_bits()) == 0 ? leaving : staying;
            std::ranges::transform(from.first(cell.rows), &rows[place],
                                   [=](std::uint32_t row) { return row * stride; });
            from = from.subspan(cell.rows);
            const std::uint32_t event = scoring.event_of(cell.code);
            if (event != 0) marks[next_mark[event]++] = {gone, place, place + cell.rows, interval};
            place += cell.rows;
        }
    }

    /// Fills the `row_slack` after them.
    std::span<const std::uint32_t> padded_rows() {
        std::fill_n(rows.data() + size, row_slack, std::uint32_t{rows[0]});
        return {rows.data(), size};
    }

    /// Gives `left` what the cut in one `lane` of `totals` sends there, and keeps the rest. Rows
    /// and marks are written to both sides, and kept by those that advance.
    void divide(const LaneTotals& totals, std::size_t lane, std::size_t n_causes, SmallNode& left) {
        const std::uint8_t* left_at = bytes_of(totals) + lane;
        const std::size_t n = size;
        for (std::size_t four = 0; four < n; four += 4) {
            for (std::size_t i = four; i < four + 4; ++i) {
                const std::uint32_t row = rows[i];
                const std::size_t before = left_at[i * lanes];
                left.rows[before] = row;
                rows[i - before] = row;
            }
        }
        left.size = left_at[n * lanes];
        size -= left.size;
        const Marks* from = marks.data();
        Marks* to_left = left.marks.data();
        Marks* to_right = marks.data();
        std::size_t left_events = 0;
        for (std::size_t k = 0; k < n_causes; ++k) {
            for (const Marks* last = marks.data() + cause_end[k]; from != last; ++from) {
                const Marks all = *from;
                const std::size_t begin = left_at[all.begin()];
                const std::size_t end = left_at[all.end()];
                const Marks some(left_at[all.gone()], begin, end, 0);
                *to_left = some.at_time_of(all);
                *to_right = all.without(some);
                to_left += static_cast<std::size_t>(end != begin);
                to_right +=
                    static_cast<std::size_t>((end - begin) * lanes != all.end() - all.begin());
                left_events += end - begin;
            }
            left.cause_end[k] = static_cast<std::uint8_t>(to_left - left.marks.data());
            cause_end[k] = static_cast<std::uint8_t>(to_right - marks.data());
        }
        left.events = static_cast<std::uint32_t>(left_events);
        events -= left.events;
    }
};

/// The terms of a small node.
class SmallTerms {
  public:
    struct Term : TermFactors {
        Marks marks;
    };

    std::array<Term, lane_rows> terms{};
    /// By event.
    std::array<TermRange, max_causes + 1> ranges{};

    /// As `build_terms`.
    bool build(const Scoring& scoring, const SmallNode& node) {
        const std::int32_t kept = scoring.keep_competing ? -1 : 0;  // a mask
        const auto rows = static_cast<std::int32_t>(node.size);
        bool informative = false;
        std::uint32_t t = 0;
        // The last term of the latest interval, and whether another cause has one there too.
        std::uint32_t latest = 0;
        std::int32_t latest_interval = -1;
        bool shared = false;
        for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
            const std::uint32_t end = node.cause_end[k];
            ranges[k + 1] = {t, end, 0};
            if (t == end) continue;
            for (std::int32_t events = 0; t < end; ++t) {
                const Marks marks = node.marks[t];
                terms[t].set(marks.events(), rows - marks.rows_gone() - (events & kept));
                terms[t].marks = marks;
                events += marks.events();
            }
            informative |= scoring.weights[k] > 0;
            const std::int32_t interval = node.marks[end - 1].interval();
            shared =
                select<int>(interval >= latest_interval, interval == latest_interval, shared) != 0;
            latest = select(interval > latest_interval, end - 1, latest);
            latest_interval = std::max(latest_interval, interval);
        }
        // A row that is the only one still observed has no variance, even if others are kept at
        // risk.
        const Marks last = node.marks[latest];
        const bool alone = static_cast<int>(!shared) & static_cast<int>(last.events() == 1) &
                           static_cast<int>(last.rows_gone() + node.events == node.size);
        terms[latest].variance *= select<int>(alone && scoring.keep_competing, 0, 1);
        return informative;
    }
};

}  // namespace firstevent::detail

#endif
