/* Measures of the strongest recent motion, function by function as in dsp/shaking_features.py. */
#include "kernels.h"

enum { FRAME_BANDS = 5, LOW_FRAME_BANDS = 2, SPANS = 9, TENTHS = 9, TENTHS_BEFORE = 4, HOPS = 4 };
enum { BANDS = 9, QUANTILES = 4, SLOW_BANDS = 3, LAGS = 3, MEASURES = 138 };
static const double FLOOR = 1e-7, TIED = 1 - 1e-9;

/* Each band's first line, of a transform of this length, and then the end of the last band. */
static void band_starts(Vector edges_hz, Index length, double rate_hz, Index *starts) {
    Index line = 0;
    EACH_OF(band, edges_hz.count) {
        while (line <= length / 2 && line * rate_hz / length < edges_hz.at[band]) line++;
        starts[band] = line;
    }
}

static double band_sum(const double *values, const Index *starts, Index band) {
    return sum(values + starts[band], starts[band + 1] - starts[band]);
}

/* [frame and channel, line]: the size of each line. Four rows go into each transform. */
static void frame_lines(Matrix motion, Index first, Index hop, Vector taper, Fourier *f, Matrix sizes) {
    double weight = sum(taper.at, taper.count);
    for (Index done = 0; done < sizes.rows; done += 4) {
        EACH_OF(k, 4) {
            Index index = shorter(done + k, sizes.rows - 1);
            const double *x = row(motion, index % 3) + first + index / 3 * hop;
            double level = dot(x, taper.at, taper.count) / weight;
            EACH_OF(i, taper.count) f->at[i][k] = (x[i] - level) * taper.at[i];
        }
        transform(f);
        double(*powers)[4] = f->spare;
        powers_of(f, 0, powers);
        EACH_OF(k, shorter(4, sizes.rows - done))
            EACH_OF(line, sizes.columns) row(sizes, done + k)[line] = sqrt(powers[line][k]);
    }
}

static double *envelopes(Call *call, Matrix motion, Index at, double rate_hz, Vector taper,
                         Vector bands_hz, Vector spans_s, double *out) {
    Index count = taper.count, hop = longer(count / HOPS, 1), lines = count / 2 + 1;
    Index first = (motion.columns - count) % hop, frames = (motion.columns - count) / hop + 1;
    Index starts[FRAME_BANDS + 1], members[SPANS] = {0};
    Matrix sizes = {scratch(call, 3 * frames * lines), 3 * frames, lines, lines};
    double *steady = scratch(call, 3 * lines), *across = scratch(call, FRAME_BANDS * frames);
    Fourier f = fourier(call, count);
    REQUIRE(1);
    band_starts(bands_hz, count, rate_hz, starts);
    frame_lines(motion, first, hop, taper, &f, sizes);
    memcpy(steady, sizes.at, 3 * lines * sizeof(double));
    EACH_OF(frame, frames) {
        const double *size = row(sizes, 3 * frame);
        EACH_OF(i, 3 * lines) steady[i] = size[i] < steady[i] ? size[i] : steady[i];
    }
    double(*spans)[FRAME_BANDS] = (void *)out, (*verticals)[2] = (void *)(out + SPANS * FRAME_BANDS);
    EACH_OF(frame, frames) {
        double *power = row(sizes, 3 * frame);
        double middle_s = (first + frame * hop + (count / 2.0 - at)) / rate_hz;
        Index span = -1;
        while (span < SPANS && spans_s.at[span + 1] < middle_s) span++;
        EACH_OF(i, 3 * lines) power[i] = square(power[i] - steady[i]);
        EACH_OF(i, lines) power[lines + i] += power[2 * lines + i];
        EACH_OF(band, FRAME_BANDS) across[band * frames + frame] = band_sum(power + lines, starts, band);
        if (span < 0 || span == SPANS) continue;
        members[span]++;
        EACH_OF(band, FRAME_BANDS) {
            spans[span][band] += across[band * frames + frame];
            verticals[span][band >= LOW_FRAME_BANDS] += band_sum(power, starts, band);
        }
    }
    EACH_OF(span, SPANS) {
        EACH_OF(band, FRAME_BANDS) spans[span][band] /= longer(members[span], 1);
        EACH_OF(k, 2) verticals[span][k] /= longer(members[span], 1);
    }
    out += SPANS * (FRAME_BANDS + 2);
    EACH_OF(i, lines) steady[i] = square(steady[lines + i]) + square(steady[2 * lines + i]);
    EACH_OF(band, FRAME_BANDS) *out++ = band_sum(steady, starts, band);
    EACH_OF(band, FRAME_BANDS) *out++ = ranked(across + band * frames, frames, frames / 4);
    return out;
}

static double *attack(Matrix motion, Index at, double rate_hz, double *out) {
    Index count = longer(rounded(0.1 * rate_hz), 2), last = motion.columns - 1;
    EACH_OF(tenth, TENTHS) EACH_OF(k, 2) {
        const double *x = row(motion, 1 + k);
        Index start = at - count / 2 + count * (tenth - TENTHS_BEFORE);
        double total = 0, squares = 0;
        EACH_OF(i, count) total += x[shorter(longer(start + i, 0), last)];
        EACH_OF(i, count) squares += square(x[shorter(longer(start + i, 0), last)] - total / count);
        out[tenth] += squares / count;
    }
    return out + TENTHS;
}

