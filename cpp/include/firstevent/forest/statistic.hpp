#pragma once

#include <cstddef>
#include <cstdint>

#include "firstevent/core/config.hpp"
#include "firstevent/core/limits.hpp"

// From integer counts to the split statistic. The scalar, vector and GPU code all call these
// functions, which work in a fixed order and are built without fused multiply-add, so all three
// choose the same split.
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
};

struct Cell {
    std::uint32_t code;
    std::int32_t rows;
    /// All ones if its rows leave the risk set of every cause after their interval, else 0.
    std::int32_t leaves;
};

/// With Y at risk, d events, and L of the Y and e of the d on the left, a term adds e - L d / Y to
/// U and L (Y - L) d (Y - d) / (Y^2 (Y - 1)) to V.
struct Term {
    double at_risk;   ///< Y
    double hazard;    ///< d / Y
    double variance;  ///< d (Y - d) / (Y^2 (Y - 1))
    std::uint32_t cell;
    std::uint32_t first_cell;  ///< of its interval
};

/// A node's cells, in order of interval, and its terms, by cause and then interval.
struct NodeTerms {
    Cell* cells;
    Term* terms;
    /// The terms of cause k are [cause_start[k], cause_start[k + 1]).
    std::uint32_t* cause_start;
    std::uint32_t n_cells;
    std::int32_t rows;
};

/// Completes a node whose cells have their code and rows. Returns the number of terms.
FIRSTEVENT_SHARED std::uint32_t build_terms(const Scoring& scoring, const NodeTerms& node) {
    std::uint32_t n_terms = 0;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        node.cause_start[k] = n_terms;
        if (scoring.weights[k] == 0) continue;
        std::int32_t observed = node.rows;  // at the start of the present interval
        std::int32_t competing = 0;         // with an earlier event of another cause
        std::int32_t gone = 0;
        std::int32_t gone_competing = 0;
        std::uint32_t first_cell = 0;
        for (std::uint32_t c = 0; c < node.n_cells; ++c) {
            Cell& cell = node.cells[c];
            const std::uint32_t event = scoring.event_of(cell.code);
            const bool starts =
                scoring.interval_of(cell.code) != scoring.interval_of(node.cells[first_cell].code);
            first_cell = starts ? c : first_cell;
            observed = starts ? node.rows - gone : observed;
            competing = starts ? gone_competing : competing;
            gone += cell.rows;
            cell.leaves = scoring.keep_competing && event != 0 ? 0 : -1;
            gone_competing += event == k + 1 ? 0 : cell.rows & ~cell.leaves;
            // Written for every cell and kept for the right ones, which spares a branch.
            node.terms[n_terms] = {static_cast<double>(observed + competing),
                                   static_cast<double>(cell.rows), observed > 1 ? 1.0 : 0.0, c,
                                   first_cell};
            n_terms += event == k + 1 ? 1 : 0;
        }
    }
    node.cause_start[scoring.n_causes] = n_terms;
    for (std::uint32_t t = 0; t < n_terms; ++t) {
        Term& term = node.terms[t];
        const double y = term.at_risk;
        const double d = term.hazard;
        term.hazard = d / y;
        term.variance *= term.hazard * (y - d) / (y * (y > 1 ? y - 1 : 1));
    }
    return n_terms;
}

/// U^2 / V, or 0 where V is 0. The divisor is never 0, so that the compiler need not branch.
FIRSTEVENT_SHARED double chi_square(double u, double v) {
    const double informative = v > 0 ? 1.0 : 0.0;
    return informative * (u * u) / (v + (1 - informative));
}

/// Scores `Width` candidate splits side by side.
///
/// `left[c * stride + i]` counts the rows of cell c that candidate i sends left. `gone`, laid out
/// alike, is scratch. `left_rows` and `statistic` receive a value for each candidate.
// NOLINTBEGIN(*-avoid-c-arrays): std::array is not available on the device
template <int Width>
FIRSTEVENT_SHARED void score_splits(const Scoring& scoring, const NodeTerms& node,
                                    const std::int32_t* __restrict left,
                                    std::int32_t* __restrict gone, std::size_t stride,
                                    std::int32_t* __restrict left_rows,
                                    double* __restrict statistic) {
    std::int32_t total[Width] = {};
    std::int32_t so_far[Width] = {};
    for (std::uint32_t c = 0; c < node.n_cells; ++c) {
        const std::int32_t leaves = node.cells[c].leaves;
        FIRSTEVENT_LANES
        for (int i = 0; i < Width; ++i) {
            gone[c * stride + i] = so_far[i];
            so_far[i] += left[c * stride + i] & leaves;
            total[i] += left[c * stride + i];
        }
    }
    const std::int32_t own_events_leave = scoring.keep_competing ? -1 : 0;
    double numerator[Width] = {};
    double denominator[Width] = {};
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        std::int32_t events[Width] = {};
        double expected[Width] = {};
        double variance[Width] = {};
        for (std::uint32_t t = node.cause_start[k]; t < node.cause_start[k + 1]; ++t) {
            const Term term = node.terms[t];
            FIRSTEVENT_LANES
            for (int i = 0; i < Width; ++i) {
                const double at_risk =
                    total[i] - gone[term.first_cell * stride + i] - (events[i] & own_events_leave);
                events[i] += left[term.cell * stride + i];
                expected[i] += term.hazard * at_risk;
                variance[i] += term.variance * (at_risk * (term.at_risk - at_risk));
            }
        }
        const double w = scoring.weights[k];
        if (scoring.square_each) {
            FIRSTEVENT_LANES
            for (int i = 0; i < Width; ++i) {
                numerator[i] += w * chi_square(events[i] - expected[i], variance[i]);
            }
        } else {
            FIRSTEVENT_LANES
            for (int i = 0; i < Width; ++i) {
                numerator[i] += w * (events[i] - expected[i]);
                denominator[i] += w * w * variance[i];
            }
        }
    }
    FIRSTEVENT_LANES
    for (int i = 0; i < Width; ++i) {
        left_rows[i] = total[i];
        const double pooled = chi_square(numerator[i], denominator[i]);
        statistic[i] = pooled + (scoring.square_each ? 1.0 : 0.0) * numerator[i];
    }
}
// NOLINTEND(*-avoid-c-arrays)

}  // namespace firstevent::detail
