#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "firstevent/core/config.hpp"
#include "firstevent/forest/split/lanes.hpp"
#include "firstevent/forest/split/terms.hpp"

// From integer counts to the split statistic. The scalar, vector and GPU code all call this
// function, which works in a fixed order and is built without fused multiply-add, so all three
// choose the same split.
namespace firstevent::detail {

/// Scores `Lanes::width` candidate splits side by side. A ratio whose variance is 0 counts as 0.
///
/// `ranges` divides `terms` by event, as in NodeTerms. `total` counts the rows that each candidate
/// sends left. Of those, `count(term, gone, own)` finds the ones that left every risk set before
/// the term's interval, and the ones that are its events.
template <class Lanes, class AnyTerm, class Counts>
FIRSTEVENT_SHARED void score_terms(const Scoring& scoring, const AnyTerm* terms,
                                   const TermRange* ranges, const typename Lanes::Int& total,
                                   Counts count, double* statistic) {
    using Count = typename Lanes::Count;
    using Int = typename Lanes::Int;
    using Real = typename Lanes::Real;
    const Int kept = Int{} - static_cast<Count>(scoring.keep_competing);  // a mask
    Real numerator[Lanes::parts] = {};    // NOLINT(*-avoid-c-arrays): runs on the device
    Real denominator[Lanes::parts] = {};  // NOLINT(*-avoid-c-arrays)
    Real real{};
    for (std::uint32_t k = 0; k < scoring.n_causes; ++k) {
        const double w = scoring.weights[k];
        if (w == 0) continue;
        Int events{};
        Real expected[Lanes::parts] = {};  // NOLINT(*-avoid-c-arrays)
        Real v[Lanes::parts] = {};         // NOLINT(*-avoid-c-arrays)
        const AnyTerm* end = terms + ranges[k + 1].end;
        for (const AnyTerm* term = terms + ranges[k + 1].begin; term < end; ++term) {
            Int gone{};
            Int own{};
            count(*term, gone, own);
            const Int at_risk = total - gone - (events & kept);
            events += own;
            for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
                Lanes::convert(at_risk, p, real);
                expected[p] += term->hazard * real;
                v[p] += term->variance * (real * (term->at_risk - real));
            }
        }
        for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
            Lanes::convert(events, p, real);
            const Real u = real - expected[p];
            if (scoring.square_each) {
                numerator[p] += v[p] > 0 ? w * (u * u / v[p]) : Real{};
            } else {
                numerator[p] += w * u;
                denominator[p] += w * w * v[p];
            }
        }
    }
    for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
        real = numerator[p];
        if (!scoring.square_each) real = denominator[p] > 0 ? real * real / denominator[p] : Real{};
        memcpy(statistic + p * (Lanes::width / Lanes::parts), &real, sizeof real);
    }
}

/// The same from counts by cell: `left[c * Stride + i]` has the rows of cell c that candidate i
/// sends left. `gone`, laid out alike, is scratch. `left_rows` receives the totals.
template <class Lanes, std::size_t Stride>
FIRSTEVENT_SHARED void score_splits(const Scoring& scoring, const NodeTerms node,
                                    const typename Lanes::Count* __restrict left,
                                    typename Lanes::Count* __restrict gone, std::int32_t* left_rows,
                                    double* statistic) {
    using Count = typename Lanes::Count;
    using Int = typename Lanes::Int;
    static_assert(max_causes <= UINT8_MAX, "a count holds the event of a code");
    const auto staying_bits = static_cast<Count>(scoring.staying_bits());
    Int total{};
    Int so_far{};
    for (std::size_t c = 0; c < node.n_cells; ++c) {
        Int count{};
        memcpy(&count, left + c * Stride, sizeof count);
        memcpy(gone + c * Stride, &so_far, sizeof so_far);
        const Int code = Int{} + static_cast<Count>(node.cells[c].code);
        so_far += (code & staying_bits) == 0 ? count : Int{};
        total += count;
    }
    const auto count = [=](const Term& term, Int& earlier, Int& own) {
        memcpy(&earlier, gone + term.first_cell * Stride, sizeof earlier);
        memcpy(&own, left + term.cell * Stride, sizeof own);
    };
    score_terms<Lanes>(scoring, node.terms, node.ranges, total, count, statistic);
    Lanes::store(total, left_rows);
}

}  // namespace firstevent::detail
