/* Sizing an earthquake. First, the grid of magnitudes in network/magnitude/fusion.py. */
#include "kernels.h"

typedef struct { double magnitude, sigma, ceiling, bound; } Estimate;
typedef struct {
    double step, knee, slope_above, pace_scatter, probit, outlier, outlier_upper, tie_break, core;
} Shape;

static const double NOTHING = -25; /* a log likelihood that adds nothing to an outlier's */

static void apparent(const Shape *shape, double ceiling, double *restrict out, int points) {
    double step = shape->step, knee = square(shape->knee), lost = (1 - shape->slope_above) / 2;
    for (int k = 0; k < points; k++) {
        double excess = k * step - ceiling;
        out[k] = k * step - lost * (sqrt(excess * excess + knee) + excess);
    }
}

/* For a plain value, its log likelihood. For a bound, the log of the odds against it. */
static void misfits(const Shape *shape, Estimate one, const double *restrict foremost,
                    double *restrict out, int points) {
    double pace = shape->pace_scatter, variance = square(one.sigma);
    double slope = -shape->probit * one.bound;
    apparent(shape, one.ceiling, out, points);
    if (one.bound == 0) EACH_OF(k, points)
        out[k] = -0.5 * square(out[k] - one.magnitude) /
                 (variance + square(pace * (foremost[k] - out[k])));
    else EACH_OF(k, points)
        out[k] = slope * (out[k] - one.magnitude) /
                 sqrt(variance + square(pace * (foremost[k] - out[k])));
}

static double of_bound(double against) {
    if (against < NOTHING) return 0;
    return against > -NOTHING ? -smaller(against, 500) : -log(1 + exp(against));
}

static double highest_ceiling(const Estimate *estimates, Index count, int with_bounds) {
    double highest = -INFINITY;
    EACH_OF(i, count)
        if (with_bounds || estimates[i].bound == 0) highest = larger(highest, estimates[i].ceiling);
    return highest;
}

/* The arguments that both kernels begin with, and four rows of scratch. */
#define TAKE_ESTIMATES \
    Vector flat = vector(call), counts = vector(call), constants = vector(call); \
    Index points = integer(call), count = counts.count; \
    REQUIRE(flat.count == 4 * count && constants.count * sizeof(double) == sizeof(Shape)); \
    REQUIRE(count > 0 && points > 1 && points < 100000); \
    const Estimate *estimates = (const Estimate *)flat.at; \
    const Shape *shape = (const Shape *)constants.at; \
    double *total = scratch(call, 4 * points); \
    REQUIRE(1); \
    double *foremost = total + points, *one = foremost + points, *spare = one + points; \
    apparent(shape, highest_ceiling(estimates, count, 1), foremost, points)

/* The mean and the variance of the apparent magnitude. */
KERNEL(pool_magnitudes) {
    TAKE_ESTIMATES;
    /* The most that any plain value is believed, against its chance of being an outlier. */
    EACH_OF(k, points) spare[k] = -INFINITY;
    EACH_OF(i, count) {
        double bound = estimates[i].bound, weight = counts.at[i];
        double least = bound < 0 ? shape->outlier_upper : shape->outlier;
        double far = weight * log(least), inside = weight * log(1 + least);
        misfits(shape, estimates[i], foremost, one, points);
        if (bound == 0) EACH_OF(k, points) {
            total[k] += one[k] < NOTHING ? far : weight * log(exp(one[k]) + least);
            spare[k] = one[k] > spare[k] ? one[k] : spare[k];
        } else EACH_OF(k, points) {
            if (fabs(one[k]) > -NOTHING) total[k] += one[k] < 0 ? inside : far;
            else total[k] += weight * log(1 / (1 + exp(one[k])) + least);
        }
    }
    double far = log(shape->outlier);
    EACH_OF(k, points) {
        total[k] += spare[k] - (spare[k] < NOTHING ? far : log(exp(spare[k]) + shape->outlier));
        total[k] += shape->tie_break * k * shape->step;
    }
    apparent(shape, highest_ceiling(estimates, count, 0), one, points);
    Index peak = index_of_largest(total, points);
    double weights = 0, first = 0, second = 0;
    EACH_OF(k, points) {
        double off = one[k] - one[peak];
        if (fabs(off) > shape->core) continue;
        Index below = longer(k - 1, 0), above = shorter(k + 1, points - 1);
        double weight = exp(total[k] - total[peak]) * (one[above] - one[below]) / (above - below);
        weights += weight, first += weight * off, second += weight * off * off;
    }
    first /= weights;
    return Py_BuildValue("dd", one[peak] + first, second / weights - square(first));
}

/* Three quantiles, under a prior whose log falls at one rate with the magnitude seen, and at
 * another with that still unseen. */
