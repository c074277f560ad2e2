/* What Cython cannot say: vector types as wide as the instruction set, and shuffles. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "processor.h"

/* A fused multiply-add rounds once where the portable path rounds twice. GCC is told by a flag. */
#if defined(__clang__)
#pragma clang fp contract(off)
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#if defined(__AVX512F__)
#define INSTRUCTIONS "AVX-512"
#define REAL_LANES 8
#define SIMD(name) _mm512_##name
#define ON_BITS(name) _mm512_##name##si512
typedef __m512i bits;
typedef __m512d doubles;
#define wholes_as_reals(from) ((reals)_mm512_cvtepi32_pd(_mm256_loadu_si256((const __m256i *)(from))))
#elif defined(__AVX2__)
#define INSTRUCTIONS "AVX2"
#define REAL_LANES 4
#define SIMD(name) _mm256_##name
#define ON_BITS(name) _mm256_##name##si256
typedef __m256i bits;
typedef __m256d doubles;
#define wholes_as_reals(from) ((reals)_mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i *)(from))))
#elif NSUM_X86
#define INSTRUCTIONS "SSE2"
#define REAL_LANES 2
#define SIMD(name) _mm_##name
#define ON_BITS(name) _mm_##name##si128
typedef __m128i bits;
typedef __m128d doubles;
#define wholes_as_reals(from) ((reals)_mm_cvtepi32_pd(_mm_loadl_epi64((const __m128i *)(from))))
#elif NSUM_NEON
#define INSTRUCTIONS "NEON"
#define REAL_LANES 2
typedef uint32x4_t bits;
#define wholes_as_reals(from) ((reals)vcvtq_f64_u64(vmovl_u32(vld1_u32(from))))
#elif NSUM_GNU
#define INSTRUCTIONS "generic vectors"
#define REAL_LANES 2
#define wholes_as_reals(from) ((reals){(from)[0], (from)[1]})
#else
#define INSTRUCTIONS "scalar"
#define REAL_LANES 1
#define wholes_as_reals(from) ((double)(from)[0])
#endif

#define WHOLE_LANES (REAL_LANES > 1 ? 2 * REAL_LANES : 1)

#if defined(__cplusplus)
#include "vector_classes.h"
#else
#if REAL_LANES > 1
typedef double reals __attribute__((vector_size(8 * REAL_LANES)));
typedef uint32_t wholes __attribute__((vector_size(8 * REAL_LANES)));
#else
typedef double reals;
typedef uint32_t wholes;
#endif

static inline reals load_reals(const double *from) { reals v; memcpy(&v, from, sizeof v); return v; }
static inline void store_reals(double *to, reals v) { memcpy(to, &v, sizeof v); }
static inline wholes load_wholes(const uint32_t *from) { wholes v; memcpy(&v, from, sizeof v); return v; }
static inline void store_wholes(uint32_t *to, wholes v) { memcpy(to, &v, sizeof v); }
static inline wholes no_wholes(void) { wholes v = {0}; return v; }
static inline wholes spread_whole(uint32_t value) { return no_wholes() + value; }
/* Two values below 2^15 in each lane. */
static inline wholes in_halves(wholes low, wholes high) { return low | high << 16; }

#if REAL_LANES > 1
typedef int64_t real_bits __attribute__((vector_size(8 * REAL_LANES)));
/* Subtracting 0 changes no bit, so compilers make this a broadcast. */
static inline reals spread(double value) { return value - (reals){0}; }
static inline reals where_above(reals a, reals b, reals v) { return (reals)((real_bits)(a > b) & (real_bits)v); }
#else
static inline reals spread(double value) { return value; }
static inline reals where_above(reals a, reals b, reals v) { return a > b ? v : 0; }
#endif
#endif

static inline uint32_t sum_wholes(wholes v) {
    uint32_t lanes[WHOLE_LANES], sum = 0;
    memcpy(lanes, &v, sizeof v);
    for (int lane = 0; lane < WHOLE_LANES; lane++) sum += lanes[lane];
    return sum;
}

#if NSUM_X86
/* Both factors are below 2^15, where this one instruction does the work of the slow 32-bit product. */
#define small_product(a, b) ((wholes)SIMD(madd_epi16)((bits)(a), (bits)(b)))

/* The same instruction adds the products of both halves. */
#define halves_product small_product
#define larger_halves(a, b) ((wholes)SIMD(max_epi16)((bits)(a), (bits)(b)))
#define larger(a, b) ((reals)SIMD(max_pd)((doubles)(a), (doubles)(b)))
#define smaller(a, b) ((reals)SIMD(min_pd)((doubles)(a), (doubles)(b)))

#define interleave_low_32 SIMD(unpacklo_epi32)
#define interleave_high_32 SIMD(unpackhi_epi32)
#define interleave_low_64 SIMD(unpacklo_epi64)
#define interleave_high_64 SIMD(unpackhi_epi64)

