/* Fourier transforms of four real rows at once, by Stockham's self-sorting passes.
 *
 * Two rows are the real parts of a pair of complex transforms, and two the imaginary parts. Any
 * length serves, but the work grows with its largest prime factor.
 */
#include "kernels.h"

typedef double Two __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct { Two re, im; } __attribute__((may_alias)) Point;
typedef struct { double re, im; } Turn;
enum { KEPT_TABLES = 16 };

/* The roots of unity, for the lengths that were used last. */
static const Turn *turns_of(Index length) {
    static struct { Index length; Turn *turns; } kept[KEPT_TABLES];
    static int oldest;
    EACH_OF(i, KEPT_TABLES) if (kept[i].length == length) return kept[i].turns;
    Turn *turns = malloc(length * sizeof(Turn));
    if (!turns) return NULL;
    EACH_OF(i, length) turns[i] = (Turn){cos(2 * M_PI * i / length), -sin(2 * M_PI * i / length)};
    free(kept[oldest].turns);
    kept[oldest].length = length, kept[oldest].turns = turns;
    oldest = (oldest + 1) % KEPT_TABLES;
    return turns;
}

static inline Point plus(Point a, Point b) { return (Point){a.re + b.re, a.im + b.im}; }
static inline Point minus(Point a, Point b) { return (Point){a.re - b.re, a.im - b.im}; }
static inline Point times_i(Point a) { return (Point){-a.im, a.re}; }
static inline Point scaled(Point a, double by) { return (Point){a.re * by, a.im * by}; }
static inline Point turned(Point a, Turn by) {
    return (Point){a.re * by.re - a.im * by.im, a.re * by.im + a.im * by.re};
}

/* Parts each of `done` interleaved transforms into `radix` shorter ones. The radix is 2, 4 or odd. */
static inline __attribute__((always_inline)) void
pass(Index radix, Index done, Index length, const Turn *turns, const Point *from, Point *to) {
    Index gap = length / radix;
    EACH_OF(p, gap / done) EACH_OF(q, done) {
        const Point *x = from + p * done + q;
        Point *y = to + p * done * radix + q;
        Index turn = p * done;
        if (radix == 2) {
            y[0] = plus(x[0], x[gap]), y[done] = turned(minus(x[0], x[gap]), turns[turn]);
        } else if (radix == 4) {
            Point a = plus(x[0], x[2 * gap]), b = minus(x[0], x[2 * gap]);
            Point c = plus(x[gap], x[3 * gap]), d = times_i(minus(x[gap], x[3 * gap]));
            y[0] = plus(a, c);
            y[done] = turned(minus(b, d), turns[turn]);
            y[2 * done] = turned(minus(a, c), turns[2 * turn]);
            y[3 * done] = turned(plus(b, d), turns[3 * turn]);
        } else EACH_OF(k, radix / 2 + 1) {
            Point even = x[0], odd = {{0}, {0}};
            for (Index j = 1, root = k; j <= radix / 2; j++) {
                Point a = x[j * gap], b = x[(radix - j) * gap];
                even = plus(even, scaled(plus(a, b), turns[root * gap].re));
                odd = plus(odd, scaled(minus(a, b), turns[root * gap].im));
                root += root + k < radix ? k : k - radix;
            }
            y[k * done] = k ? turned(plus(even, times_i(odd)), turns[k * turn]) : even;
            if (k) y[(radix - k) * done] = turned(minus(even, times_i(odd)), turns[(radix - k) * turn]);
        }
    }
}

Fourier fourier(Call *call, Index length) {
    if (refused(call, 0 < length && length <= 1 << 20, "a length to transform")) return (Fourier){0};
    double(*both)[4] = (void *)scratch(call, 8 * length);
    return both ? (Fourier){call, length, both, both + length} : (Fourier){0};
}

void transform(Fourier *f) {
    const Turn *turns = turns_of(f->length);
    if (refused(f->call, turns != NULL, "more memory")) return;
    for (Index done = 1, radix; done < f->length; done *= radix) {
        Index left = f->length / done;
        for (radix = left % 4 ? 2 : 4; left % radix; radix++) {}
        Point *from = (Point *)f->at, *to = (Point *)f->spare;
        switch (radix) { /* a constant lets the compiler unroll */
        case 2: pass(2, done, f->length, turns, from, to); break;
        case 3: pass(3, done, f->length, turns, from, to); break;
        case 4: pass(4, done, f->length, turns, from, to); break;
        case 5: pass(5, done, f->length, turns, from, to); break;
        default: pass(radix, done, f->length, turns, from, to);
        }
        f->at = (void *)to, f->spare = (void *)from;
    }
}

void line_of(const Fourier *f, Index line, double re[4], double im[4]) {
    Point a = ((Point *)f->at)[line], b = ((Point *)f->at)[line ? f->length - line : 0];
    ((Two *)re)[0] = 0.5 * (a.re + b.re), ((Two *)im)[0] = 0.5 * (a.im - b.im);
    ((Two *)re)[1] = 0.5 * (a.im + b.im), ((Two *)im)[1] = 0.5 * (b.re - a.re);
}

void powers_of(const Fourier *f, double floor, double (*powers)[4]) {
    EACH_OF(line, f->length / 2 + 1) {
        double re[4], im[4];
        line_of(f, line, re, im);
        EACH_OF(k, 4) powers[line][k] = square(re[k]) + square(im[k]) + floor;
    }
}

/* A spectrum of power is real and even, so its inverse is its forward transform. */
void correlate(Fourier *f, double (*powers)[4]) {
    EACH_OF(i, f->length) memcpy(f->at[i], powers[shorter(i, f->length - i)], sizeof *powers);
    transform(f);
}

Pitch pitch_of(double (*powers)[4], Index row, Vector logs, double line_hz) {
    double total = 0, first = 0, second = 0, squares = 0;
    EACH_OF(line, logs.count) {
        double power = powers[line][row], moment = power * logs.at[line];
        total += power, first += moment, second += moment * logs.at[line], squares += power * power;
    }
    double mean = first / total, spread = sqrt(larger(second / total - mean * mean, 0));
    return (Pitch){mean, spread, log10(total * total / squares * line_hz)};
}

double repeat_of(const Fourier *f, Index row, Index first_lag, Index end_lag) {
    double most = 0;
    for (Index lag = longer(first_lag, 0); lag < shorter(end_lag, f->length); lag++)
        most = larger(most, fabs(f->at[lag][row]));
    return most / f->at[0][row];
}
