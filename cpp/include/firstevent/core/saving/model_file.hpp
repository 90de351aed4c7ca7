#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <map>
#include <string>
#include <string_view>

#include "firstevent/core/saving/bytes.hpp"

// The container of every saved model: a signature, a version, named sections and a checksum.
// docs/saving.md describes the format.
namespace firstevent::detail {

inline constexpr std::string_view file_signature = "FIRSTEVT";
inline constexpr std::uint32_t format_version = 2;

using Sections = std::map<std::string, std::string_view, std::less<>>;

/// CRC-32 as in zlib, eight bytes a step.
inline std::uint32_t crc32(std::string_view bytes) {
    static constexpr auto tables = [] {
        std::array<std::array<std::uint32_t, 256>, 8> t{};
        for (std::uint32_t i = 0; i < 256; ++i) {
            std::uint32_t crc = i;
            for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1U) ^ ((crc & 1U) * 0xEDB88320U);
            t[0][i] = crc;
        }
        for (std::size_t k = 1; k < 8; ++k) {
            for (std::size_t i = 0; i < 256; ++i) {
                t[k][i] = (t[k - 1][i] >> 8U) ^ t[0][t[k - 1][i] & 255U];
            }
        }
        return t;
    }();
    std::uint32_t crc = 0xFFFFFFFFU;
    for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
        std::uint64_t word = 0;
        std::memcpy(&word, bytes.data(), 8);
        word ^= crc;
        crc = 0;
        for (std::size_t k = 0; k < 8; ++k) crc ^= tables[7 - k][word >> (8 * k) & 255U];
    }
    for (const char byte : bytes) {
        crc = (crc >> 8U) ^ tables[0][(crc ^ static_cast<std::uint8_t>(byte)) & 255U];
    }
    return ~crc;
}

inline std::string pack_sections(const Sections& sections) {
    ByteWriter out;
    for (const char letter : file_signature) out.fixed(letter);
    out.fixed(format_version);
    out.number(sections.size());
    for (const auto& [name, content] : sections) {
        out.text(name);
        out.text(content);
    }
    out.fixed(crc32(out.view()));
    return out.take();
}

/// The sections of a saved model, as views into `bytes`.
inline Sections unpack_sections(std::string_view bytes) {
    if (!bytes.starts_with(file_signature)) {
        throw FormatError("this is not a saved firstevent model, or its first bytes are damaged");
    }
    require_intact(bytes.size() >= file_signature.size() + 8, "it is cut short");
    const std::string_view body = bytes.substr(0, bytes.size() - 4);
    ByteReader in(body.substr(file_signature.size()));
    const auto version = in.fixed<std::uint32_t>();
    if (version > format_version) {
        throw FormatError(message("the saved model has format version ", version,
                                  ", newer than the version ", format_version,
                                  " that this library reads; upgrade firstevent"));
    }
    require_intact(version > 0, "its format version is 0");
    require_intact(ByteReader(bytes.substr(body.size())).fixed<std::uint32_t>() == crc32(body),
                   "the checksum does not match, so it was cut short or altered");
    Sections sections;
    for (std::size_t n = in.count(2); n > 0; --n) {
        const std::string name(in.text());
        require_intact(sections.emplace(name, in.text()).second, "a section is repeated");
    }
    in.finish();
    return sections;
}

}  // namespace firstevent::detail
