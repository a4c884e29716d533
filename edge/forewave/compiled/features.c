/* The discriminator's features, function by function as in dsp/features.py. */
#include "kernels.h"

enum { BANDS = 7, LANES = 8, SECTIONS = 4, COEFFICIENTS = 5, ALL = 0, SLOW = 2, SLOW_BANDS = 3 };
enum { WHOLE = 0, FIRST_TENTH = 10, TENTHS_BEFORE = 18, SPANS = FIRST_TENTH + 2, OTHERS = 28 };
static const double TINY = 1e-18, SAME = 1e-12, MOST_LOG_RATIO = 3.5;
typedef double Squares[2][LANES]; /* of the vertical and the horizontals, by band */

/* Gives the mean power after the onset, before the averaging. */
static double at_working_rate(Matrix raw, Index step, Index before, Matrix samples) {
    double power = 0;
    EACH_OF(channel, raw.rows) {
        const double *in = row(raw, channel);
        double level = sum(in, step * before) / (step * before);
        EACH_OF(i, samples.columns) {
            double total = 0;
            EACH_OF(k, step) {
                double x = in[i * step + k] - level;
                total += x, power += i < before ? 0 : x * x;
            }
            row(samples, channel)[i] = step == 1 ? total : total / step;
        }
    }
    return power / (step * (samples.columns - before));
}

/* Every band of one channel, side by side. `motion` gets the band that holds them all. */
WIDE static void filter_bank(const double *samples, Index count, Vector taper, const double *bank,
                             Index side, double share, Squares *squares, double *motion) {
    const Four(*sections)[COEFFICIENTS][2] = (const void *)bank;
    Four states[SECTIONS][2][2] = {{{{0}}}};
    EACH_OF(i, count) EACH_OF(half, 2) {
        double in = i < taper.count ? samples[i] * taper.at[i] : samples[i];
        Four x = {in, in, in, in};
        EACH_OF(k, SECTIONS) {
            Four *s = states[k][half], y = sections[k][0][half] * x + s[0];
            s[0] = sections[k][1][half] * x + s[1] - sections[k][3][half] * y;
            s[1] = sections[k][2][half] * x - sections[k][4][half] * y;
            x = y;
        }
        ((Four *)squares[i][side])[half] += share * x * x;
        if (!half) motion[i] = x[ALL];
    }
}

/* A span's edges may fall inside a sample. */
WIDE static void average(Squares *squares, Index count, const double *edges, double *restrict mean) {
    double start = fmin(fmax(edges[0], 0), count), end = fmin(fmax(edges[1], 0), count);
    for (Index i = (Index)start; i < end; i++) {
        double weight = (i + 1 < end ? i + 1 : end) - (i > start ? i : start);
        EACH_OF(k, 4) ((Four *)mean)[k] += weight * ((Four *)squares[i])[k];
    }
    EACH_OF(k, 2 * LANES) mean[k] /= end - start;
}

static void levels_of(Squares *energy, Index spans, double *work, double levels[BANDS][2][SPANS]) {
    Index onset = FIRST_TENTH + TENTHS_BEFORE, after = spans - onset;
    EACH_OF(band, BANDS) EACH_OF(side, 2) {
        double *level = levels[band][side];
        EACH_OF(span, spans) work[span] = energy[span][side][band];
        memcpy(level, work, FIRST_TENTH * sizeof(double));
        level[FIRST_TENTH] = ranked(work + onset, after, after / 4);
        level[FIRST_TENTH + 1] = ranked(work + FIRST_TENTH, TENTHS_BEFORE, TENTHS_BEFORE / 4);
    }
    EACH_OF(span, SPANS) {
        double least = 1e-7 * larger(levels[ALL][0][span], levels[ALL][1][span]) + TINY;
        EACH_OF(band, BANDS) EACH_OF(side, 2)
            levels[band][side][span] = 0.5 * log10(levels[band][side][span] + least);
    }
}

