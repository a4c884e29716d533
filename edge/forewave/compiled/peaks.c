/* Peaks and levels of short rows: dsp/peaks.py, dsp/p_wave.py and a station's signals and spells. */
#include "kernels.h"

enum { LANES = 4 }; /* separate maxima, which the processor finds in parallel */

static PyObject *list_of(const double *values, Index count) {
    PyObject *list = PyList_New(count);
    for (Index i = 0; list && i < count; i++) {
        PyObject *value = PyFloat_FromDouble(values[i]);
        if (!value || PyList_SetItem(list, i, value) < 0) Py_CLEAR(list);
    }
    return list;
}

/* Passes over NaN. With nothing else, the high is below the low. */
static void find_extremes(const double *values, Index count, double *high, double *low) {
    double highs[LANES], lows[LANES];
    Index whole = count - count % LANES;
    EACH_OF(k, LANES) highs[k] = -INFINITY, lows[k] = INFINITY;
#define TAKE(k, x) highs[k] = highs[k] < (x) ? (x) : highs[k], lows[k] = lows[k] > (x) ? (x) : lows[k]
    for (Index i = 0; i < whole; i += LANES) EACH_OF(k, LANES) TAKE(k, values[i + k]);
    for (Index i = whole; i < count; i++) TAKE(0, values[i]);
#undef TAKE
    *high = highs[0], *low = lows[0];
    EACH_OF(k, LANES) *high = larger(*high, highs[k]), *low = smaller(*low, lows[k]);
}

/* The total serves only to show a NaN. */
typedef struct { double most, total; } Peak;

static inline void raise_to(Peak *peak, double size) {
    peak->most = peak->most < size ? size : peak->most;
    peak->total += size;
}

static inline double height(Peak peak) { return peak.total == peak.total ? peak.most : NAN; }

KERNEL(peaks) {
    Matrix samples = matrix(call);
    double *found = scratch(call, samples.rows);
    REQUIRE(1);
    EACH_OF(r, samples.rows) {
        Peak peak = {0};
        EACH_OF(i, samples.columns) raise_to(&peak, fabs(row(samples, r)[i]));
        found[r] = height(peak);
    }
    return list_of(found, samples.rows);
}

KERNEL(all_below) {
    Matrix samples = matrix(call);
    double size = number(call);
    REQUIRE(1);
    EACH_OF(r, samples.rows) EACH_OF(i, samples.columns)
        if (!(fabs(row(samples, r)[i]) < size)) Py_RETURN_FALSE;
    Py_RETURN_TRUE;
}

KERNEL(extremes) {
    Matrix samples = matrix(call);
    double *highs = scratch(call, 2 * samples.rows);
    REQUIRE(1);
    double *lows = highs + samples.rows;
    EACH_OF(r, samples.rows) {
        find_extremes(row(samples, r), samples.columns, &highs[r], &lows[r]);
        if (highs[r] < lows[r]) highs[r] = lows[r] = NAN;
    }
    return Py_BuildValue("NN", list_of(highs, samples.rows), list_of(lows, samples.rows));
}

KERNEL(count_equal) {
    Vector samples = vector(call);
    double value = number(call);
    REQUIRE(1);
    Index count = 0;
    EACH_OF(i, samples.count) count += samples.at[i] == value;
    return PyLong_FromSsize_t(count);
}

KERNEL(first_reaching) {
    Matrix motion = matrix(call);
    double vertical = square(number(call)), horizontal = square(number(call));
    REQUIRE(motion.rows > 0);
    EACH_OF(i, motion.columns) {
        double across = 0;
        for (Index r = 1; r < motion.rows; r++) across += square(row(motion, r)[i]);
        if (square(motion.at[i]) >= vertical || across >= horizontal) return PyLong_FromSsize_t(i);
    }
    Py_RETURN_NONE;
}

/* The product of each row with each, as a list of lists. */
KERNEL(products) {
    Matrix samples = matrix(call);
    double *found = scratch(call, samples.rows);
    REQUIRE(1);
    PyObject *list = PyList_New(samples.rows);
    for (Index r = 0; list && r < samples.rows; r++) {
        EACH_OF(k, samples.rows) found[k] = dot(row(samples, r), row(samples, k), samples.columns);
        PyObject *products = list_of(found, samples.rows);
        if (!products || PyList_SetItem(list, r, products) < 0) Py_CLEAR(list);
    }
    return list;
}

/* `lines` is [channel and signal, sample], from the vertical's first signal to the last channel's
 * last. Gives each signal's peaks: of the vertical, the horizontal vector, and the whole vector. */
KERNEL(vector_peaks) {
    Matrix lines = matrix(call);
    Index per_channel = integer(call), signals = integer(call);
    REQUIRE(signals > 0 && signals <= per_channel && signals <= lines.rows);
    double *found = scratch(call, 3 * signals);
    REQUIRE(per_channel < 1000 && (lines.rows - signals) % per_channel == 0);
    Index horizontals = (lines.rows - signals) / per_channel;
    REQUIRE(horizontals <= 2);
    EACH_OF(s, signals) {
        const double *up = row(lines, s), *first = row(lines, s + (horizontals > 0) * per_channel);
        const double *second = row(lines, s + horizontals * per_channel);
        Peak peaks[3] = {0};
        EACH_OF(i, lines.columns) {
            double vertical = square(up[i]), across = horizontals ? square(first[i]) : 0;
            if (horizontals > 1) across += square(second[i]);
            raise_to(&peaks[0], vertical), raise_to(&peaks[1], across);
            raise_to(&peaks[2], vertical + across);
        }
        EACH_OF(k, 3) found[k * signals + s] = sqrt(height(peaks[k]));
    }
    return Py_BuildValue("NNN", list_of(found, signals), list_of(found + signals, signals),
                         list_of(found + 2 * signals, signals));
}

/* Each row's high, low, mean and spread. None if any sample is not smaller than `most`. */
KERNEL(summaries) {
    Matrix counts = matrix(call);
    double most = number(call), *away = scratch(call, counts.columns);
    REQUIRE(counts.columns > 0);
    PyObject *list = PyList_New(counts.rows);
    for (Index r = 0, count = counts.columns; list && r < counts.rows; r++) {
        const double *values = row(counts, r);
        double high, low, mean = sum(values, count) / count;
        find_extremes(values, count, &high, &low);
        if (!(high < most && low > -most && mean == mean)) {
            Py_DECREF(list);
            Py_RETURN_NONE;
        }
        EACH_OF(i, count) away[i] = values[i] - mean;
        double spread = sqrt(dot(away, away, count) / count);
        PyObject *summary = Py_BuildValue("dddd", high, low, mean, spread);
        if (!summary || PyList_SetItem(list, r, summary) < 0) Py_CLEAR(list);
    }
    return list;
}

/* The recursion of Allen and Kanamori (2003): the most that X/D reaches in the last samples. */
KERNEL(longest_period) {
    Vector velocity = vector(call);
    double kept = number(call), floor = number(call), x = 0, d = 0;
    Index last = integer(call);
    REQUIRE(last > 0 && velocity.count > 1);
    Peak peak = {0};
    for (Index i = 1; i < velocity.count; i++) {
        x = kept * x + square(velocity.at[i]);
        d = kept * d + square(velocity.at[i] - velocity.at[i - 1]);
        if (velocity.count - i <= last) raise_to(&peak, x / (d + floor));
    }
    return PyFloat_FromDouble(height(peak));
}
