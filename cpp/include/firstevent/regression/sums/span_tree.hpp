#pragma once

#include <cstddef>
#include <cstdint>

namespace firstevent::detail {

/// The event times [first, end) at which a row is at risk.
struct Span {
    std::uint32_t first;
    std::uint32_t end;

    /// Visits the O(log size) nodes that cover it in a binary tree over `size` event times. Node v
    /// has the children 2v and 2v + 1, and event time e is node size + e.
    template <class Visit>
    void cover(std::size_t size, Visit visit) const {
        for (std::size_t a = size + first, b = size + end; a < b; a /= 2, b /= 2) {
            if (a % 2 == 1) {
                visit(a);
                ++a;
            }
            if (b % 2 == 1) {
                --b;
                visit(b);
            }
        }
    }
};

}  // namespace firstevent::detail