static double *spectrum(Call *call, Matrix around, double rate_hz, Vector taper, Vector bands_hz,
                        double *out) {
    enum { N, Z, E }; /* the vertical gets a transform to itself, so none of its rounding leaks */
    static const int ROWS[3] = {Z, N, E}, PAIRS[3][2] = {{Z, N}, {Z, E}, {N, E}};
    Index lines = taper.count / 2 + 1, starts[BANDS + 1];
    Fourier f = fourier(call, taper.count);
    double *vertical = scratch(call, lines), *across = scratch(call, lines), *logs = scratch(call, lines);
    double totals[3] = {0}, products[3][2] = {{0}};
    REQUIRE(1);
    band_starts(bands_hz, taper.count, rate_hz, starts);
    EACH_OF(k, 3) EACH_OF(i, taper.count) f.at[i][ROWS[k]] = row(around, k)[i] * taper.at[i];
    transform(&f);
    EACH_OF(line, lines) {
        double re[4], im[4], power[3];
        line_of(&f, line, re, im);
        EACH_OF(k, 3) {
            int i = PAIRS[k][0], j = PAIRS[k][1];
            totals[k] += power[k] = square(re[k]) + square(im[k]);
            products[k][0] += re[i] * re[j] + im[i] * im[j], products[k][1] += im[i] * re[j] - re[i] * im[j];
        }
        vertical[line] = power[Z], across[line] = power[N] + power[E];
        logs[line] = log(across[line] + square(FLOOR));
    }
    EACH_OF(band, BANDS) {
        Index width = starts[band + 1] - starts[band];
        out[band] = band_sum(across, starts, band);
        out[BANDS + band] = width * exp(band_sum(logs, starts, band) / longer(width, 1));
        out[2 * BANDS + band] = band_sum(vertical, starts, band);
    }
    out += 3 * BANDS;
    EACH_OF(k, 3) {
        double both = totals[PAIRS[k][0]] * totals[PAIRS[k][1]] + square(FLOOR);
        *out++ = 1.01 - dot(products[k], products[k], 2) / both;
    }
    double whole = totals[N] + totals[E] + FLOOR, loudest = 0;
    EACH_OF(k, 3) {
        Index line = index_of_largest(across, lines);
        loudest += across[line] / whole, across[line] = 0;
    }
    *out++ = loudest, *out++ = 1.01 - loudest, *out++ = smaller(totals[N], totals[E]) / whole + 1e-3;
    return out;
}

static double *shape(Call *call, Matrix motion, Matrix around, double rate_hz, Vector quantiles,
                     double *out) {
    Index count = around.columns, rank = 0, second = shorter(rounded(rate_hz), motion.columns / 2);
    double *sizes = scratch(call, count), *slopes = scratch(call, count), *n = row(around, 1), *e = row(around, 2);
    REQUIRE(1);
    EACH_OF(i, count) sizes[i] = square(n[i]) + square(e[i]);
    EACH_OF(i, count - 1) slopes[i] = square(n[i + 1] - n[i]) + square(e[i + 1] - e[i]);
    double steepest = largest(slopes, count - 1);
    EACH_OF(k, QUANTILES) { /* each search starts where the last one ended */
        Index next = (Index)(quantiles.at[k] * (count - 1));
        out[k] = ranked(sizes + rank, count - rank, next - rank);
        out[QUANTILES + k] = ranked(slopes + rank, count - 1 - rank, next - rank) / (steepest + FLOOR) + 1e-5;
        rank = next;
    }
    out += 2 * QUANTILES;
    double *strongest = dot(e, e, count) > dot(n, n, count) ? e : n;
    double middle = ranked(strongest, count, count / 2), up = ranked(strongest, count, rank) - middle;
    double down = middle - ranked(strongest, count, count - 1 - rank), shifts[3], most[2] = {0};
    EACH_OF(k, 3) {
        const double *x = row(motion, k);
        shifts[k] = (sum(x + motion.columns - second, second) - sum(x, second)) / second;
    }
    EACH_OF(i, count) most[0] = larger(most[0], fabs(row(around, 0)[i]));
    EACH_OF(k, 2) EACH_OF(i, motion.columns) most[1] = larger(most[1], fabs(row(motion, 1 + k)[i]));
    *out++ = smaller(up, down) / (larger(up, down) + FLOOR) + 0.01;
    *out++ = square(shifts[0]) + 1e-4, *out++ = square(shifts[1]) + square(shifts[2]) + 1e-4;
    *out++ = square(most[0]), *out++ = square(most[1]);
    return out;
}

