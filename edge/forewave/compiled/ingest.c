/* A station's samples on their way in: station/ingest/dropouts.py and counts.py. */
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
