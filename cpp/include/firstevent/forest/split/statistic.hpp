#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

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
    /// 1 if rows leave the risk set of every cause after their interval, else 0.
    [[nodiscard]] FIRSTEVENT_SHARED std::int32_t leaves(std::uint32_t code) const {
        return 1 - static_cast<std::int32_t>(keep_competing) *
                       static_cast<std::int32_t>(event_of(code) != 0);
    }
};

struct Cell {
    std::uint32_t code;
    std::int32_t rows;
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

/// Finds a node's terms from its cells. Returns whether it has an event that the rule looks at.
///
/// Censored cells get terms too, which nothing reads: a branch could not be predicted.
FIRSTEVENT_SHARED bool build_terms(const Scoring& scoring, const NodeTerms& node) {
    for (std::uint32_t event = 0; event <= scoring.n_causes; ++event) {
        node.ranges[event].end = node.ranges[event].begin;
        node.ranges[event].rows = 0;
    }
    std::int32_t observed = node.rows;  // these two hold at the start of the present interval
    std::int32_t at_risk = node.rows;
    std::int32_t still_observed = node.rows;
    std::int32_t still_at_risk = node.rows;
    std::uint32_t interval = 0;
    std::uint32_t first_cell = 0;
    for (std::uint32_t c = 0; c < node.n_cells; ++c) {
        const Cell cell = node.cells[c];
        const bool starts = scoring.interval_of(cell.code) != interval;
        interval = scoring.interval_of(cell.code);
        first_cell = select(starts, c, first_cell);
        observed = select(starts, still_observed, observed);
        at_risk = select(starts, still_at_risk, at_risk);
        still_observed -= cell.rows;
        still_at_risk -= cell.rows * scoring.leaves(cell.code);
        TermRange& range = node.ranges[scoring.event_of(cell.code)];
        const std::int32_t y = at_risk - select(scoring.keep_competing, range.rows, 0);
        const double hazard = static_cast<double>(cell.rows) / y;
        const double spread = select(observed > 1, y - cell.rows, 0);
        const double pairs = static_cast<double>(y) * select(y > 1, y - 1, 1);
        node.terms[range.end] = {static_cast<double>(y), hazard, hazard * spread / pairs, c,
                                 first_cell};
        ++range.end;
        range.rows += cell.rows;
    }
    bool informative = false;
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        informative |= scoring.weights[k] * node.of_cause(k).rows > 0;
    }
    return informative;
}

/// Scores one candidate at a time. Another such type may hold `width` of them in an `Int`, and as
/// many in `parts` variables of type `Real`.
struct OneLane {
    static constexpr std::uint32_t width = 1;
    static constexpr std::uint32_t parts = 1;
    using Int = std::int32_t;
    using Real = double;

    FIRSTEVENT_SHARED static void convert(const Int& from, std::uint32_t /*part*/, Real& to) {
        to = from;
    }
};

#if defined(__GNUC__) && !defined(__CUDACC__)
/// Eight candidates, in whichever vector registers the code is compiled for.
struct EightLanes {
    static constexpr std::uint32_t width = 8;
    static constexpr std::uint32_t parts = 2;
    using Int = std::int32_t __attribute__((vector_size(32)));
    using Real = double __attribute__((vector_size(32)));

    static void convert(const Int& from, std::uint32_t part, Real& to) {
        const std::uint32_t i = 4 * part;
        to = Real{static_cast<double>(from[i]), static_cast<double>(from[i + 1]),
                  static_cast<double>(from[i + 2]), static_cast<double>(from[i + 3])};
    }
};
using CpuLanes = EightLanes;
#else
using CpuLanes = OneLane;
#endif

/// Scores `Lanes::width` candidate splits side by side.
///
/// `left[c * stride + i]` counts the rows of cell c that candidate i sends left. `gone`, laid out
/// alike, is scratch. `left_rows` and `statistic` receive a value for each candidate. A ratio whose
/// variance is 0 counts as 0.
template <class Lanes>
FIRSTEVENT_SHARED void score_splits(const Scoring& scoring, const NodeTerms& node,
                                    const std::int32_t* __restrict left,
                                    std::int32_t* __restrict gone, std::size_t stride,
                                    std::int32_t* left_rows, double* statistic) {
    using Int = typename Lanes::Int;
    using Real = typename Lanes::Real;
    Int total{};
    Int so_far{};
    Int count{};
    const Int kept = Int{} - static_cast<std::int32_t>(scoring.keep_competing);  // a mask
    for (std::uint32_t c = 0; c < node.n_cells; ++c) {
        memcpy(&count, left + c * stride, sizeof count);
        memcpy(gone + c * stride, &so_far, sizeof so_far);
        so_far += count & -scoring.leaves(node.cells[c].code);
        total += count;
    }
    struct Sums {
        Real expected, v, u_sum, v_sum, squares;
    };
    Sums parts[Lanes::parts] = {};  // NOLINT(*-avoid-c-arrays): runs on the device
    Real real{};
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        const double w = scoring.weights[k];
        if (w == 0) continue;
        Int events{};
        for (auto& part : parts) {
            part.expected = Real{};
            part.v = Real{};
        }
        for (std::uint32_t t = node.of_cause(k).begin; t < node.of_cause(k).end; ++t) {
            const Term& term = node.terms[t];
            memcpy(&count, gone + term.first_cell * stride, sizeof count);
            const Int at_risk = total - count - (events & kept);
            for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
                Lanes::convert(at_risk, p, real);
                parts[p].expected += term.hazard * real;
                parts[p].v += term.variance * (real * (term.at_risk - real));
            }
            memcpy(&count, left + term.cell * stride, sizeof count);
            events += count;
        }
        for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
            auto& part = parts[p];
            Lanes::convert(events, p, real);
            const Real u = real - part.expected;
            if (scoring.square_each) {
                part.squares += part.v > 0 ? w * (u * u / part.v) : Real{};
            } else {
                part.u_sum += w * u;
                part.v_sum += w * w * part.v;
            }
        }
    }
    memcpy(left_rows, &total, sizeof total);
    for (const auto& part : parts) {
        real = part.v_sum > 0 ? part.u_sum * part.u_sum / part.v_sum : part.squares;
        memcpy(statistic, &real, sizeof real);
        statistic += Lanes::width / Lanes::parts;
    }
}

}  // namespace firstevent::detail
