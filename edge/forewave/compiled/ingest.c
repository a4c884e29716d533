/* A station's samples on their way in: station/ingest/dropouts.py, counts.py and signals.py. */
#include "kernels.h"

/* Each (row, index) from `start` to `end`. A row of `limits` is: least, harmful, leap, rail. */
KERNEL(suspects) {
    Matrix counts = matrix(call), limits = matrix(call);
    Index start = integer(call), end = integer(call), held = integer(call);
    REQUIRE(limits.rows == counts.rows && limits.columns == 4);
    REQUIRE(0 <= start && start <= end && end <= counts.columns && held > 0);
    PyObject *found = PyList_New(0);
    for (Index r = 0; found && r < counts.rows; r++) {
        const double *values = row(counts, r), *limit = row(limits, r);
        double least = limit[0], harmful = limit[1], leap = limit[2], rail = limit[3], step = 0;
        for (Index i = longer(start - held, 0) + 1, run = 1; found && i < end; i++) {
            double value = values[i];
            int suspect;
            if (value == values[i - 1]) {
                run++;
                suspect = run == held || (run == 2 && step > harmful);
            } else {
                run = 1, step = fabs(value - values[i - 1]);
                suspect = step > (value == 0 ? least : fabs(value) >= rail ? harmful : leap);
            }
            if (!suspect || i < start) continue;
            PyObject *place = Py_BuildValue("nn", r, i);
            if (!place || PyList_Append(found, place) < 0) Py_CLEAR(found);
            Py_XDECREF(place);
        }
    }
    return found;
}

/* Takes each row's offset off, and applies its gain. True if every result is smaller than `most`. */
KERNEL(scale_counts) {
    Matrix counts = matrix(call);
    Vector offsets = vector(call), gains = vector(call);
    double most = number(call), beyond = 0;
    Matrix out = out_matrix(call);
    REQUIRE(out.rows == counts.rows && out.columns == counts.columns);
    REQUIRE(offsets.count == counts.rows && gains.count == counts.rows);
    EACH_OF(r, counts.rows) {
        double offset = offsets.at[r], gain = gains.at[r], *values = row(out, r);
        EACH_OF(i, counts.columns) {
            values[i] = (row(counts, r)[i] - offset) * gain;
            beyond = fabs(values[i]) < most ? beyond : 1;
        }
    }
    return PyBool_FromLong(!beyond);
}

KERNEL(put_columns) {
    Matrix samples = matrix(call), out = out_matrix(call);
    Index at = integer(call);
    REQUIRE(samples.rows == out.rows && 0 <= at && at <= out.columns - samples.columns);
    EACH_OF(r, out.rows) memmove(row(out, r) + at, row(samples, r), samples.columns * sizeof(double));
    Py_RETURN_NONE;
}

/* From [channel and signal, sample] to [signal, channel, sample]. The first signal loses the mean
 * of its first samples. */
KERNEL(copy_window) {
    Matrix lines = matrix(call);
    Index per_channel = integer(call), signals = integer(call), before = integer(call);
    Vector out = out_vector(call);
    REQUIRE(0 < signals && signals <= per_channel && per_channel < 1000 && signals <= lines.rows);
    Index channels = (lines.rows - signals) / per_channel + 1, count = lines.columns;
    REQUIRE(out.count == (double)signals * channels * count && 0 <= before && before <= count);
    EACH_OF(s, signals) EACH_OF(c, channels) {
        const double *values = row(lines, c * per_channel + s);
        double level = s ? 0 : sum(values, before) / before;
        EACH_OF(i, count) out.at[(s * channels + c) * count + i] = values[i] - level;
    }
    Py_RETURN_NONE;
}
