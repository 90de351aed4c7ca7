#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "firstevent/core/interrupt.hpp"
#include "firstevent/metrics/ranks.hpp"

namespace firstevent::detail {

/// Sums over pairs whose weight holds the partner's own 1 / G at the case's time.
///
/// That is exp(rate * hazard), with the partner's rate and the case's baseline hazard. Each term of
/// its power series is a product of one number for each row, so a Fenwick sweep sums it. No term is
/// negative, and a partner leaves once its terms are below 1e-13 of the sum: most after about ten.
class PairSeries {
  public:
    /// Hazards are measured as shares of the largest. Powers stay in range down to this share.
    static constexpr double least_share = 1e-3;

    /// `rows` is the number of all rows, and `hazard` the largest that a case will have.
    PairSeries(std::size_t rows, double hazard) : rows_(rows), hazard_(hazard) {}

    /// A case pairs with the partners that are added after it.
    void add_case(std::uint32_t position, Rank rank, double weight, double hazard) {
        reached_ = hazard;
        members_.push_back({rank, position, weight, hazard_ > 0 ? hazard / hazard_ : 0, 0});
    }

    void add_partner(std::uint32_t position, Rank rank, double weight, double rate) {
        if (members_.empty() || weight == 0) return;
        const double exponent = rate * reached_;
        std::uint32_t terms = 1;
        double sum = 1;
        double term = exponent;
        while (term > 1e-13 * sum) {
            sum += term;
            ++terms;
            term *= exponent / terms;
        }
        members_.push_back({rank, position, weight, rate * hazard_, terms});
    }

    /// Adds the pairs to `shares` as the cases see them, or else as the partners do, and returns
    /// their sum as the cases see it.
    [[nodiscard]] Tally sweep(bool for_cases, std::span<PairScore> shares) const {
        Tally sum;
        std::vector<Member> members = members_;
        for (std::uint32_t done = 1;; ++done) {
            while (!members.empty() && members.back().is_case()) members.pop_back();
            if (members.empty()) return sum;
            InterruptScope::poll();
            sum.add(sweep_term(members, for_cases, shares));
            std::erase_if(members, [done](const Member& m) { return m.terms == done; });
            for (Member& m : members) m.value *= m.is_case() ? m.factor : m.factor / done;
        }
    }

  private:
    struct Member {
        Rank rank;
        std::uint32_t position;
        double value;  ///< its part of the present term
        double factor;
        std::uint32_t terms;  ///< 0 for a case

        [[nodiscard]] bool is_case() const { return terms == 0; }
    };

    [[nodiscard]] Tally sweep_term(std::span<const Member> members, bool for_cases,
                                   std::span<PairScore> shares) const {
        Tally sum;
        PartnerSet<double> others(rows_);
        const auto at = [&](std::size_t k) -> const Member& {
            return members[for_cases ? members.size() - 1 - k : k];
        };
        for (std::size_t k = 0; k < members.size(); ++k) {
            if (k + lookahead < members.size()) others.prefetch(at(k + lookahead).rank);
            const Member& member = at(k);
            if (member.is_case() != for_cases) {
                others.add(member.rank, member.value);
                continue;
            }
            const Tally seen = others.compare(member.rank);
            const Tally tally = for_cases ? seen : seen.mirrored();
            sum.add(tally, member.value);
            shares[member.position].add(tally.score(), tally.total(), member.value);
        }
        return sum;
    }

    std::size_t rows_;
    double hazard_;
    double reached_ = 0;
    std::vector<Member> members_;
};

}  // namespace firstevent::detail
