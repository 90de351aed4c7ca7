#pragma once

#include <array>
#include <cstddef>
#include <cstring>

namespace firstevent::detail {

/// N numbers that are worked on together, in one register where the function has AVX2.
///
/// Left to vectorize loops over plain arrays of four, GCC transposes them in and out of registers.
/// Eigen's Array4d would be tied to the build's instructions, and its stores alias every pointer.
template <class T, std::size_t N>
class alignas(N * sizeof(T)) Several {
  public:
    Several() = default;
    Several(T a, T b, T c, T d)
        requires(N == 4)
        : values_{a, b, c, d} {}

    // A type with its own copy is passed in memory, so functions with and without AVX2 agree on
    // where it is.
    // NOLINTBEGIN(*-use-equals-default,*-special-member-functions,*-self-assignment)
    Several(const Several& other) : values_(other.values_) {}
    Several& operator=(const Several& other) {
        values_ = other.values_;
        return *this;
    }
    // NOLINTEND(*-use-equals-default,*-special-member-functions,*-self-assignment)

    static Several load(const T* from) {
        Several loaded;
        std::memcpy(&loaded.values_, from, sizeof loaded.values_);
        return loaded;
    }

    void store(T* to) const { std::memcpy(to, &values_, sizeof values_); }

    T operator[](std::size_t k) const { return values_[k]; }

    template <class U>
    [[nodiscard]] Several<U, N> as() const {
        Several<U, N> converted;
#ifdef __GNUC__
        converted.values_ = __builtin_convertvector(values_, decltype(converted.values_));
#else
        for (std::size_t k = 0; k < N; ++k) converted.values_[k] = static_cast<U>(values_[k]);
#endif
        return converted;
    }

    /// The numbers at some places among these and, after them, `next`.
    template <int... Places>
    [[nodiscard]] Several pick(const Several& next) const {
        Several picked;
#if defined(__clang__) || __GNUC__ >= 12
        picked.values_ = __builtin_shufflevector(values_, next.values_, Places...);
#else
        picked.values_ = Values{(Places < int{N} ? values_ : next.values_)[Places % N]...};
#endif
        return picked;
    }

    /// Halves are added, and then their halves.
    [[nodiscard]] T sum() const {
        std::array<T, N> parts{};
        store(parts.data());
        for (std::size_t half = N / 2; half > 0; half /= 2) {
            for (std::size_t k = 0; k < half; ++k) parts[k] += parts[k + half];
        }
        return parts[0];
    }

    Several& operator+=(const Several& b) {
        return update([](auto& u, const auto& v) { u += v; }, b);
    }
    Several& operator-=(const Several& b) {
        return update([](auto& u, const auto& v) { u -= v; }, b);
    }
    Several& operator*=(const Several& b) {
        return update([](auto& u, const auto& v) { u *= v; }, b);
    }
    Several& operator|=(const Several& b) {
        return update([](auto& u, const auto& v) { u |= v; }, b);
    }

    void lower_to(const Several& b) {
        update([](auto& u, const auto& v) { u = v < u ? v : u; }, b);
    }
    void raise_to(const Several& b) {
        update([](auto& u, const auto& v) { u = v > u ? v : u; }, b);
    }

    friend Several operator+(const Several& a, const Several& b) { return Several(a) += b; }
    friend Several operator-(const Several& a, const Several& b) { return Several(a) -= b; }
    friend Several operator*(const Several& a, const Several& b) { return Several(a) *= b; }
    friend Several operator*(T a, const Several& b) {
        return Several(b).update([a](auto& u) { u *= a; });
    }
    friend Several operator-(const Several& a) { return T{-1} * a; }

  private:
    template <class, std::size_t>
    friend class Several;

    template <class Operation, class... Others>
    Several& update(Operation operation, const Others&... others) {
#ifdef __GNUC__
        operation(values_, others.values_...);
#else
        for (std::size_t k = 0; k < N; ++k) operation(values_[k], others.values_[k]...);
#endif
        return *this;
    }

#ifdef __GNUC__
    using Values [[gnu::vector_size(N * sizeof(T))]] = T;
#else
    using Values = std::array<T, N>;
#endif
    Values values_{};
};

template <class T>
using Four = Several<T, 4>;

}  // namespace firstevent::detail
