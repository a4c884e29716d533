/* Adaptive importance sampling: network/location/sampling.py, which lists a table's rows. */
#include "kernels.h"

enum { POSTERIOR = 7, BROAD = 8, TABLE_ROWS = 9, INVERSE = 3, PEAK = 12, MOST_PROPOSALS = 16 };
static const double NEGLIGIBLE_LN = -40; /* lost in the rounding of a sum */

KERNEL(enter_trials) {
    Matrix points = matrix(call), table = out_matrix(call);
    double reach = number(call), core = number(call), shallowest = number(call);
    double deepest = number(call), typical = number(call), scale = number(call);
    double per_ring = number(call) / (2 * M_PI * log1p(reach / core));
    REQUIRE(points.rows == 3 && table.rows == TABLE_ROWS && table.columns >= points.columns);
    Index count = 0;
    EACH_OF(i, points.columns) {
        double range = sqrt(square(row(points, 0)[i]) + square(row(points, 1)[i]));
        double depth_ln = row(points, 2)[i];
        if (!(depth_ln >= shallowest && depth_ln <= deepest && range <= reach)) continue;
        double odds = exp(-fabs(depth_ln - typical) / scale);
        double prior = odds / square(1 + odds) / scale;
        EACH_OF(axis, 3) row(table, axis)[count] = row(points, axis)[i];
        row(table, POSTERIOR)[count] = log(prior);
        row(table, BROAD)[count++] = per_ring * prior / (larger(range, 0.01) * (range + core));
    }
    return PyLong_FromSsize_t(count);
}

KERNEL(propose) {
    Matrix points = matrix(call);
    Vector weights = vector(call);
    double widen = number(call);
    Vector least = vector(call);
    Matrix normals = matrix(call);
    Vector proposal = out_vector(call);
    Matrix fresh = out_matrix(call);
    Index count = weights.count;
    REQUIRE(points.rows == 3 && points.columns == count && least.count == 3);
    REQUIRE(normals.rows == 3 && fresh.rows == 3 && fresh.columns == normals.columns);
    double *spread = scratch(call, 4 * count), *mean = proposal.at, root[3][3] = {{0}};
    REQUIRE(proposal.count == PEAK + 1);
    double *weighted = spread + 3 * count, *inverse = proposal.at + INVERSE;
    EACH_OF(i, 3) { /* Cholesky's root, a row at a time */
        double centre = mean[i] = dot(row(points, i), weights.at, count);
        EACH_OF(k, count) {
            spread[i * count + k] = row(points, i)[k] - centre;
            weighted[k] = spread[i * count + k] * weights.at[k];
        }
        EACH_OF(j, i + 1) {
            double rest = dot(weighted, spread + j * count, count) * square(widen);
            EACH_OF(k, j) rest -= root[i][k] * root[j][k];
            root[i][j] = j < i ? rest / root[j][j] : sqrt(rest + least.at[i]);
        }
        EACH_OF(j, 3) {
            double rest = i == j;
            EACH_OF(k, i) rest -= root[i][k] * inverse[3 * k + j];
            inverse[3 * i + j] = rest / root[i][i];
        }
        EACH_OF(k, fresh.columns)
            row(fresh, i)[k] = centre + root[i][0] * row(normals, 0)[k] +
                               root[i][1] * row(normals, 1)[k] + root[i][2] * row(normals, 2)[k];
    }
    proposal.at[PEAK] = fresh.columns / (pow(2 * M_PI, 1.5) * root[0][0] * root[1][1] * root[2][2]);
    Py_RETURN_NONE;
}

KERNEL(weigh_trials) {
    Matrix table = matrix(call), out = out_matrix(call);
    Index count = table.columns, proposals = arguments_left(call);
    REQUIRE(table.rows == TABLE_ROWS && count > 0 && out.rows == 2 && out.columns == count);
    REQUIRE(proposals <= MOST_PROPOSALS);
    double *logs = row(out, 0), *shares = row(out, 1), *density = shares;
    memmove(density, row(table, BROAD), count * sizeof(double));
    EACH_OF(each, proposals) {
        Vector proposal = vector(call);
        REQUIRE(proposal.count == PEAK + 1);
        const double *mean = proposal.at, *m = proposal.at + INVERSE;
        EACH_OF(i, count) {
            double x = row(table, 0)[i] - mean[0], y = row(table, 1)[i] - mean[1];
            double z = row(table, 2)[i] - mean[2];
            double power = -0.5 * (square(m[0] * x) + square(m[3] * x + m[4] * y) +
                                   square(m[6] * x + m[7] * y + m[8] * z));
            if (!(power < NEGLIGIBLE_LN)) density[i] += proposal.at[PEAK] * exp(power);
        }
    }
    EACH_OF(i, count) logs[i] = row(table, POSTERIOR)[i] - log(density[i]);
    double top = largest(logs, count);
    EACH_OF(i, count) shares[i] = logs[i] - top < NEGLIGIBLE_LN ? 0 : exp(logs[i] - top);
    double total = sum(shares, count);
    EACH_OF(i, count) shares[i] /= total;
    Py_RETURN_NONE;
}

KERNEL(summarise_trials) {
    Matrix table = matrix(call);
    Vector weights = vector(call);
    Matrix draws = out_matrix(call);
    Index steps = integer(call), count = draws.columns, third = count / 3;
    double softening = number(call), *off = scratch(call, 2 * count);
    REQUIRE(table.rows == TABLE_ROWS && table.columns == weights.count && weights.count > 0);
    REQUIRE(draws.rows == 5 && third > 0 && steps <= 1000);
    double *work = off + count, *east = row(draws, 0), *north = row(draws, 1);
    double below = weights.at[0];
    for (Index i = 0, trial = 0; i < count; i++) {
        while (below < (i + 0.5) / count && trial < weights.count - 1) below += weights.at[++trial];
        EACH_OF(k, 5) row(draws, k)[i] = row(table, k)[trial];
        row(draws, 2)[i] = exp(row(draws, 2)[i]);
    }
    double x = sum(east, count) / count, y = sum(north, count) / count, central[3];
    for (Index step = 0;; step++) {
        EACH_OF(i, count) off[i] = sqrt(square(east[i] - x) + square(north[i] - y));
        if (step >= steps) break;
        EACH_OF(i, count) work[i] = 1 / (off[i] + softening);
        double pull = sum(work, count);
        x = dot(east, work, count) / pull, y = dot(north, work, count) / pull;
    }
    memcpy(work, off, count * sizeof(double));
    double radius = ranked(work, count, count * 9 / 10), edge = ranked(work, count, third - 1);
    EACH_OF(k, 3) {
        Index taken = 0;
        EACH_OF(i, count) if (off[i] < edge) work[taken++] = row(draws, 2 + k)[i];
        EACH_OF(i, count) if (!(off[i] < edge || off[i] > edge) && taken < third)
            work[taken++] = row(draws, 2 + k)[i];
        central[k] = ranked(work, third, count / 6);
    }
    return Py_BuildValue("dddddd", x, y, central[0], central[1], central[2], radius);
}