KERNEL(fuse_magnitudes) {
    TAKE_ESTIMATES;
    double per_seen = number(call), per_unseen = number(call), found[3];
    Vector shares = vector(call);
    REQUIRE(shares.count == 3);
    EACH_OF(i, count) {
        misfits(shape, estimates[i], foremost, one, points);
        if (estimates[i].bound != 0) EACH_OF(k, points) one[k] = of_bound(one[k]);
        EACH_OF(k, points) total[k] += counts.at[i] * one[k];
    }
    apparent(shape, highest_ceiling(estimates, count, 0), one, points);
    EACH_OF(k, points) total[k] -= per_seen * one[k] + per_unseen * (k * shape->step - one[k]);
    double peak = largest(total, points), whole = 0;
    EACH_OF(k, points) spare[k] = whole += total[k] - peak < NOTHING ? 0 : exp(total[k] - peak);
    EACH_OF(i, 3) {
        double wanted = shares.at[i] * whole;
        Index k = 0;
        while (k < points - 2 && spare[k + 1] <= wanted) k++;
        double part = wanted < spare[0] ? 0 : (wanted - spare[k]) / (spare[k + 1] - spare[k]);
        found[i] = (k + part) * shape->step;
    }
    return Py_BuildValue("ddd", found[0], found[1], found[2]);
}

/* models/growth.py. The table is [2 × row, column]; `out` takes the chance of any growth, and
 * then that of each level. */
KERNEL(growth_chances) {
    Matrix table = matrix(call);
    Vector moments = vector(call), levels = vector(call), out = out_vector(call);
    Index step = integer(call), excess = integer(call), reach = integer(call), rows = table.rows / 2;
    double sigma_steps = number(call), p_mature = number(call), whole = 0;
    REQUIRE(rows > 0 && table.columns > 1 && out.count == levels.count + 1);
    REQUIRE(0 <= reach && reach < 1000 && labs(step) < 1000000 && labs(excess) < 1000000);
    EACH_OF(i, levels.count) REQUIRE(0 <= levels.at[i] && levels.at[i] < moments.count);
    EACH_OF(i, out.count) out.at[i] = 0;
    for (Index error = -reach; error <= reach; error++) {
        double weight = exp(-0.5 * square(error / sigma_steps));
        Index at = longer(shorter(excess + error, rows - 1), 0);
        const double *generic = row(table, at), *mature = row(table, rows + at);
        whole += weight;
        if (weight < 1e-12) continue;
        out.at[0] += weight * ((1 - p_mature) * generic[1] + p_mature * mature[1]);
        EACH_OF(i, levels.count) {
            Index level = (Index)levels.at[i], now = step + error;
            Index column = longer(shorter(level - now + 1, table.columns - 1), 0);
            double spare = moments.at[longer(shorter(now, moments.count - 1), 0)] - moments.at[level];
            double chance = (1 - p_mature) * generic[column] + p_mature * mature[column];
            out.at[i + 1] += weight * chance * (spare < 0 ? exp(spare) : 1);
        }
    }
    EACH_OF(i, out.count) out.at[i] /= whole;
    Py_RETURN_NONE;
}

/* network/magnitude/rupture.py. Excesses and nearness are [bearing × arm, station], and `out` is
 * [strike, arm ahead, arm behind]. */
KERNEL(weigh_lines) {
    Matrix excesses = matrix(call), inside = matrix(call);
    Vector odds = vector(call), out = out_vector(call);
    Index arms = integer(call), count = odds.count, half = excesses.rows / 2;
    double divisor = number(call), scale = number(call), power = number(call);
    double *line = scratch(call, count);
    REQUIRE(0 < arms && arms < 1000 && half % arms == 0 && out.count == half * arms);
    REQUIRE(inside.rows == excesses.rows && inside.columns == count && excesses.columns == count);
    EACH_OF(ahead, half) EACH_OF(arm, arms) {
        Index behind = half + ahead / arms * arms + arm;
        const double *a = row(excesses, ahead), *b = row(excesses, behind);
        const double *near_a = row(inside, ahead), *near_b = row(inside, behind);
        EACH_OF(i, count) line[i] = (near_a[i] > near_b[i] ? near_a[i] : near_b[i]);
        double total = dot(line, odds.at, count), product = 1;
        EACH_OF(i, count) line[i] = a[i] > b[i] ? a[i] : b[i];
        double level = sum(line, count) / divisor;
        EACH_OF(i, count) {
            product *= 1 + scale * square(line[i] - level);
            if (product > 1e100) total += power * log(product), product = 1;
        }
        out.at[ahead * arms + arm] = total + power * log(product);
    }
    Py_RETURN_NONE;
}

/* network/magnitude/estimators/joint.py. `expected` is [magnitude, measure], and `whitening` is
 * [error, value]. Gives the place of the least misfit, and the squared rise about `at`. */
KERNEL(match_peaks) {
    Matrix expected = matrix(call), whitening = matrix(call);
    Vector values = vector(call);
    Index at = integer(call), points = expected.rows, measures = expected.columns;
    double *squares = scratch(call, points), rise = 0;
    REQUIRE(0 < at && at < points - 1 && measures <= values.count);
    REQUIRE(whitening.columns == values.count);
    EACH_OF(error, whitening.rows) {
        const double *weights = row(whitening, error);
        double seen = dot(weights, values.at, values.count);
        EACH_OF(k, points) squares[k] -= square(dot(weights, row(expected, k), measures) - seen);
        double above = dot(weights, row(expected, at + 1), measures);
        rise += square(above - dot(weights, row(expected, at - 1), measures));
    }
    Index k = longer(shorter(index_of_largest(squares, points), points - 2), 1);
    double bowl = 2 * squares[k] - squares[k - 1] - squares[k + 1];
    double part = bowl > 0 ? clipped((squares[k + 1] - squares[k - 1]) / (2 * bowl), -1, 1) : 0;
    return Py_BuildValue("dd", k + part, rise);
}
