/* Tests on 16 or 32 bytes at once. Bit i of a result stands for byte i.
   SSE2 is part of every x86-64 processor; elsewhere the plain loops give the same bits. */
#ifndef AGSKETCH_SCAN_H
#define AGSKETCH_SCAN_H

#include <stdint.h>

static inline int ag_is_special(uint8_t c) {
    return c < 0x20 || c > 0x7E || c == '"' || c == ',' || c == ';' || c == '\\';
}

#ifdef __SSE2__
#include <emmintrin.h>

#define AG_EQUAL(bytes, c) _mm_cmpeq_epi8(bytes, _mm_set1_epi8((char)(c)))

static inline uint32_t ag_match32(const uint8_t *p, uint8_t a, uint8_t b, uint8_t c) {
    uint32_t mask = 0;
    for (int half = 0; half < 32; half += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)(p + half));
        __m128i hits = _mm_or_si128(AG_EQUAL(bytes, a), AG_EQUAL(bytes, b));
        mask |= (uint32_t)_mm_movemask_epi8(_mm_or_si128(hits, AG_EQUAL(bytes, c))) << half;
    }
    return mask;
}

static inline uint32_t ag_special16(const uint8_t *p) {
    __m128i bytes = _mm_loadu_si128((const __m128i *)p);
    /* The comparison is signed, so it also catches the bytes from 0x80. */
    __m128i hits = _mm_or_si128(_mm_cmplt_epi8(bytes, _mm_set1_epi8(0x20)), AG_EQUAL(bytes, 0x7F));
    hits = _mm_or_si128(hits, _mm_or_si128(AG_EQUAL(bytes, '"'), AG_EQUAL(bytes, ',')));
    hits = _mm_or_si128(hits, _mm_or_si128(AG_EQUAL(bytes, ';'), AG_EQUAL(bytes, '\\')));
    return (uint32_t)_mm_movemask_epi8(hits);
}

static inline uint32_t ag_not_digits32(const uint8_t *p) {
    uint32_t mask = 0;
    for (int half = 0; half < 32; half += 16) {
        /* The sum moves the digits to the ten lowest signed values. */
        __m128i bytes = _mm_loadu_si128((const __m128i *)(p + half));
        __m128i moved = _mm_add_epi8(bytes, _mm_set1_epi8(128 - '0'));
        mask |= (uint32_t)_mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8(-119))) << half;
    }
    return mask;
}

static inline uint32_t ag_differ32(const uint8_t *p, const uint8_t *q) {
    uint32_t mask = 0;
    for (int half = 0; half < 32; half += 16) {
        __m128i equal = _mm_cmpeq_epi8(_mm_loadu_si128((const __m128i *)(p + half)),
                                       _mm_loadu_si128((const __m128i *)(q + half)));
        mask |= (uint32_t)_mm_movemask_epi8(equal) << half;
    }
    return ~mask;
}

#else

static inline uint32_t ag_differ32(const uint8_t *p, const uint8_t *q) {
    uint32_t mask = 0;
    for (int i = 0; i < 32; i++) mask |= (uint32_t)(p[i] != q[i]) << i;
    return mask;
}

static inline uint32_t ag_not_digits32(const uint8_t *p) {
    uint32_t mask = 0;
    for (int i = 0; i < 32; i++) mask |= (uint32_t)(p[i] < '0' || p[i] > '9') << i;
    return mask;
}

static inline uint32_t ag_match32(const uint8_t *p, uint8_t a, uint8_t b, uint8_t c) {
    uint32_t mask = 0;
    for (int i = 0; i < 32; i++) mask |= (uint32_t)(p[i] == a || p[i] == b || p[i] == c) << i;
    return mask;
}

static inline uint32_t ag_special16(const uint8_t *p) {
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= (uint32_t)ag_is_special(p[i]) << i;
    return mask;
}

#endif

/* Without -mpopcnt, __builtin_popcount is a library call. */
static inline int ag_count_bits(uint32_t x) {
    x -= (x >> 1) & 0x55555555u;
    x = (x & 0x33333333u) + ((x >> 2) & 0x33333333u);
    return (int)((((x + (x >> 4)) & 0x0F0F0F0Fu) * 0x01010101u) >> 24);
}

#endif
