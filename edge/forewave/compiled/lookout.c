/* Whether the ground stays far from a trigger and from shaking: station/lookout.py. */
#include "kernels.h"

enum { BANDS = 3, OUTPUTS = BANDS + 1 };

/* Both are arrays of float64 in Python, in this order. A ring of each band's squares follows. */
typedef struct { double kept, most_shaking, most[BANDS][2]; } Limits;
typedef struct { double at, stas[BANDS], sums[BANDS], ring[][BANDS]; } State;

/* `passed` is [row, output, sample]. The rows from `shaking` on measure shaking. */
KERNEL(stays_quiet) {
    Vector passed = vector(call), given = vector(call), kept = out_vector(call);
    Index length = integer(call), shaking = integer(call);
    Index slow = (kept.count - (Index)(sizeof(State) / sizeof(double))) / BANDS;
    REQUIRE(given.count * sizeof(double) == sizeof(Limits) && slow > 0 && shaking >= 0);
    REQUIRE(length > 0 && length <= passed.count && passed.count % (OUTPUTS * length) == 0);
    const Limits *limits = (Limits *)given.at;
    State *state = (State *)kept.at;
    Index rows = passed.count / (OUTPUTS * length), at = rounded(state->at);
    REQUIRE(0 <= at && at < slow);
    EACH_OF(i, length) {
        EACH_OF(b, BANDS) {
            double energy = square(passed.at[b * length + i]);
            state->stas[b] = limits->kept * state->stas[b] + energy;
            state->sums[b] += energy - state->ring[at][b];
            state->ring[at][b] = energy;
            if (!(state->stas[b] <= limits->most[b][0] && state->sums[b] <= limits->most[b][1]))
                Py_RETURN_FALSE;
        }
        double size = 0;
        for (Index r = shaking; r < rows; r++)
            size += square(passed.at[(r * OUTPUTS + BANDS) * length + i]);
        if (!(size < limits->most_shaking)) Py_RETURN_FALSE;
        at = at + 1 < slow ? at + 1 : 0;
    }
    state->at = at;
    Py_RETURN_TRUE;
}
