/* Chains of second-order sections, sample by sample: dsp/filters.py. */
#include "kernels.h"

enum { B0, B1, B2, A1, A2, SOURCE, SECTION_COLUMNS };
enum { LANES = 4 }; /* rows that are filtered side by side */
enum { RUN = 8 }; /* samples for each visit to a section: few, so that the next overlaps it */

/* A source is 0 for the input, or 1 more than the number of an earlier section. */
static int is_source(double source, Index sections) { return source >= 0 && source <= sections; }

WIDE static void run_lanes(Matrix sections, Vector outputs, Matrix states, Matrix samples,
                           double *restrict work, Matrix out, Index per_row) {
    double(*state)[LANES] = (void *)work;
    double(*signal)[RUN][LANES] = (void *)(state + 2 * sections.rows);
    EACH_OF(lane, samples.rows) EACH_OF(k, 2 * sections.rows) state[k][lane] = row(states, lane)[k];
    for (Index first = 0; first < samples.columns; first += RUN) {
        Index count = shorter(RUN, samples.columns - first);
        EACH_OF(lane, samples.rows)
            EACH_OF(i, count) signal[0][i][lane] = row(samples, lane)[first + i];
        EACH_OF(k, sections.rows) {
            const double *c = row(sections, k);
            double b0 = c[B0], b1 = c[B1], b2 = c[B2], a1 = c[A1], a2 = c[A2];
            Four *in = (Four *)signal[(Index)c[SOURCE]], *passed = (Four *)signal[k + 1];
            Four *s = (Four *)state[2 * k], s0 = s[0], s1 = s[1];
            EACH_OF(i, count) {
                Four x = in[i], y = passed[i] = b0 * x + s0;
                s0 = b1 * x + s1 - a1 * y;
                s1 = b2 * x - a2 * y;
            }
            s[0] = s0, s[1] = s1;
        }
        EACH_OF(k, outputs.count) EACH_OF(lane, samples.rows) {
            double(*y)[LANES] = signal[(Index)outputs.at[k]];
            double *line = row(out, lane * per_row + k) + first;
            /* There are more lines than the processor fetches ahead by itself. */
            __builtin_prefetch(line + shorter(2 * RUN, samples.columns - first) - 1, 1);
            EACH_OF(i, count) line[i] = y[i][lane];
        }
    }
    EACH_OF(lane, samples.rows) EACH_OF(k, 2 * sections.rows) row(states, lane)[k] = state[k][lane];
}

/* Filters [row, sample] into the first of each row's lines in [row and line, sample]. Each row of
 * `states` begins with its states. */
KERNEL(filter) {
    Matrix sections = matrix(call);
    Vector outputs = vector(call);
    Matrix states = out_matrix(call), samples = matrix(call);
    Matrix out = out_matrix(call);
    Index per_row = integer(call);
    double *work = scratch(call, LANES * ((2 + RUN) * sections.rows + RUN));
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
