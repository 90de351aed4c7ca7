#pragma once

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

// A structured binding must name every field, so a result that gains one would break a program
// that unpacks it. Such a result lists, as `Unpacked`, the fields that a binding gets.
namespace firstevent {
namespace detail {

template <class T>
concept Unpacks = std::is_same_v<T, std::remove_cv_t<T>> && requires {
    typename T::Unpacked;
    T::Unpacked::of_firstevent;
};

template <auto... Members>
struct Fields {
    static constexpr bool of_firstevent = true;
    static constexpr std::tuple members{Members...};
    static constexpr std::size_t size = sizeof...(Members);
};

}  // namespace detail

template <std::size_t I, class T>
    requires detail::Unpacks<std::remove_cvref_t<T>>
constexpr auto&& get(T&& result) {
    return std::forward<T>(result).*std::get<I>(std::remove_cvref_t<T>::Unpacked::members);
}

}  // namespace firstevent

// NOLINTBEGIN(bugprone-std-namespace-modification): these are meant to be specialized
template <firstevent::detail::Unpacks T>
struct std::tuple_size<T> : std::integral_constant<std::size_t, T::Unpacked::size> {};

template <std::size_t I, firstevent::detail::Unpacks T>
struct std::tuple_element<I, T> {
    using type = std::remove_reference_t<decltype(firstevent::get<I>(std::declval<T&>()))>;
};
// NOLINTEND(bugprone-std-namespace-modification)
