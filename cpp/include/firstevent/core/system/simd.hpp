#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "firstevent/core/config.hpp"

namespace firstevent::detail {

/// For each set of eight items: the places of its members' `Parts` parts, in order.
template <class Place, std::size_t Parts>
consteval auto places_of_members() {
    std::array<std::array<Place, 8 * Parts>, 256> table{};
    for (std::uint32_t set = 0; set < table.size(); ++set) {
        std::size_t n = 0;
        for (std::uint32_t rest = set; rest != 0; rest &= rest - 1) {
            for (std::size_t part = 0; part < Parts; ++part, ++n)
                table[set][n] = static_cast<Place>(Parts * std::countr_zero(rest) + part);
        }
    }
    return table;
}

}  // namespace firstevent::detail

#ifdef FIRSTEVENT_HAS_SIMD

#ifdef FIRSTEVENT_HAS_AVX2
#include <immintrin.h>
#else
#include <arm_neon.h>
#endif

// The few vector operations that compilers do not find by themselves, for AVX2 and for NEON. Only a
// function that is marked FIRSTEVENT_SIMD may use them; a lambda in it does not inherit the mark.
// A comparison gives 0xFF where it holds.
// NOLINTBEGIN(portability-simd-intrinsics, *-reinterpret-cast)
namespace firstevent::detail {

#ifdef FIRSTEVENT_HAS_AVX2

/// 32 bytes, or eight words.
struct Simd {
    __m256i all;

    FIRSTEVENT_SIMD static Simd load(const void* from) {
        return {_mm256_loadu_si256(static_cast<const __m256i*>(from))};
    }
    FIRSTEVENT_SIMD static Simd repeat(std::uint32_t byte) {
        return {_mm256_set1_epi8(static_cast<char>(byte))};
    }
    FIRSTEVENT_SIMD void store(void* to) const {
        _mm256_storeu_si256(static_cast<__m256i*>(to), all);
    }

    FIRSTEVENT_SIMD Simd operator&(Simd b) const { return {_mm256_and_si256(all, b.all)}; }
    FIRSTEVENT_SIMD Simd operator|(Simd b) const { return {_mm256_or_si256(all, b.all)}; }
    FIRSTEVENT_SIMD Simd operator-(Simd b) const { return {_mm256_sub_epi8(all, b.all)}; }

    /// Compares the bytes as signed numbers.
    FIRSTEVENT_SIMD Simd operator<(Simd b) const { return {_mm256_cmpgt_epi8(b.all, all)}; }

    /// Of a comparison: a bit for each byte.
    [[nodiscard]] FIRSTEVENT_SIMD std::uint32_t bits() const { return _mm256_movemask_epi8(all); }

    /// The bytes `4 * part` to `4 * part + 3` of sixteen, as doubles.
    FIRSTEVENT_SIMD static Simd doubles_of(const void* sixteen, std::uint32_t part) {
        const auto i = static_cast<std::int32_t>(0x80808000U + 4 * part);
        const __m128i words =
            _mm_shuffle_epi8(_mm_loadu_si128(static_cast<const __m128i*>(sixteen)),
                             _mm_setr_epi32(i, i + 1, i + 2, i + 3));
        return {_mm256_castpd_si256(_mm256_cvtepi32_pd(words))};
    }

    /// Each byte becomes the one of `sixteen` that it numbers; 0x80 becomes 0.
    [[nodiscard]] FIRSTEVENT_SIMD Simd pick_from(const std::uint8_t* sixteen) const {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(sixteen));
        return {_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(bytes), all)};
    }

    /// The words whose bit is set, moved to the front.
    [[nodiscard]] FIRSTEVENT_SIMD Simd words_in(std::size_t set) const {
        alignas(32) static constexpr auto places = places_of_members<std::uint32_t, 1>();
        return {_mm256_permutevar8x32_epi32(all, load(places[set].data()).all)};
    }

    /// Writes the bytes to `out` as 32-bit numbers, or adds them.
    FIRSTEVENT_SIMD void widen(bool add, std::int32_t* out) const {
        const __m128i low = _mm256_castsi256_si128(all);
        const __m128i high = _mm256_extracti128_si256(all, 1);
        widen_eight(low, add, out);
        widen_eight(_mm_srli_si128(low, 8), add, out + 8);
        widen_eight(high, add, out + 16);
        widen_eight(_mm_srli_si128(high, 8), add, out + 24);
    }

  private:
    FIRSTEVENT_SIMD static void widen_eight(__m128i bytes, bool add, std::int32_t* out) {
        const __m256i wide = _mm256_cvtepu8_epi32(bytes);
        Simd{add ? _mm256_add_epi32(wide, load(out).all) : wide}.store(out);
    }
};

