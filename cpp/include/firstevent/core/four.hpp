#pragma once

#include <array>
#include <cstddef>
#include <cstring>

namespace firstevent::detail {

/// Four numbers that are worked on together, in one register where the function has AVX2.
///
/// Left to vectorize loops over plain arrays of four, GCC transposes them in and out of registers.
/// Eigen's Array4d would be tied to the build's instructions, and its stores alias every pointer.
template <class T>
class alignas(4 * sizeof(T)) Four {
  public:
    Four() = default;
    Four(T a, T b, T c, T d) : values_{a, b, c, d} {}

    // A type with its own copy is passed in memory, so functions with and without AVX2 agree on
    // where it is.
    // NOLINTBEGIN(*-use-equals-default,*-special-member-functions,*-self-assignment)
    Four(const Four& other) : values_(other.values_) {}
    Four& operator=(const Four& other) {
        values_ = other.values_;
        return *this;
    }
    // NOLINTEND(*-use-equals-default,*-special-member-functions,*-self-assignment)

    static Four load(const T* from) {
        Four loaded;
        std::memcpy(&loaded.values_, from, sizeof loaded.values_);
        return loaded;
    }

    void store(T* to) const { std::memcpy(to, &values_, sizeof values_); }

    T operator[](std::size_t k) const { return values_[k]; }

    Four& operator+=(const Four& b) {
        return update([](auto& u, const auto& v) { u += v; }, b);
    }
    Four& operator-=(const Four& b) {
        return update([](auto& u, const auto& v) { u -= v; }, b);
    }
    Four& operator*=(const Four& b) {
        return update([](auto& u, const auto& v) { u *= v; }, b);
    }
    Four& operator|=(const Four& b) {
        return update([](auto& u, const auto& v) { u |= v; }, b);
    }

    friend Four operator+(const Four& a, const Four& b) { return Four(a) += b; }
    friend Four operator-(const Four& a, const Four& b) { return Four(a) -= b; }
    friend Four operator*(const Four& a, const Four& b) { return Four(a) *= b; }
    friend Four operator*(T a, const Four& b) {
        return Four(b).update([a](auto& u) { u *= a; });
    }
    friend Four operator-(const Four& a) { return T{-1} * a; }

  private:
    template <class Operation, class... Others>
    Four& update(Operation operation, const Others&... others) {
#ifdef __GNUC__
        operation(values_, others.values_...);
#else
        for (std::size_t k = 0; k < 4; ++k) operation(values_[k], others.values_[k]...);
#endif
        return *this;
    }

#ifdef __GNUC__
    using Values [[gnu::vector_size(4 * sizeof(T))]] = T;
#else
    using Values = std::array<T, 4>;
#endif
    Values values_{};
};

}  // namespace firstevent::detail
