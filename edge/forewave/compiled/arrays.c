/* Sums and order statistics. Four partial sums let the processor add in parallel. */
#include "kernels.h"

double sum(const double *values, Index count) {
    double parts[4] = {0};
    Index whole = count - count % 4;
    for (Index i = 0; i < whole; i += 4) EACH_OF(k, 4) parts[k] += values[i + k];
    for (Index i = whole; i < count; i++) parts[0] += values[i];
    return parts[0] + parts[1] + parts[2] + parts[3];
}

double dot(const double *a, const double *b, Index count) {
    double parts[4] = {0};
    Index whole = count - count % 4;
    for (Index i = 0; i < whole; i += 4) EACH_OF(k, 4) parts[k] += a[i + k] * b[i + k];
    for (Index i = whole; i < count; i++) parts[0] += a[i] * b[i];
    return parts[0] + parts[1] + parts[2] + parts[3];
}

Index index_of_largest(const double *values, Index count) {
    Index best = 0;
    EACH_OF(i, count) {
        if (values[i] != values[i]) return i;
        if (values[i] > values[best]) best = i;
    }
    return best;
}

double largest(const double *values, Index count) {
    return values[index_of_largest(values, count)];
}

/* Hoare's selection (1961). A NaN stops each scan, so the scans stay inside the array. */
double ranked(double *values, Index count, Index rank) {
    for (Index low = 0, high = count - 1; low < high;) {
        double pivot = values[rank];
        Index i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (pivot < values[j]) j--;
            if (i > j) break;
            double kept = values[i];
            values[i++] = values[j], values[j--] = kept;
        }
        if (j < rank) low = i;
        if (rank < i) high = j;
    }
    return values[rank];
}
