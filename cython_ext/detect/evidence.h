/* The multiview score of a block of edges, from their counts.
 *
 * It is C because the one loop is compiled twice, portably and for AVX2, and Cython cannot give a
 * function a target. Each step is a single IEEE operation, so both give the same bits.
 */
#ifndef AGSKETCH_EVIDENCE_H
#define AGSKETCH_EVIDENCE_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

enum { BLOCK = 256 };
enum {
    SOURCE, FAN_OUT, DESTINATION, FAN_IN, DESTINATION_BURST, PAIR_BURST, DOMINANCE, RARITY, VIEWS
};

typedef struct {
    float observed[VIEWS][BLOCK], expected[VIEWS][BLOCK];
    float stream[BLOCK]; /* The recent count of all edges. */
    float evidence[DOMINANCE][BLOCK];
    float score[BLOCK];
    float activity[BLOCK], root[BLOCK]; /* The score without rarity, and its square root. */
    int32_t reason[BLOCK];
} Block;

static const float SHAPE = 20; /* r: a key's rate may swing by about 1 / sqrt(r) of itself. */
static const float FEW = 10;   /* Added to the whole, so that a share of few edges is small. */
static const float PAIR_ALLOWANCE = 10; /* Edges that any pair may have in one bin. */

INLINE float larger(float a, float b) { return a > b ? a : b; }

/* ln(1 + rise / base), for rise >= 0, to about 1e-6 of itself even when the rise is tiny. */
INLINE float log_growth(float base, float rise) {
    /* With k such that top / (base 2^k) is near 1, it is k ln 2 + 2 atanh(s), |s| <= 0.2. */
    float top = base + rise, scaled;
    int32_t top_bits, bits;
    memcpy(&top_bits, &top, sizeof top);
    memcpy(&bits, &base, sizeof base);
    int32_t k = (top_bits - bits + (1 << 22)) >> 23;
    bits += k << 23;
    memcpy(&scaled, &bits, sizeof bits);
    float s = (rise - (scaled - base)) / (top + scaled), z = s * s;
    return (float)k * 0.69314718f + s * (2 + z * (2.f / 3 + z * (2.f / 5 + z * (2.f / 7))));
}

/* x ln(x / m) - (x + r) ln((x + r) / (m + r)) for x > m, else 0, arranged so that the two terms
 * do not cancel when x is large. */
INLINE float evidence(float x, float expected) {
    float m = expected < x ? expected : x, excess = x - m;
    return larger(x * log_growth(m * (x + SHAPE), SHAPE * excess) -
                      SHAPE * log_growth(m + SHAPE, excess),
                  0);
}

INLINE float share(float part, float whole) { return part / (whole + FEW); }

/* One view's evidence. In most stretches, it has none or it stands still. */
INLINE void weigh_view(float *restrict out, const float *restrict x, const float *restrict m,
                       float least, int count) {
    int exceeds = 0, moves = 0;
    for (int i = 0; i < count; i++) {
        exceeds |= x[i] > larger(m[i], least);
        moves |= (x[i] != x[0]) | (m[i] != m[0]);
    }
    if (exceeds && moves) {
        for (int i = 0; i < count; i++) out[i] = evidence(x[i], larger(m[i], least));
    } else {
        float all = exceeds ? evidence(x[0], larger(m[0], least)) : 0;
        for (int i = 0; i < count; i++) out[i] = all;
    }
}

INLINE void weigh_edges(Block *restrict block, const float *restrict weights, int count) {
    for (int view = 0; view < DOMINANCE; view++) {
        weigh_view(block->evidence[view], block->observed[view], block->expected[view],
                   view == PAIR_BURST ? PAIR_ALLOWANCE : 0, count);
    }
    for (int i = 0; i < count; i++) {
#define X(view) block->observed[view][i]
#define E(view) block->evidence[view][i]
        float dominance = share(X(DOMINANCE), block->stream[i]);
        float rarity = block->stream[i] / (block->stream[i] + block->expected[RARITY][i]);
        float terms[RARITY] = {
            E(SOURCE),
            E(FAN_OUT) * share(X(FAN_OUT), X(SOURCE)),
            E(DESTINATION),
            E(FAN_IN) * share(X(FAN_IN), X(DESTINATION)),
            E(DESTINATION_BURST),
            E(PAIR_BURST),
            dominance * dominance,
        };
#undef X
#undef E
        float activity = 0, largest = 0;
        int32_t reason = DOMINANCE;
        for (int view = 0; view < RARITY; view++) {
            float term = weights[view] * terms[view];
            activity += term;
            reason = term > largest ? view : reason;
            largest = larger(term, largest);
        }
        float rare = weights[RARITY] * rarity * rarity;
        block->score[i] = activity + rare;
        block->activity[i] = activity;
        block->root[i] = sqrtf(activity);
        /* Most sources of a large network are rare, so that is named only if it outweighs all. */
        block->reason[i] = rare > activity ? RARITY : reason;
    }
}

typedef void (*Weigher)(Block *block, const float *weights, int count);

static void weigh_portably(Block *block, const float *weights, int count) {
    weigh_edges(block, weights, count);
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static void weigh_avx2(Block *block, const float *weights,
                                                       int count) {
    weigh_edges(block, weights, count);
}

static Weigher fastest_weigher(void) {
    return __builtin_cpu_supports("avx2") ? weigh_avx2 : weigh_portably;
}
#else
static Weigher fastest_weigher(void) { return weigh_portably; }
#endif

#undef INLINE
#endif