static double *envelope(const double *earlier, Index before, const double *power, Index count,
                        Index width, double *out) {
    Index peak = index_of_largest(power, count), tenths = count / width;
    double centre = 0, highest = -INFINITY, fall = 0, changes = 0, last = 0;
    EACH_OF(i, count) centre += power[i] * i;
    EACH_OF(k, tenths) {
        double level = log10(sum(power + count % width + k * width, width) / width + 1e-6);
        highest = larger(highest, level), fall = larger(fall, highest - level);
        changes += k ? square(level - last) : 0, last = level;
    }
    *out++ = 0.5 * log10(power[peak] + 1e-6);
    *out++ = log10(dot(power, power, count) / count + 1e-6);
    *out++ = 0.5 * log10((largest(earlier, before) + TINY) / (sum(earlier, before) / before + TINY));
    *out++ = (double)peak / count;
    *out++ = centre / count / count;
    *out++ = -0.5 * fall;
    *out++ = sqrt(changes / (tenths - 1));
    return out;
}

static double *sidedness(Matrix raw, double *out) {
    Index count = raw.columns, third = count / 3, flat = 0;
    double sums = 0, energy = TINY, signs = 0, late = 0, late_energy = TINY;
    EACH_OF(channel, raw.rows) {
        const double *x = row(raw, channel), *last = x + count - third;
        double total = sum(x, count), own = dot(x, x, count), sided = 0;
        EACH_OF(i, count) sided += x[i] * fabs(x[i]), flat += i && fabs(x[i] - x[i - 1]) < SAME;
        sums += square(total), energy += own, signs += square(sided);
        late += square(sum(last, third)), late_energy += dot(last, last, third);
        if (!channel) out[1] = fabs(total) / sqrt(count * own + TINY);
    }
    out[0] = sqrt(sums) / sqrt(count * energy);
    out[2] = sqrt(late) / sqrt(third * late_energy);
    out[3] = sqrt(signs) / energy;
    out[4] = (double)flat / (raw.rows * count);
    return out + 5;
}

static double *polarisation(Matrix motion, double *out) {
    if (motion.rows == 1) {
        memcpy(out, (double[]){-0.4, -0.4, -0.2, 0.2}, 4 * sizeof(double));
        return out + 4;
    }
    const double *z = row(motion, 0), *n = row(motion, 1), *e = row(motion, 2);
    Index count = motion.columns;
    double zz = dot(z, z, count), nn = dot(n, n, count), ee = dot(e, e, count);
    double zn = dot(z, n, count), ze = dot(z, e, count), ne = dot(n, e, count);
    double least = 1e-6 * (zz + nn + ee) + TINY;
    zz += least, nn += least, ee += least;
    double minors = zz * nn - zn * zn + zz * ee - ze * ze + nn * ee - ne * ne;
    double volume = zz * (nn * ee - ne * ne) - zn * (zn * ee - ne * ze) + ze * (zn * ne - nn * ze);
    *out++ = 0.5 * log10(larger(minors / square(zz + nn + ee), 1e-6));
    *out++ = 0.5 * log10(larger(volume / (zz * nn * ee), 1e-6));
    *out++ = 0.5 * log10(larger(1 - (zn * zn + ze * ze) / (zz * (nn + ee)), 1e-6));
    *out++ = 0.5 * fabs(log10(nn / ee));
    return out;
}

static void tonality(Matrix motion, double rate_hz, Vector logs, Fourier *f, double (*powers)[4],
                     double *out) {
    EACH_OF(k, motion.rows) EACH_OF(i, motion.columns) f->at[i][k] = row(motion, k)[i];
    transform(f);
    powers_of(f, TINY, powers);
    EACH_OF(line, logs.count) {
        double *power = powers[line];
        power[1] = motion.rows == 1 ? power[0] : power[0] + power[1] + power[2];
        power[2] = power[3] = 0;
    }
    correlate(f, powers);
    EACH_OF(k, 2) {
        Pitch pitch = pitch_of(powers, k, logs, rate_hz / f->length);
        *out++ = pitch.mean, *out++ = pitch.spread, *out++ = pitch.width;
        *out++ = repeat_of(f, k, rounded(0.15 * rate_hz), motion.columns);
    }
}