/* Sixteen bytes from each of as many rows as fill a vector. */
static inline bits stack_rows(const char *from, ptrdiff_t step) {
#define PIECE(n) _mm_loadu_si128((const __m128i *)(from + (n) * step))
#if REAL_LANES == 8
    bits v = _mm512_inserti32x4(_mm512_castsi128_si512(PIECE(0)), PIECE(1), 1);
    return _mm512_inserti32x4(_mm512_inserti32x4(v, PIECE(2), 2), PIECE(3), 3);
#elif REAL_LANES == 4
    return _mm256_inserti128_si256(_mm256_castsi128_si256(PIECE(0)), PIECE(1), 1);
#else
    (void)step;
    return PIECE(0);
#endif
}
#elif NSUM_NEON
#define small_product(a, b) ((a) * (b))

static inline wholes halves_product(wholes a, wholes b) {
    uint16x8_t first = (uint16x8_t)a, second = (uint16x8_t)b;
    return (wholes)vpaddq_u32(vmull_u16(vget_low_u16(first), vget_low_u16(second)), vmull_high_u16(first, second));
}

#define larger_halves(a, b) ((wholes)vmaxq_u16((uint16x8_t)(a), (uint16x8_t)(b)))
#define larger(a, b) ((reals)vmaxq_f64((float64x2_t)(a), (float64x2_t)(b)))
#define smaller(a, b) ((reals)vminq_f64((float64x2_t)(a), (float64x2_t)(b)))

#define interleave_low_32 vzip1q_u32
#define interleave_high_32 vzip2q_u32
#define interleave_low_64(a, b) ((bits)vzip1q_u64((uint64x2_t)(a), (uint64x2_t)(b)))
#define interleave_high_64(a, b) ((bits)vzip2q_u64((uint64x2_t)(a), (uint64x2_t)(b)))
#define stack_rows(from, step) ((bits)vld1q_u8((const uint8_t *)(from)))
#endif

#if NSUM_X86 || NSUM_NEON
static inline void store_bits(char *to, bits v) { memcpy(to, &v, sizeof v); }

/* Sixteen rows of four adjacent 4-byte columns, each written to its own place. */
static inline void transpose_4(const char *from, ptrdiff_t stride, char *const *to, ptrdiff_t offset) {
    char *const first = to[0], *const second = to[1], *const third = to[2], *const fourth = to[3];
    for (int row = 0; row < 16; row += WHOLE_LANES, from += WHOLE_LANES * stride, offset += sizeof(bits)) {
        bits a = stack_rows(from, 4 * stride), b = stack_rows(from + stride, 4 * stride);
        bits c = stack_rows(from + 2 * stride, 4 * stride), d = stack_rows(from + 3 * stride, 4 * stride);
        bits ab_low = interleave_low_32(a, b), ab_high = interleave_high_32(a, b);
        bits cd_low = interleave_low_32(c, d), cd_high = interleave_high_32(c, d);
        store_bits(first + offset, interleave_low_64(ab_low, cd_low));
        store_bits(second + offset, interleave_high_64(ab_low, cd_low));
        store_bits(third + offset, interleave_low_64(ab_high, cd_high));
        store_bits(fourth + offset, interleave_high_64(ab_high, cd_high));
    }
}

/* The same for two adjacent 8-byte columns. */
static inline void transpose_8(const char *from, ptrdiff_t stride, char *const *to, ptrdiff_t offset) {
    char *const first = to[0], *const second = to[1];
    for (int row = 0; row < 16; row += REAL_LANES, from += REAL_LANES * stride, offset += sizeof(bits)) {
        bits a = stack_rows(from, 2 * stride), b = stack_rows(from + stride, 2 * stride);
        store_bits(first + offset, interleave_low_64(a, b));
        store_bits(second + offset, interleave_high_64(a, b));
    }
}
#else
#define small_product(a, b) ((a) * (b))

static inline wholes halves_product(wholes a, wholes b) { return (a & 0xFFFF) * (b & 0xFFFF) + (a >> 16) * (b >> 16); }

static inline wholes larger_halves(wholes a, wholes b) {
    uint16_t first[2 * WHOLE_LANES], second[2 * WHOLE_LANES];
    memcpy(first, &a, sizeof a);
    memcpy(second, &b, sizeof b);
    for (int half = 0; half < 2 * WHOLE_LANES; half++) first[half] = first[half] > second[half] ? first[half] : second[half];
    memcpy(&a, first, sizeof a);
    return a;
}

/* Of finite values. */
static inline reals larger(reals a, reals b) { return where_above(a, b, a) + (b - where_above(a, b, b)); }
static inline reals smaller(reals a, reals b) { return where_above(a, b, b) + (a - where_above(a, b, a)); }

static inline void transpose(const char *from, ptrdiff_t stride, char *const *to, ptrdiff_t offset, int size) {
    for (int column = 0; column < 16 / size; column++)
        for (int row = 0; row < 16; row++)
            memcpy(to[column] + offset + row * size, from + row * stride + column * size, size);
}
#define transpose_4(from, stride, to, offset) transpose(from, stride, to, offset, 4)
#define transpose_8(from, stride, to, offset) transpose(from, stride, to, offset, 8)
#endif
