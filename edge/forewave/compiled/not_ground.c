/* The measures of shapes that no earthquake has: dsp/not_ground.py. */
#include "kernels.h"

static double median(const double *values, Index count, double *work) {
    memcpy(work, values, count * sizeof(double));
    double upper = ranked(work, count, count / 2);
    return ((count % 2 ? upper : largest(work, count / 2)) + upper) / 2;
}

static double furthest(const double *values, Index start, Index end, double level, double so_far) {
    for (Index i = start; i < end; i++) so_far = larger(so_far, fabs(values[i] - level));
    return so_far;
}

/* About each row's median: the place and size of the peak from `first` on, and the largest
 * sample more than `attack` before it, and from `ring` after it. */
KERNEL(around_peak) {
    Matrix raw = matrix(call);
    Index first = integer(call), attack = integer(call), ring = integer(call), count = raw.columns;
    double *work = scratch(call, count + raw.rows), before = 0, after = 0;
    REQUIRE(raw.rows > 0 && 0 <= first && first < count);
    REQUIRE(0 <= attack && attack < 1 << 24 && 0 <= ring && ring < 1 << 24);
    double *levels = work + count;
    EACH_OF(r, raw.rows) levels[r] = median(row(raw, r), count, work);
    memset(work, 0, count * sizeof(double));
    for (Index r = raw.rows > 1; r < raw.rows; r++)
        for (Index i = first; i < count; i++) work[i] += square(row(raw, r)[i] - levels[r]);
    Index at = first + index_of_largest(work + first, count - first);
    EACH_OF(r, raw.rows) {
        before = furthest(row(raw, r), 0, at - attack, levels[r], before);
        after = furthest(row(raw, r), at + ring, count, levels[r], after);
    }
    return Py_BuildValue("nddd", at, sqrt(work[at]), before, after);
}

/* The power of all rows in the first `slow` lines after the mean's, and in all such lines. */
KERNEL(slow_power) {
    Matrix motion = matrix(call);
    Index slow = integer(call), count = motion.columns;
    REQUIRE(motion.rows <= 4);
    Fourier f = fourier(call, count);
    double(*powers)[4] = (void *)scratch(call, 4 * (count / 2 + 1)), below = 0, whole = 0;
    REQUIRE(1);
    EACH_OF(r, motion.rows) EACH_OF(i, count) f.at[i][r] = row(motion, r)[i];
    transform(&f);
    REQUIRE(1);
    powers_of(&f, 0, powers);
    for (Index line = 1; line <= count / 2; line++) {
        EACH_OF(r, motion.rows) whole += powers[line][r];
        if (line <= slow) below = whole;
    }
    return Py_BuildValue("dd", below / square(count), whole / square(count));
}
