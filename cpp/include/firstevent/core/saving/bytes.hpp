#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "firstevent/core/error.hpp"

namespace firstevent {

/// A saved model that is cut short, altered, or from a newer format.
class FormatError : public InputError {
  public:
    using InputError::InputError;
};

namespace detail {

static_assert(std::endian::native == std::endian::little, "saved models are little-endian");

inline void require_intact(bool holds, std::string_view what) {
    if (!holds) throw FormatError(message("the saved model is damaged: ", what));
}

class ByteWriter {
  public:
    /// Writes an unsigned LEB128 number: seven bits a byte, low bits first.
    void number(std::uint64_t value) {
        for (; value >= 128; value >>= 7U) bytes_.push_back(static_cast<char>(value | 128U));
        bytes_.push_back(static_cast<char>(value));
    }

    void flag(bool value) { number(value ? 1 : 0); }

    template <class T>
    void fixed(T value) {
        append(&value, sizeof value);
    }

    template <class T>
    void array(const std::vector<T>& values) {
        number(values.size());
        append(values.data(), values.size() * sizeof(T));
    }

    void text(std::string_view value) {
        number(value.size());
        bytes_.append(value);
    }

    [[nodiscard]] std::string_view view() const { return bytes_; }
    std::string take() { return std::move(bytes_); }

  private:
    void append(const void* data, std::size_t size) {
        if (size > 0) bytes_.append(static_cast<const char*>(data), size);
    }

    std::string bytes_;
};

/// Reads what a ByteWriter wrote. It allocates nothing that the remaining bytes cannot fill.
class ByteReader {
  public:
    explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

    std::uint64_t number() {
        std::uint64_t value = 0;
        for (unsigned shift = 0;; shift += 7) {
            require_intact(shift < 64, "a number is too long");
            const auto byte = static_cast<std::uint8_t>(take(1)[0]);
            value |= std::uint64_t{byte & 127U} << shift;
            if (byte < 128) return value;
        }
    }

    /// A number that may not exceed `most`.
    template <class T>
    T at_most(T most) {
        const std::uint64_t value = number();
        require_intact(value <= static_cast<std::uint64_t>(most), "a number is out of range");
        return static_cast<T>(value);
    }

    bool flag() { return at_most(1U) == 1; }

    /// The number of items that follow, each of at least `item_size` bytes.
    std::size_t count(std::size_t item_size = 1) {
        const std::uint64_t n = number();
        require_intact(n <= rest_.size() / item_size, "it is cut short");
        return static_cast<std::size_t>(n);
    }

    template <class T>
    T fixed() {
        T value{};
        std::memcpy(&value, take(sizeof value).data(), sizeof value);
        return value;
    }

    template <class T>
    std::vector<T> array() {
        std::vector<T> values(count(sizeof(T)));
        const std::string_view bytes = take(values.size() * sizeof(T));
        if (!values.empty()) std::memcpy(values.data(), bytes.data(), bytes.size());
        return values;
    }

    std::string_view text() { return take(count()); }

    void finish() const { require_intact(rest_.empty(), "bytes are left over"); }

  private:
    std::string_view take(std::size_t size) {
        require_intact(size <= rest_.size(), "it is cut short");
        const std::string_view bytes = rest_.substr(0, size);
        rest_.remove_prefix(size);
        return bytes;
    }

    std::string_view rest_;
};

}  // namespace detail
}  // namespace firstevent
