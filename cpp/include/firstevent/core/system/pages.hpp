#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

namespace firstevent::detail {

/// Asks Linux to back fresh memory with huge pages, as NumPy does. Page faults would otherwise take
/// up to half the time of a linear pass over a million rows.
inline void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = 4096;
    if (bytes < 4'000'000) return;
    // NOLINTNEXTLINE(*-reinterpret-cast)
    const std::size_t skip = page - reinterpret_cast<std::uintptr_t>(data) % page;
    madvise(static_cast<char*>(data) + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

/// Makes room for `size` items in a vector that may be large.
template <class T>
void reserve_large(std::vector<T>& items, std::size_t size) {
    if (items.capacity() >= size) return;
    items.reserve(size);
    advise_huge_pages(items.data(), size * sizeof(T));
}

template <class T>
std::vector<T> large_vector(std::size_t size) {
    std::vector<T> items;
    reserve_large(items, size);
    items.resize(size);
    return items;
}

/// Makes sure that scratch holds `size` items, without ever shrinking it.
template <class T>
T* at_least(std::vector<T>& scratch, std::size_t size) {
    if (scratch.size() < size) {
        if (scratch.empty()) reserve_large(scratch, size);
        scratch.resize(size);
    }
    return scratch.data();
}

}  // namespace firstevent::detail
