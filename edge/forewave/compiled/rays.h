/* Travel times and elementary functions in single precision, for loops that vectorise. */
#include "kernels.h"

#include <stdint.h>

/* No loop sums across its lanes, so each width gives the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif
#define INLINE static inline __attribute__((always_inline))

enum { LANES = 64 };           /* sources at a time */
enum { MOST_BYTES = 1 << 26 }; /* of a table, so that a float counts its cells exactly */
typedef float Lanes[LANES];
#define EACH_LANE(k) for (int k = 0; k < LANES; k++)

INLINE float least(float a, float b) { return a < b ? a : b; } /* a NaN in `a` gives `b` */
INLINE float most(float a, float b) { return a > b ? a : b; }
INLINE int32_t bits_of(float x) { int32_t bits; memcpy(&bits, &x, 4); return bits; }
INLINE float float_of(int32_t bits) { float x; memcpy(&x, &bits, 4); return x; }

/* The smaller of |x| and a positive limit, also for a NaN. As integers, it needs no branch. */
INLINE float at_most(float x, float limit) {
    int32_t size = bits_of(x) & 0x7fffffff;
    return float_of(size < bits_of(limit) ? size : bits_of(limit));
}

/* Of a positive number, by the series of 2 artanh. NaN and infinity give NaN. */
INLINE float ln(float x) {
    int32_t shifted = (bits_of(x) & 0x7fffffff) - 0x3f3504f3; /* the root of a half */
    float mantissa = float_of((shifted & 0x7fffff) + 0x3f3504f3);
    float z = (mantissa - 1) / (mantissa + 1), zz = z * z;
    float series = z * (2 + zz * (2 / 3.f + zz * (2 / 5.f + zz * (2 / 7.f))));
    return series + (float)(shifted >> 23) * (float)M_LN2 + (x - x);
}

/* By Taylor's series about the nearest power of two. It stays within e to the 40th, either way. */
INLINE float e_to(float x) {
    x = copysignf(at_most(x, 40), x);
    int32_t biased = (int32_t)(x * (float)M_LOG2E + 127.5f);
    float r = x - (float)(biased - 127) * (float)M_LN2;
    float tail = 1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f)));
    return (1 + r * (1 + r * (0.5f + r * tail))) * float_of(biased << 23);
}

/* Student's t density with five degrees of freedom. */
INLINE float student(float residual, float sigma) {
    float inverse = 1 / sigma, ratio = residual * inverse, base = 1 + 0.2f * ratio * ratio;
    return 0.38f * inverse / (base * base * base);
}

/* network/location/rays.py: `Rays.table`. */
typedef struct { const float *p, *s; int32_t rows, columns; float depth_steps, range_steps; } Rays;

static inline Rays rays_of(Call *call) {
    PyObject *table = object(call);
    Index columns = integer(call), size = table && PyBytes_Check(table) ? PyBytes_Size(table) : 0;
    float depth_steps = number(call), range_steps = number(call);
    Index rows = columns > 0 && size < MOST_BYTES ? size / 2 / (Index)sizeof(float) / columns : 0;
    if (refused(call, rows > 0, "a table of rays")) return (Rays){0};
    const float *p = (const float *)PyBytes_AsString(table);
    return (Rays){p, p + rows * columns, rows, columns, depth_steps, range_steps};
}

typedef struct { Lanes east, north, depth; int32_t first_cell[LANES]; } Sources;
typedef struct { Lanes range, path, p_s, s_s; } Paths;

/* From `start`; past the end, the last column again. */
INLINE void load(Lanes out, Matrix m, Index index, Index start) {
    const double *values = row(m, index);
    if (start + LANES <= m.columns) EACH_LANE(k) out[k] = values[start + k];
    else EACH_LANE(k) out[k] = values[shorter(start + k, m.columns - 1)];
}

INLINE void find_rows(Sources *at, Rays rays) {
    EACH_LANE(k) {
        float step = at_most(sqrtf(at->depth[k]) * rays.depth_steps, rays.rows - 1);
        at->first_cell[k] = (int32_t)step * rays.columns;
    }
}

INLINE void trace(Paths *restrict out, const Sources *at, Rays rays, float east, float north) {
    int32_t cells[LANES];
    EACH_LANE(k) {
        float x = at->east[k] - east, y = at->north[k] - north, flat = x * x + y * y;
        out->range[k] = sqrtf(flat);
        out->path[k] = sqrtf(flat + at->depth[k] * at->depth[k]);
        float step = at_most(sqrtf(out->range[k]) * rays.range_steps, rays.columns - 1);
        cells[k] = at->first_cell[k] + (int32_t)step;
    }
    EACH_LANE(k) {
        out->p_s[k] = out->path[k] * rays.p[cells[k]];
        out->s_s[k] = out->path[k] * rays.s[cells[k]];
    }
}

INLINE float log_path(const Paths *paths, int k) {
    return ln(paths->path[k] + 2) * (float)M_LOG10E;
}