#else

/// The same, in two registers.
struct Simd {
    uint8x16_t low;
    uint8x16_t high;

    static Simd load(const void* from) {
        const auto* bytes = static_cast<const std::uint8_t*>(from);
        return {vld1q_u8(bytes), vld1q_u8(bytes + 16)};
    }
    static Simd repeat(std::uint32_t byte) {
        const uint8x16_t half = vdupq_n_u8(static_cast<std::uint8_t>(byte));
        return {half, half};
    }
    void store(void* to) const {
        vst1q_u8(static_cast<std::uint8_t*>(to), low);
        vst1q_u8(static_cast<std::uint8_t*>(to) + 16, high);
    }

    Simd operator&(Simd b) const { return {vandq_u8(low, b.low), vandq_u8(high, b.high)}; }
    Simd operator|(Simd b) const { return {vorrq_u8(low, b.low), vorrq_u8(high, b.high)}; }
    Simd operator-(Simd b) const { return {vsubq_u8(low, b.low), vsubq_u8(high, b.high)}; }

    Simd operator<(Simd b) const {
        return {vcltq_s8(vreinterpretq_s8_u8(low), vreinterpretq_s8_u8(b.low)),
                vcltq_s8(vreinterpretq_s8_u8(high), vreinterpretq_s8_u8(b.high))};
    }

    [[nodiscard]] std::uint32_t bits() const {
        const uint8x16_t worth = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201ULL));
        const uint8x16_t twos = vpaddq_u8(vandq_u8(low, worth), vandq_u8(high, worth));
        const uint8x16_t fours = vpaddq_u8(twos, twos);
        return vgetq_lane_u32(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)), 0);
    }

    static Simd doubles_of(const void* sixteen, std::uint32_t part) {
        const uint8x16_t bytes = vld1q_u8(static_cast<const std::uint8_t*>(sixteen));
        const auto two = [bytes](std::uint64_t first) {
            const uint64x2_t picks{~0xFFULL + first, ~0xFFULL + first + 1};
            const uint8x16_t words = vqtbl1q_u8(bytes, vreinterpretq_u8_u64(picks));
            return vreinterpretq_u8_f64(vcvtq_f64_u64(vreinterpretq_u64_u8(words)));
        };
        return {two(4 * part), two(4 * part + 2)};
    }

    [[nodiscard]] Simd pick_from(const std::uint8_t* sixteen) const {
        const uint8x16_t bytes = vld1q_u8(sixteen);
        return {vqtbl1q_u8(bytes, low), vqtbl1q_u8(bytes, high)};
    }

    [[nodiscard]] Simd words_in(std::size_t set) const {
        alignas(32) static constexpr auto places = places_of_members<std::uint8_t, 4>();
        const Simd order = load(places[set].data());
        const uint8x16x2_t both{{low, high}};
        return {vqtbl2q_u8(both, order.low), vqtbl2q_u8(both, order.high)};
    }

    void widen(bool add, std::int32_t* out) const {
        widen_eight(vget_low_u8(low), add, out);
        widen_eight(vget_high_u8(low), add, out + 8);
        widen_eight(vget_low_u8(high), add, out + 16);
        widen_eight(vget_high_u8(high), add, out + 24);
    }

  private:
    static void widen_eight(uint8x8_t bytes, bool add, std::int32_t* out) {
        const int16x8_t wide = vreinterpretq_s16_u16(vmovl_u8(bytes));
        const int32x4_t none = vdupq_n_s32(0);
        vst1q_s32(out, vaddw_s16(add ? vld1q_s32(out) : none, vget_low_s16(wide)));
        vst1q_s32(out + 4, vaddw_s16(add ? vld1q_s32(out + 4) : none, vget_high_s16(wide)));
    }
};

#endif

}  // namespace firstevent::detail
// NOLINTEND(portability-simd-intrinsics, *-reinterpret-cast)

#endif
