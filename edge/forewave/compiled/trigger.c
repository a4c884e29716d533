/* The trigger's averages, frame by frame: station/picking/frames.py, which explains each step. */
#include "kernels.h"

enum { BANDS = 3, MEMORY = 16, SLOW = 4, PEAKS = 4 };

/* Both are arrays of float64 in Python, in this order. */
typedef struct {
    double frame, sta_weight, lta_frames, warm_frames, deaf_frames, slow_deaf_frames;
    double quick_jump, slow_jump, lull_jump, calm_ratio, lta_cap_ratio, floor;
} Rules;

typedef struct { double quick, slow, lta, limit, sta, calm, peaks[PEAKS], energies[MEMORY]; } Band;
typedef struct { double frames, since_trigger, disturbed; Band bands[BANDS]; } State;

static void push(double *values, Index count, double value) {
    memmove(values, values + 1, (count - 1) * sizeof(double));
    values[count - 1] = value;
}

static double least_of_four(const double *e) {
    return smaller(smaller(e[0], e[1]), smaller(e[2], e[3]));
}

static int stands_out(const Band *band, const Rules *rules, Index known, double slow) {
    const double *end = band->energies + MEMORY, *e = end - known;
    double loudest = 0, lulls = 0, lull = least_of_four(end - SLOW);
    EACH_OF(i, known - SLOW - 3) loudest = larger(loudest, e[i] + e[i + 1]);
    if (slow > rules->slow_jump * loudest / 2) return 1;
    if (lull < band->slow * band->lta || lull < rules->lull_jump * least_of_four(end - 2 * SLOW))
        return 0;
    EACH_OF(i, known - SLOW - 3) lulls = larger(lulls, least_of_four(e + i));
    return lull > rules->lull_jump * lulls;
}

static int end_frame(Band *band, const Rules *rules, const State *state, double energy, double peak) {
    push(band->energies, MEMORY, energy), push(band->peaks, PEAKS, peak);
    Index known = state->frames > 1 ? (Index)smaller(state->frames, MEMORY) : 1;
    const double *end = band->energies + MEMORY, *e = end - known;
    if (state->frames <= rules->warm_frames) {
        band->lta = larger(sum(e, known) / state->frames, rules->floor);
        return 0;
    }
    double lta = band->lta, slow = (end[-4] + end[-3] + end[-2] + end[-1]) / SLOW;
    int fires = slow > band->slow * lta;
    if (fires && state->disturbed) fires = stands_out(band, rules, known, slow);
    band->calm = slow < rules->calm_ratio * lta;
    lta += (smaller(rules->lta_cap_ratio * lta, end[-4]) - lta)
           / smaller(state->frames, rules->lta_frames);
    if (lta > 2 * slow && lta > 2 * e[0]) lta = smaller(lta, 2 * largest(e, known));
    band->lta = larger(lta, rules->floor);
    return fires;
}

static int is_dead(const State *state, const Rules *rules, const double *counts, Index frame) {
    if (state->since_trigger <= rules->deaf_frames) return 0;
    if (counts[0] != counts[0] && counts[frame - 1] != counts[frame - 1]) return 1;
    if (state->frames < rules->warm_frames || state->disturbed) return 0;
    EACH_OF(i, frame) if (counts[i] != counts[0]) return 0;
    return 1;
}

static void set_limits(State *state, const Rules *rules) {
    EACH_OF(b, BANDS) {
        Band *band = &state->bands[b];
        band->limit = band->quick * band->lta;
        if (state->disturbed)
            band->limit = larger(band->limit, rules->quick_jump * largest(band->peaks, PEAKS - 1));
    }
}

static void fire(State *state, PyObject **hits, Index known_at, Index band, int slow) {
    state->since_trigger = 0, state->disturbed = 1;
    EACH_OF(b, BANDS) state->bands[b].limit = INFINITY;
    PyObject *hit = Py_BuildValue("nnO", known_at, band, slow ? Py_True : Py_False);
    if (*hits && (!hit || PyList_Append(*hits, hit) < 0)) Py_CLEAR(*hits);
    Py_XDECREF(hit);
}

/* The samples begin at a frame, and hits count from there. Without counts, no frame is dead. */
KERNEL(scan_frames) {
    Matrix passed = matrix(call);
    Vector counts = vector(call), given = vector(call), kept = out_vector(call);
    REQUIRE(given.count * sizeof(double) == sizeof(Rules));
    REQUIRE(kept.count * sizeof(double) == sizeof(State));
    const Rules *rules = (Rules *)given.at;
    State *state = (State *)kept.at;
    Band *bands = state->bands;
    Index frame = rounded(rules->frame);
    double weight = rules->sta_weight;
    REQUIRE(frame > 0 && passed.rows == BANDS && (!counts.count || counts.count == passed.columns));
    PyObject *hits = PyList_New(0);
    for (Index start = 0; hits && start < passed.columns; start += frame) {
        Index end = shorter(start + frame, passed.columns), fired = -1;
        double stas[BANDS], totals[BANDS] = {0}, peaks[BANDS] = {0};
        EACH_OF(b, BANDS) stas[b] = bands[b].sta;
        for (Index i = start; i < end; i++) EACH_OF(b, BANDS) {
            double energy = square(row(passed, b)[i]);
            stas[b] = (1 - weight) * stas[b] + weight * energy;
            totals[b] += energy;
            peaks[b] = peaks[b] < stas[b] ? stas[b] : peaks[b];
            if (stas[b] > bands[b].limit) fire(state, &hits, i + 1, b, 0);
        }
        if (end - start < frame) break; /* it is scanned again when there is more of it */
        EACH_OF(b, BANDS) bands[b].sta = stas[b];
        if (counts.count && is_dead(state, rules, counts.at + start, frame)) continue;
        state->frames++, state->since_trigger++;
        for (Index b = BANDS - 1; b >= 0; b--)
            if (end_frame(&bands[b], rules, state, totals[b] / frame, peaks[b])) fired = b;
        if (fired >= 0 && state->since_trigger > rules->slow_deaf_frames) {
            fire(state, &hits, end, fired, 1);
            continue;
        }
        if (state->disturbed && state->since_trigger > SLOW)
            state->disturbed = !(bands[0].calm && bands[1].calm && bands[2].calm);
        if (state->since_trigger > rules->deaf_frames && state->frames >= rules->warm_frames)
            set_limits(state, rules);
    }
    return hits;
}
