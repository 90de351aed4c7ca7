#pragma once

#include <cstdint>

#include "firstevent/core/config.hpp"
#include "firstevent/core/limits.hpp"

// The parts of the split statistic that are the same for all the cuts of a node.
//
// A row's *code* packs its time interval and its event (0 is censored, k + 1 is cause k). A node
// has a *cell* for each code among its rows, and a *term* for each cell that holds events.
namespace firstevent::detail {

/// The split rule in the form that the statistic reads.
struct Scoring {
    std::uint32_t n_causes = 0;
    /// The low bits of a code that hold its event.
    std::uint32_t event_bits = 0;
    /// Whether rows stay at risk after a competing event.
    bool keep_competing = false;
    /// Whether each cause is squared on its own.
    bool square_each = false;
    double weights[max_causes] = {};  // NOLINT(*-avoid-c-arrays): copied to the device

    [[nodiscard]] FIRSTEVENT_SHARED std::uint32_t event_of(std::uint32_t code) const {
        return code & ((1U << event_bits) - 1);
    }
    [[nodiscard]] FIRSTEVENT_SHARED std::uint32_t interval_of(std::uint32_t code) const {
        return code >> event_bits;
    }
    /// Rows leave the risk set of every cause after their interval, unless their code has one of
    /// these bits.
    [[nodiscard]] FIRSTEVENT_SHARED std::uint32_t staying_bits() const {
        return keep_competing ? event_of(~0U) : 0;
    }
};

struct Cell {
    std::uint32_t code;
    std::int32_t rows;
};

/// With Y at risk, d events, and L of the Y and e of the d on the left, a term adds e - L d / Y to
/// U and L (Y - L) d (Y - d) / (Y^2 (Y - 1)) to V.
struct TermFactors {
    double at_risk;   ///< Y
    double hazard;    ///< d / Y
    double variance;  ///< d (Y - d) / (Y^2 (Y - 1))

    FIRSTEVENT_SHARED void set(double d, double y) {
        at_risk = y;
        hazard = d / y;
        // Where y is 1, so is d. Adding less than rounding error then spares a division by 0.
        variance = hazard * (y - d) / (y * (y - 1) + 0x1p-60);
    }
};

struct Term : TermFactors {
    std::uint32_t cell;
    std::uint32_t first_cell;  ///< of its interval
    std::int32_t gone;         ///< the rows that left every risk set before its interval
};

/// Where the terms of one event lie in a node's array, in order of interval.
struct TermRange {
    std::uint32_t begin;
    std::uint32_t end;
    /// The rows of those terms.
    std::int32_t rows;
};

struct NodeTerms {
    /// In order of code.
    const Cell* cells;
    Term* terms;
    /// By event. `begin` is set beforehand, and leaves room for a term for each of the event's
    /// cells.
    TermRange* ranges;
    std::uint32_t n_cells;
    std::int32_t rows;

    [[nodiscard]] FIRSTEVENT_SHARED const TermRange& of_cause(std::uint32_t k) const {
        return ranges[k + 1];
    }
};

/// Gives each cell a term in its event's range, and fills in its integers.
///
/// Censored cells get terms too, which nothing reads: a branch could not be predicted.
FIRSTEVENT_SHARED void place_terms(const Scoring& scoring, const NodeTerms node) {
    for (std::uint32_t event = 0; event <= scoring.n_causes; ++event) {
        node.ranges[event].end = node.ranges[event].begin;
    }
    const std::uint32_t event_bits = scoring.event_of(~0U);
    const std::uint32_t staying_bits = scoring.staying_bits();
    // A cell, and in the high half the rows that are gone before it: one choice then serves both.
    std::uint64_t present = 0;
    std::uint64_t first = 0;
    std::uint32_t last_code = 0;  // that the present interval may have
    for (const Cell* cell = node.cells; cell != node.cells + node.n_cells; ++cell) {
        const std::uint32_t code = cell->code;
        const std::uint64_t rows = static_cast<std::uint32_t>(cell->rows);
        first = code > last_code ? present : first;
        last_code = code | event_bits;
        Term& term = node.terms[node.ranges[code & event_bits].end++];
        term.cell = static_cast<std::uint32_t>(present);
        term.first_cell = static_cast<std::uint32_t>(first);
        term.gone = static_cast<std::int32_t>(first >> 32U);
        present += select<std::uint64_t>((code & staying_bits) == 0, rows << 32U, 0) + 1;
    }
}

/// Finds a node's terms from its cells, of which it must have one. Returns whether it has an event
/// that the rule looks at.
FIRSTEVENT_SHARED bool build_terms(const Scoring& scoring, const NodeTerms node) {
    place_terms(scoring, node);
    const std::int32_t kept = scoring.keep_competing ? -1 : 0;  // a mask
    bool informative = false;
    node.ranges[0].rows = node.rows;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        TermRange& range = node.ranges[k + 1];
        std::int32_t events = 0;
        for (Term* term = node.terms + range.begin; term < node.terms + range.end; ++term) {
            const std::int32_t rows = node.cells[term->cell].rows;
            term->set(rows, node.rows - term->gone - (events & kept));
            events += rows;
        }
        range.rows = events;
        node.ranges[0].rows -= range.rows;
        informative |= scoring.weights[k] * events > 0;
    }
    // A row that is the only one still observed has no variance, even if others are kept at risk.
    const std::uint32_t last = node.n_cells - 1;
    Term& term = node.terms[node.ranges[scoring.event_of(node.cells[last].code)].end - 1];
    term.variance *= select(term.first_cell == last, select(node.cells[last].rows > 1, 1, 0), 1);
    return informative;
}

}  // namespace firstevent::detail