static double *whole(Call *call, Matrix motion, double rate_hz, Index count, Vector bands_hz,
                     Vector lags, double *out) {
    Index starts[SLOW_BANDS + 1];
    Fourier f = fourier(call, count);
    REQUIRE(1);
    double(*powers)[4] = (void *)scratch(call, 4 * (count / 2 + 1)), size = (double)count * motion.columns;
    REQUIRE(1);
    band_starts(bands_hz, count, rate_hz, starts);
    EACH_OF(k, 3) EACH_OF(i, shorter(count, motion.columns)) f.at[i][k] = row(motion, k)[i];
    transform(&f);
    powers_of(&f, 0, powers);
    EACH_OF(line, count / 2 + 1) powers[line][1] += powers[line][2];
    EACH_OF(band, SLOW_BANDS) for (Index line = starts[band]; line < starts[band + 1]; line++)
        out[band] += powers[line][1] / size, out[SLOW_BANDS + band] += powers[line][0] / size;
    out += 2 * SLOW_BANDS;
    correlate(&f, powers);
    EACH_OF(k, LAGS - 1) {
        double best = -INFINITY, worst = INFINITY, own = f.at[0][1] + square(FLOOR) * size * count;
        for (Index lag = (Index)lags.at[k]; lag < lags.at[k + 1]; lag++)
            best = larger(best, f.at[lag][1]), worst = smaller(worst, f.at[lag][1]);
        out[k] = 1.05 - best / own, out[LAGS - 1 + k] = 1.05 + worst / own;
    }
    return out + 2 * (LAGS - 1);
}

/* Takes each channel's level away, and lays the channels out as three. Gives the peak's place. */
static Index about_peak(Matrix raw, Index first, Matrix motion, double *sizes, double *peak) {
    EACH_OF(k, raw.rows) {
        double level = sum(row(raw, k), raw.columns) / raw.columns, *x = row(motion, k + (raw.rows == 1));
        EACH_OF(i, raw.columns) x[i] = row(raw, k)[i] - level;
    }
    const double *n = row(motion, 1) + first, *e = row(motion, 2) + first;
    EACH_OF(i, raw.columns - first) sizes[i] = sqrt(square(n[i]) + square(e[i]));
    Index at = 0;
    for (double tied = TIED * largest(sizes, raw.columns - first); sizes[at] < tied;) at++;
    double scale = 1 / (*peak = larger(sizes[at], FLOOR));
    EACH_OF(i, 3 * raw.columns) motion.at[i] *= scale;
    return first + at;
}

/* Fills `out` with the measures after the setting's, and gives the peak and its place. */
KERNEL(shaking_features) {
    Matrix raw = matrix(call);
    double rate_hz = number(call), peak;
    Index first = integer(call), length = raw.columns;
    Vector out = out_vector(call), frame_taper = vector(call), frame_bands_hz = vector(call);
    Vector spans_s = vector(call), taper = vector(call), bands_hz = vector(call), quantiles = vector(call);
    Index padded = integer(call), count = taper.count;
    Vector slow_bands_hz = vector(call), lags = vector(call);
    REQUIRE(1 <= raw.rows && raw.rows <= 3 && 1 <= rate_hz && rate_hz < 1e6 && out.count == MEASURES);
    REQUIRE(0 <= first && first < length && 1 < count && count <= length);
    REQUIRE(0 < frame_taper.count && frame_taper.count <= length && spans_s.count == SPANS + 1);
    REQUIRE(frame_bands_hz.count == FRAME_BANDS + 1 && bands_hz.count == BANDS + 1);
    REQUIRE(quantiles.count == QUANTILES && slow_bands_hz.count == SLOW_BANDS + 1 && lags.count == LAGS);
    EACH_OF(k, QUANTILES) REQUIRE((k ? quantiles.at[k - 1] : 0) <= quantiles.at[k] && quantiles.at[k] < 0.999);
    EACH_OF(k, LAGS) REQUIRE(0 <= lags.at[k] && lags.at[k] <= padded);
    Matrix motion = {scratch(call, 3 * length), 3, length, length};
    Matrix around = {scratch(call, 3 * count), 3, count, count};
    double *sizes = scratch(call, length), *next = memset(out.at, 0, out.count * sizeof(double));
    REQUIRE(1);

    Index at = about_peak(raw, first, motion, sizes, &peak);
    Index start = shorter(longer(at - count / 3, 0), length - count);
    EACH_OF(k, 3) {
        const double *x = row(motion, k) + start;
        double level = sum(x, count) / count;
        EACH_OF(i, count) row(around, k)[i] = x[i] - level;
    }
    next = envelopes(call, motion, at, rate_hz, frame_taper, frame_bands_hz, spans_s, next);
    REQUIRE(next);
    next = spectrum(call, around, rate_hz, taper, bands_hz, attack(motion, at, rate_hz, next));
    REQUIRE(next);
    next = shape(call, motion, around, rate_hz, quantiles, next);
    REQUIRE(next);
    next = whole(call, motion, rate_hz, padded, slow_bands_hz, lags, next);
    REQUIRE(next);
    EACH_OF(i, MEASURES) out.at[i] = log10(fabs(out.at[i]) + FLOOR);
    return Py_BuildValue("dn", peak, at);
}