/* Fills `samples`, at the working rate, and `out` but for the three features of the setting. */
KERNEL(window_features) {
    Matrix raw = matrix(call);
    Index step = integer(call), before = integer(call);
    double rate_hz = number(call);
    Vector taper = vector(call), bank = vector(call);
    Matrix spans = matrix(call);
    Vector logs = vector(call);
    Matrix ratios = matrix(call), samples = out_matrix(call);
    Vector out = out_vector(call);
    Index count = samples.columns, rows = raw.rows;
    REQUIRE((rows == 1 || rows == 3) && samples.rows == rows && 0 < before && before < count);
    Index after = count - before, width = longer(2, rounded(0.1 * rate_hz));
    REQUIRE(step > 0 && raw.columns >= (double)step * count && 1 <= rate_hz && rate_hz < 1e6);
    REQUIRE(after >= 2 * width && after <= 2 * (logs.count - 1));
    REQUIRE(bank.count == SECTIONS * COEFFICIENTS * LANES);
    REQUIRE(spans.columns == 2 && spans.rows > FIRST_TENTH + TENTHS_BEFORE);
    REQUIRE(ratios.columns == 2 && out.count == ratios.rows + 3 + OTHERS);
    EACH_OF(i, ratios.rows) EACH_OF(k, 2)
        REQUIRE(0 <= row(ratios, i)[k] && row(ratios, i)[k] < BANDS * 2 * SPANS);
    Squares *squares = (void *)scratch(call, 2 * LANES * count);
    Squares *energy = (void *)scratch(call, 2 * LANES * spans.rows);
    Matrix motion = {scratch(call, rows * count), rows, count, count};
    double *power = scratch(call, count), *work = scratch(call, longer(after, spans.rows));
    double(*powers)[4] = (void *)scratch(call, 4 * logs.count), levels[BANDS][2][SPANS];
    Fourier f = fourier(call, 2 * (logs.count - 1));
    REQUIRE(1);

    double whole_power = at_working_rate(raw, step, before, samples);
    EACH_OF(k, rows)
        filter_bank(row(samples, k), count, taper, bank.at, k > 0, k ? 0.5 : 1, squares, row(motion, k));
    EACH_OF(span, spans.rows) average(squares, count, row(spans, span), (double *)energy[span]);
    double total = energy[WHOLE][0][ALL] + 2 * energy[WHOLE][1][ALL] + TINY;
    if (rows == 1) EACH_OF(span, spans.rows) EACH_OF(k, BANDS) energy[span][1][k] = energy[span][0][k];
    levels_of(energy, spans.rows, work, levels);
    EACH_OF(i, ratios.rows) {
        const double *level = (double *)levels, *pair = row(ratios, i);
        out.at[i] = clipped(level[(Index)pair[0]] - level[(Index)pair[1]], -MOST_LOG_RATIO, MOST_LOG_RATIO);
    }

    double *next = out.at + ratios.rows + 3;
    EACH_OF(i, count) power[i] = squares[i][0][ALL] + 2 * squares[i][1][ALL];
    *next++ = levels[ALL][0][WHOLE];
    *next++ = 0.5 * log10(largest(power + before, after) + TINY);
    *next++ = 0.5 * log10((whole_power + TINY) / total);
    EACH_OF(i, after) {
        double(*bands)[LANES] = squares[before + i];
        work[i] = sum(bands[0] + SLOW, SLOW_BANDS) + 2 * sum(bands[1] + SLOW, SLOW_BANDS) + TINY;
        power[before + i] /= total;
    }
    next = envelope(power, before, power + before, after, width, next);
    *next++ = log10(after * dot(work, work, after) / square(sum(work, after)));
    motion.at += before, samples.at += before, motion.columns = samples.columns = after;
    next = polarisation(motion, sidedness(samples, next));
    tonality(motion, rate_hz, logs, &f, powers, next);
    REQUIRE(1);
    Py_RETURN_NONE;
}
