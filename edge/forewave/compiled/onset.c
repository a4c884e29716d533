/* Where a signal begins: dsp/onset.py. */
#include "kernels.h"

/* Akaike's criterion (Maeda 1985), summed over the rows: the best split from `earliest` on. */
KERNEL(best_split) {
    Matrix samples = matrix(call);
    Index earliest = integer(call), count = samples.columns;
    double floor_share = number(call), least = number(call), *scores = scratch(call, count);
    REQUIRE(0 < earliest && earliest < count);
    EACH_OF(r, samples.rows) {
        const double *values = row(samples, r);
        double total = 0, head = 0;
        EACH_OF(i, count) total += square(values[i]);
        double floor = total * floor_share / count + least;
        for (Index before = 1; before < count; before++) {
            head += square(values[before - 1]);
            if (before < earliest) continue;
            Index after = count - before;
            scores[before] -= before * log(head / before + floor)
                              + after * log((total - head) / after + floor);
        }
    }
    return PyLong_FromSsize_t(earliest + index_of_largest(scores + earliest, count - earliest));
}
