/* The fine shape of the vertical's spectrum, as in dsp/features_spectrum.py. */
#include "kernels.h"

enum { BEFORE, WINDOW, EARLY, LATE, STRETCHES, BANDS = 36, GROUPS = 9, FEATURES = 27 + GROUPS };
static const double TINY = 1e-20, RANGE_OF_POWER = 1e-7, SHORTEST_REPEAT_S = 0.15;
typedef double Bands[STRETCHES][BANDS];

/* The power between each two edges, which fall inside lines. */
static void in_bands(double (*powers)[4], Vector edges, Bands bands) {
    EACH_OF(k, STRETCHES) {
        EACH_OF(band, edges.count - 1) {
            double low = edges.at[band], high = edges.at[band + 1];
            double total = powers[(Index)high][k] * (high - (Index)high);
            for (Index line = (Index)low; line < (Index)high; line++) total += powers[line][k];
            bands[k][band] = total - powers[(Index)low][k] * (low - (Index)low);
        }
        double least = RANGE_OF_POWER * largest(bands[k], edges.count - 1) + TINY;
        EACH_OF(band, edges.count - 1) bands[k][band] += least;
    }
}

static double *ripples_of(Bands levels, Matrix detrend, double *out) {
    static const int PAIRS[3][2] = {{BEFORE, WINDOW}, {EARLY, LATE}, {BEFORE, LATE}};
    Index count = detrend.rows;
    Bands ripples = {{0}};
    EACH_OF(k, STRETCHES) {
        EACH_OF(i, count) EACH_OF(j, count) ripples[k][j] += levels[k][i] * row(detrend, i)[j];
        out[k] = sqrt(dot(ripples[k], ripples[k], count) / count + 1e-9);
    }
    out[4] = largest(ripples[BEFORE], count), out[5] = largest(ripples[WINDOW], count);
    out[6] = largest(ripples[LATE], count);
    EACH_OF(k, 3) {
        int i = PAIRS[k][0], j = PAIRS[k][1];
        out[7 + k] = (dot(ripples[i], ripples[j], count) / count + 1e-9) / (out[i] * out[j]);
    }
    return out + 10;
}

static double *changes_of(Bands levels, Index count, double *out) {
    static const double LOWEST[2] = {-1, -3}, HIGHEST[2] = {3.5, 3};
    EACH_OF(k, 2) {
        double changes[BANDS] = {0}, spread = 0, least = INFINITY;
        EACH_OF(i, count) changes[i] = clipped(levels[2 * k + 1][i] - levels[2 * k][i], LOWEST[k], HIGHEST[k]);
        double mean = sum(changes, count) / count;
        EACH_OF(i, count) spread += square(changes[i] - mean), least = smaller(least, changes[i]);
        if (!k) *out++ = mean;
        *out++ = sqrt(spread / count);
        if (!k) *out++ = least;
        *out++ = largest(changes, count);
    }
    return out;
}

static double *pitches_of(Fourier *f, double (*powers)[4], Vector slowing, Vector logs,
                          Index count, double rate_hz, double *out) {
    EACH_OF(line, logs.count) powers[line][WINDOW] *= slowing.at[line];
    double line_hz = rate_hz / f->length;
    Pitch slow = pitch_of(powers, WINDOW, logs, line_hz);
    Pitch before = pitch_of(powers, BEFORE, logs, line_hz), late = pitch_of(powers, LATE, logs, line_hz);
    EACH_OF(line, logs.count) powers[line][LATE] = 0; /* its rounding would leak into the window's */
    correlate(f, powers);
    *out++ = slow.mean, *out++ = slow.spread, *out++ = slow.width;
    *out++ = repeat_of(f, WINDOW, rounded(SHORTEST_REPEAT_S * rate_hz), shorter(count, f->length / 2));
    *out++ = before.width, *out++ = before.mean, *out++ = late.width, *out++ = late.mean;
    return out;
}

/* The last arguments are each stretch's start and taper. */
KERNEL(spectrum_features) {
    Vector vertical = vector(call);
    double rate_hz = number(call);
    Vector out = out_vector(call), edges = vector(call);
    Matrix detrend = matrix(call);
    Vector slowing = vector(call), logs = vector(call);
    Index count = edges.count - 1, window = 0;
    Fourier f = fourier(call, 2 * (logs.count - 1));
    double(*powers)[4] = (void *)scratch(call, 4 * logs.count);
    REQUIRE(out.count == FEATURES && slowing.count == logs.count && rate_hz >= 1);
    REQUIRE(0 < count && count <= BANDS && detrend.rows == count && detrend.columns == count);
    EACH_OF(i, edges.count) REQUIRE(0 <= edges.at[i] && edges.at[i] < logs.count);
    EACH_OF(k, STRETCHES) {
        Index start = integer(call);
        Vector taper = vector(call);
        REQUIRE(0 <= start && start <= vertical.count - taper.count && taper.count <= f.length);
        double level = sum(vertical.at + start, taper.count) / taper.count;
        EACH_OF(i, taper.count) f.at[i][k] = (vertical.at[start + i] - level) * taper.at[i];
        if (k == WINDOW) window = taper.count;
    }
    transform(&f);
    powers_of(&f, TINY, powers);

    Bands bands = {{0}}, levels, shares = {{0}};
    in_bands(powers, edges, bands);
    EACH_OF(k, STRETCHES) {
        double total = sum(bands[k], count);
        EACH_OF(i, count) levels[k][i] = 0.5 * log10(bands[k][i]), shares[k][i] = bands[k][i] / total;
    }
    double *next = ripples_of(levels, detrend, out.at);
    EACH_OF(k, 2) {
        double alike = 0;
        EACH_OF(i, count) alike += sqrt(shares[2 * k][i] * shares[2 * k + 1][i]);
        *next++ = alike;
    }
    next = changes_of(levels, count, next);
    *next++ = largest(shares[WINDOW], BANDS);
    next = pitches_of(&f, powers, slowing, logs, window, rate_hz, next);
    EACH_OF(k, GROUPS) next[k] = 0.5 * log10(sum(shares[WINDOW] + k * (BANDS / GROUPS), BANDS / GROUPS) + 1e-6);
    REQUIRE(1);
    Py_RETURN_NONE;
}
