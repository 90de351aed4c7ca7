#pragma once

#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <ostream>
#include <span>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

#include "firstevent/core/config.hpp"

namespace firstevent {

/// Data or options that the library refuses. The message names the cause.
class InputError : public std::invalid_argument {
  public:
    using std::invalid_argument::invalid_argument;
};

namespace detail {

/// A reference to anything that a stream can print. Hundreds of messages then share one function,
/// which saves much time in compiling.
class MessagePart {
  public:
    MessagePart(const char* text)  // NOLINT(misc-explicit-constructor)
        : value_(text),
          print_([](std::ostream& out, const void* p) { out << static_cast<const char*>(p); }) {}

    template <class T>
    MessagePart(const T& value)  // NOLINT(misc-explicit-constructor)
        : value_(&value),
          print_([](std::ostream& out, const void* p) { out << *static_cast<const T*>(p); }) {}

    void print(std::ostream& out) const { print_(out, value_); }

  private:
    const void* value_;
    void (*print_)(std::ostream&, const void*);
};

FIRSTEVENT_SELDOM std::string joined(std::initializer_list<MessagePart> parts) {
    std::ostringstream out;
    for (const MessagePart& part : parts) part.print(out);
    return out.str();
}

[[noreturn]] FIRSTEVENT_SELDOM void refuse(std::initializer_list<MessagePart> parts) {
    throw InputError(joined(parts));
}

template <class... Parts>
std::string message(const Parts&... parts) {
    return joined({parts...});
}

template <class... Parts>
void require(bool holds, const Parts&... parts) {
    if (!holds) refuse({parts...});
}

/// The items of a range, separated by commas.
template <class Range>
std::string listed(const Range& items) {
    std::string text;
    for (const auto& item : items) text += message(text.empty() ? "" : ", ", item);
    return text;
}

/// Throws, with a count and the first row, if `is_bad(row)` holds for any of `n` rows.
template <class IsBad>
void reject_rows(std::size_t n, IsBad is_bad, std::string_view fault, std::string_view advice) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < n; ++i) count += is_bad(i) ? 1 : 0;
    if (count == 0) return;
    std::size_t first = 0;
    while (!is_bad(first)) ++first;
    throw InputError(message(fault, " in ", count, count == 1 ? " row" : " rows", ", first at row ",
                             first, "; ", advice));
}

inline void check_length(std::size_t length, std::size_t n, std::string_view name) {
    require(length == n, name, " has ", length, " rows but the outcome has ", n,
            "; they must have the same length");
}

inline void check_finite(std::span<const double> values, std::size_t n, std::string_view name) {
    check_length(values.size(), n, name);
    reject_rows(
        n, [&](std::size_t i) { return !std::isfinite(values[i]); },
        message(name, " is NaN or infinite"), "correct or remove them");
}

/// Checks weights, which may be absent (empty).
inline void check_weights(std::span<const double> weights, std::size_t n, std::string_view name) {
    if (weights.empty()) return;
    check_finite(weights, n, name);
    reject_rows(
        n, [&](std::size_t i) { return weights[i] < 0; }, message(name, " is negative"),
        "weights must be 0 or more");
}

/// Checks the times at which a curve is read. Any order and repeats are fine.
inline void check_query_times(std::span<const double> times, std::string_view name = "times") {
    reject_rows(
        times.size(), [&](std::size_t i) { return !std::isfinite(times[i]) || times[i] < 0; },
        message(name, " is NaN, infinite or negative"), "give finite times from 0 on");
}

}  // namespace detail
}  // namespace firstevent
