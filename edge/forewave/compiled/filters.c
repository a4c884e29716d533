/* Chains of second-order sections, sample by sample: dsp/filters.py. */
#include "kernels.h"

enum { B0, B1, B2, A1, A2, SOURCE, SECTION_COLUMNS };
enum { LANES = 4 }; /* rows that are filtered side by side */

/* A source is 0 for the input, or 1 more than the number of an earlier section. */
static int is_source(double source, Index sections) { return source >= 0 && source <= sections; }

WIDE static void run_lanes(Matrix sections, Vector outputs, Matrix states, Matrix samples,
                           double *restrict work, Matrix out, Index per_row) {
    double(*state)[LANES] = (void *)work, (*signal)[LANES] = state + 2 * sections.rows;
    EACH_OF(lane, samples.rows) EACH_OF(k, 2 * sections.rows) state[k][lane] = row(states, lane)[k];
    EACH_OF(i, samples.columns) {
        EACH_OF(lane, samples.rows) signal[0][lane] = row(samples, lane)[i];
        EACH_OF(k, sections.rows) {
            const double *c = row(sections, k);
            Four x = *(Four *)signal[(Index)c[SOURCE]], *s = (Four *)state[2 * k];
            Four y = c[B0] * x + s[0];
            s[0] = c[B1] * x + s[1] - c[A1] * y;
            s[1] = c[B2] * x - c[A2] * y;
            *(Four *)signal[k + 1] = y;
        }
        EACH_OF(k, outputs.count) {
            const double *y = signal[(Index)outputs.at[k]];
            EACH_OF(lane, samples.rows) row(out, lane * per_row + k)[i] = y[lane];
        }
    }
    EACH_OF(lane, samples.rows) EACH_OF(k, 2 * sections.rows) row(states, lane)[k] = state[k][lane];
}

/* Filters [row, sample] into [row, output, sample]. Each row of `states` begins with its states.
 * Given a count of lines for each row, it fills the first of those in [row and line, sample]. */
KERNEL(filter) {
    Matrix sections = matrix(call);
    Vector outputs = vector(call);
    Matrix states = out_matrix(call), samples = matrix(call);
    Matrix out = {NULL, samples.rows * outputs.count, samples.columns, samples.columns};
    Index per_row = outputs.count;
    if (arguments_left(call) > 1) {
        out = out_matrix(call), per_row = integer(call);
    } else {
        Vector whole = out_vector(call);
        REQUIRE(whole.count == (double)samples.rows * outputs.count * samples.columns);
        out.at = whole.at;
    }
    double *work = scratch(call, LANES * (3 * sections.rows + 1));
    REQUIRE(sections.columns == SECTION_COLUMNS);
    REQUIRE(states.rows == samples.rows && states.columns >= 2 * sections.rows);
    REQUIRE(per_row >= outputs.count && out.columns == samples.columns);
    REQUIRE(out.rows >= (samples.rows - 1.0) * per_row + outputs.count);
    EACH_OF(k, sections.rows) REQUIRE(is_source(row(sections, k)[SOURCE], k));
    EACH_OF(k, outputs.count) REQUIRE(is_source(outputs.at[k], sections.rows));
    for (Index first = 0; first < samples.rows; first += LANES) {
        Index count = shorter(LANES, samples.rows - first);
        run_lanes(sections, outputs, some_rows(states, first, count), some_rows(samples, first, count),
                  work, some_rows(out, first * per_row, count * per_row), per_row);
    }
    Py_RETURN_NONE;
}
