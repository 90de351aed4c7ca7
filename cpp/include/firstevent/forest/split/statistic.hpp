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

/// Scores `Lanes::width` candidate splits side by side.
///
/// `left[c * Stride + i]` counts the rows of cell c that candidate i sends left. `gone`, laid out
/// alike, is scratch. `left_rows` and `statistic` receive a value for each candidate. A ratio whose
/// variance is 0 counts as 0.
template <class Lanes, std::size_t Stride>
FIRSTEVENT_SHARED void score_splits(const Scoring& scoring, const NodeTerms node,
                                    const typename Lanes::Count* __restrict left,
                                    typename Lanes::Count* __restrict gone, std::int32_t* left_rows,
                                    double* statistic) {
    using Count = typename Lanes::Count;
    using Int = typename Lanes::Int;
    using Real = typename Lanes::Real;
    static_assert(max_causes <= UINT8_MAX, "a count holds the event of a code");
    const auto staying_bits = static_cast<Count>(scoring.staying_bits());
    Int total{};
    Int so_far{};
    Int count{};
    for (std::size_t c = 0; c < node.n_cells; ++c) {
        memcpy(&count, left + c * Stride, sizeof count);
        memcpy(gone + c * Stride, &so_far, sizeof so_far);
        const Int code = Int{} + static_cast<Count>(node.cells[c].code);
        so_far += (code & staying_bits) == 0 ? count : Int{};
        total += count;
    }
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
        const Term* end = node.terms + node.of_cause(k).end;
        for (const Term* term = node.terms + node.of_cause(k).begin; term < end; ++term) {
            memcpy(&count, gone + term->first_cell * Stride, sizeof count);
            const Int at_risk = total - count - (events & kept);
            for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
                Lanes::convert(at_risk, p, real);
                expected[p] += term->hazard * real;
                v[p] += term->variance * (real * (term->at_risk - real));
            }
            memcpy(&count, left + term->cell * Stride, sizeof count);
            events += count;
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
    Lanes::store(total, left_rows);
    for (std::uint32_t p = 0; p < Lanes::parts; ++p) {
        real = numerator[p];
        if (!scoring.square_each) real = denominator[p] > 0 ? real * real / denominator[p] : Real{};
        memcpy(statistic + p * (Lanes::width / Lanes::parts), &real, sizeof real);
    }
}

}  // namespace firstevent::detail
