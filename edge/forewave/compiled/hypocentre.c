/* The likelihood of trial hypocentres, and what draws predict: network/location/likelihood.py and
 * prediction.py, which explain each term. */
#include "rays.h"

enum { EAST, NORTH, TIME, SIGMA, P_SHARE, S_SHARE, OUTLIER }; /* the columns of an onset */
enum { AMPLITUDE = 7, RANGE, RANGE_SIGMA, AZIMUTH, ONSET_FIELDS };
enum { THRESHOLD = 3, SILENCE_FIELDS = 4, IS_S = 4, MOST_STATIONS = 1000 };

typedef struct { Paths paths; Lanes log_path, sigma, origin, sorted; } Work;

typedef struct {
    Rays rays;
    Matrix onsets, silences;
    float unshared_s, one_is_deaf, path_sigma, s_widening, s_late_s, decay, amplitude_sigma;
    float strongest, strongest_sigma, b, most_amplitudes, lag_s, spread_s, best_detection;
    float concentration, azimuth_wrong;
} Evidence;

INLINE int is_timed(const double *onset) { return onset[P_SHARE] >= onset[S_SHARE]; }

/* The median of the origins that the P onsets give, then one weighted step from it. */
INLINE void fit_origin(Lanes origin, const Evidence *e, Work *work) {
    Index timed = 0;
    EACH_OF(i, e->onsets.rows) if (is_timed(row(e->onsets, i))) {
        Lanes next;
        memcpy(next, work[i].origin, sizeof next);
        EACH_OF(j, timed) EACH_LANE(k) { /* an insertion sort */
            float kept = work[j].sorted[k];
            work[j].sorted[k] = least(kept, next[k]), next[k] = most(kept, next[k]);
        }
        memcpy(work[timed++].sorted, next, sizeof next);
    }
    if (timed < 2) {
        memcpy(origin, timed ? work[0].sorted : work[0].origin, sizeof(Lanes));
        return;
    }
    Lanes sums = {0}, weights = {0};
    const float *median = work[(timed - 1) / 2].sorted, tail = timed > 2 ? 0.2f : 0;
    EACH_OF(i, e->onsets.rows) if (is_timed(row(e->onsets, i))) EACH_LANE(k) {
        float variance = work[i].sigma[k] * work[i].sigma[k], off = work[i].origin[k] - median[k];
        float wider = variance + tail * off * off, weight = variance / (wider * wider);
        sums[k] += weight * work[i].origin[k], weights[k] += weight;
    }
    EACH_LANE(k) origin[k] = sums[k] / weights[k];
}

INLINE void add_timing(Lanes total, Lanes origin, const Evidence *e, Work *work) {
    Index count = e->onsets.rows;
    Lanes sigmas = {0};
    EACH_OF(i, count) {
        float time_s = row(e->onsets, i)[TIME], own = row(e->onsets, i)[SIGMA];
        EACH_LANE(k) {
            float p_s = work[i].paths.p_s[k], path = e->path_sigma * least(p_s, e->unshared_s);
            work[i].origin[k] = time_s - p_s;
            sigmas[k] += work[i].sigma[k] = sqrtf(own * own + path * path);
        }
    }
    fit_origin(origin, e, work);
    EACH_OF(i, count) {
        const double *onset = row(e->onsets, i);
        float late_s = onset[TIME] - e->s_late_s, own = onset[SIGMA], outlier = onset[OUTLIER];
        float p_share = onset[P_SHARE], s_share = count > 1 ? onset[S_SHARE] : 0;
        EACH_LANE(k) {
            float path = e->path_sigma * work[i].paths.p_s[k];
            float s_sigma = e->s_widening * sqrtf(own * own + path * path);
            float as_p = student(work[i].origin[k] - origin[k], work[i].sigma[k]);
            float as_s = student(late_s - work[i].paths.s_s[k] - origin[k], s_sigma);
            total[k] += ln(p_share * as_p + outlier + s_share * as_s);
        }
    }
    EACH_LANE(k) total[k] += ln(sigmas[k] / count);
}

INLINE Index count_known(Matrix onsets, int field) {
    Index count = 0;
    EACH_OF(i, onsets.rows) count += !isnan(row(onsets, i)[field]);
    return count;
}

#define EACH_KNOWN(i, field, value) \
    EACH_OF(i, e->onsets.rows) \
        for (float value = row(e->onsets, i)[field]; !isnan(value); value = NAN)

INLINE void add_amplitudes(Lanes total, Lanes strength, const Evidence *e, const Work *work) {
    float count = count_known(e->onsets, AMPLITUDE);
    EACH_LANE(k) strength[k] = count ? 0 : 1;
    if (!count) return;
    EACH_KNOWN(i, AMPLITUDE, seen) EACH_LANE(k)
        strength[k] += seen + e->decay * work[i].log_path[k];
    EACH_LANE(k) strength[k] /= count;
    float power = 2 * least(1, e->most_amplitudes / count);
    float scale = 1 / (4 * e->amplitude_sigma * e->amplitude_sigma);
    EACH_KNOWN(i, AMPLITUDE, seen) EACH_LANE(k) {
        float off = seen + e->decay * work[i].log_path[k] - strength[k];
        total[k] -= power * ln(1 + scale * off * off);
    }
    EACH_LANE(k) {
        float over = strength[k] - e->strongest;
        float beyond = (over + fabsf(over)) / 2 / e->strongest_sigma;
        total[k] -= e->b * (float)M_LN10 * strength[k] + 0.5f * beyond * beyond;
    }
}

INLINE void add_bearings(Lanes total, const Sources *at, const Evidence *e, const Work *work) {
    float power = 2.5f / sqrtf(most(count_known(e->onsets, RANGE), 1));
    EACH_KNOWN(i, RANGE, guess) {
        float inverse = 1 / row(e->onsets, i)[RANGE_SIGMA];
        EACH_LANE(k) {
            float misfit = (work[i].log_path[k] - guess) * inverse;
            total[k] -= power * ln(1 + misfit * misfit / 4);
        }
    }
    float scale = (1 - e->azimuth_wrong) * sqrtf(2 * (float)M_PI * e->concentration);
    EACH_KNOWN(i, AZIMUTH, azimuth) {
        float east = row(e->onsets, i)[EAST], north = row(e->onsets, i)[NORTH];
        float sine = sinf(azimuth), cosine = cosf(azimuth);
        EACH_LANE(k) {
            float along = (at->east[k] - east) * sine + (at->north[k] - north) * cosine;
            float peak = e_to(e->concentration * (along / (work[i].paths.range[k] + 1) - 1));
            total[k] += ln(e->azimuth_wrong + scale * peak);
        }
    }
}

WIDE static void fill(Matrix trials, Index start, const Evidence *given, Work *restrict work) {
    const Evidence evidence = *given, *e = &evidence;
    Sources at;
    Lanes total = {0}, origin, strength, silence = {0}, worst = {0};
    load(at.east, trials, 0, start), load(at.north, trials, 1, start);
    load(at.depth, trials, 2, start);
    EACH_LANE(k) at.depth[k] = e_to(at.depth[k]);
    find_rows(&at, e->rays);
    EACH_OF(i, e->onsets.rows) {
        trace(&work[i].paths, &at, e->rays, row(e->onsets, i)[EAST], row(e->onsets, i)[NORTH]);
        EACH_LANE(k) work[i].log_path[k] = log_path(&work[i].paths, k);
    }
    add_timing(total, origin, e, work);
    add_amplitudes(total, strength, e, work);
    add_bearings(total, &at, e, work);
    EACH_OF(i, e->silences.rows) {
        const double *quiet = row(e->silences, i);
        float until_s = quiet[TIME] - e->lag_s, threshold = quiet[THRESHOLD];
        Paths paths;
        trace(&paths, &at, e->rays, quiet[EAST], quiet[NORTH]);
        EACH_LANE(k) { /* (1 + tanh x) / 2 is 1 / (1 + e^-2x) */
            float p_s = paths.p_s[k], spread_s = e->spread_s + e->path_sigma * p_s;
            float early = e_to(-2 * (until_s - origin[k] - p_s) / spread_s);
            float faint = e_to(-4 * (strength[k] - e->decay * log_path(&paths, k) - threshold));
            float each = ln(1 - e->best_detection / ((1 + early) * (1 + faint)));
            silence[k] += each, worst[k] = least(each, worst[k]);
        }
    }
    EACH_OF(k, shorter(LANES, trials.columns - start)) {
        row(trials, 3)[start + k] = origin[k], row(trials, 4)[start + k] = strength[k];
        row(trials, 5)[start + k] = silence[k], row(trials, 6)[start + k] = silence[k] - worst[k];
        row(trials, 7)[start + k] += total[k] + silence[k] - e->one_is_deaf * worst[k];
    }
}

KERNEL(hypocentre_likelihood) {
    Matrix trials = out_matrix(call);
    Evidence e = {.rays = rays_of(call)};
    e.onsets = matrix(call), e.silences = matrix(call);
    e.unshared_s = number(call), e.one_is_deaf = number(call);
    e.path_sigma = number(call), e.s_widening = number(call), e.s_late_s = number(call);
    e.decay = number(call), e.amplitude_sigma = number(call);
    e.strongest = number(call), e.strongest_sigma = number(call), e.b = number(call);
    e.most_amplitudes = number(call);
    e.lag_s = number(call), e.spread_s = number(call), e.best_detection = number(call);
    e.concentration = number(call), e.azimuth_wrong = number(call);
    REQUIRE(trials.rows >= 8 && e.onsets.rows > 0 && e.onsets.rows <= MOST_STATIONS);
    Work *work = (Work *)scratch(call, e.onsets.rows * sizeof(Work) / sizeof(double));
    REQUIRE(e.onsets.columns == ONSET_FIELDS && e.silences.columns == SILENCE_FIELDS);
    for (Index start = 0; start < trials.columns; start += LANES) fill(trials, start, &e, work);
    Py_RETURN_NONE;
}

INLINE void load_draws(Sources *at, Lanes origin, Matrix draws, Rays rays, Index start) {
    load(at->east, draws, 0, start), load(at->north, draws, 1, start);
    load(at->depth, draws, 2, start), load(origin, draws, 3, start);
    find_rows(at, rays);
}

KERNEL(arrival_densities) {
    Matrix draws = matrix(call);
    Rays rays = rays_of(call);
    float east = number(call), north = number(call), time_s = number(call), own = number(call);
    float log_peak = number(call), path_sigma = number(call), s_widening = number(call);
    float s_late_s = number(call), decay = number(call), widening = number(call);
    float per_sigma = 1 / number(call);
    REQUIRE(draws.rows == 5 && draws.columns > 0);
    if (isnan(log_peak)) log_peak = per_sigma = 0;
    double p_sum = 0, s_sum = 0, as_p_sum = 0, count = draws.columns;
    for (Index start = 0; start < draws.columns; start += LANES) {
        Sources at;
        Paths paths;
        Lanes origin, strength, p, s, as_p;
        load_draws(&at, origin, draws, rays, start), load(strength, draws, 4, start);
        trace(&paths, &at, rays, east, north);
        EACH_LANE(k) {
            float path = path_sigma * paths.p_s[k], since_s = time_s - origin[k];
            float spread_s = widening * sqrtf(own * own + path * path);
            float excess = (log_peak - strength[k] + decay * log_path(&paths, k)) * per_sigma;
            float base = 1 + 0.2f * excess * excess;
            as_p[k] = 1 / (base * base * base);
            p[k] = as_p[k] * student(since_s - paths.p_s[k], spread_s);
            s[k] = student(since_s - s_late_s - paths.s_s[k], s_widening * spread_s);
        }
        EACH_OF(k, shorter(LANES, draws.columns - start))
            p_sum += p[k], s_sum += s[k], as_p_sum += as_p[k];
    }
    return Py_BuildValue("ddd", p_sum / count, s_sum / count, as_p_sum / count);
}

KERNEL(fitting_shares) {
    Matrix draws = matrix(call);
    Rays rays = rays_of(call);
    Matrix onsets = matrix(call);
    Vector shares = out_vector(call);
    float path_sigma = number(call), s_widening = number(call), most_sigmas = number(call);
    REQUIRE(draws.rows == 5 && draws.columns > 0);
    REQUIRE(onsets.columns == IS_S + 1 && shares.count == onsets.rows);
    EACH_OF(i, shares.count) shares.at[i] = 0;
    for (Index start = 0; start < draws.columns; start += LANES) {
        Sources at;
        Paths paths;
        Lanes origin;
        load_draws(&at, origin, draws, rays, start);
        EACH_OF(i, onsets.rows) {
            const double *onset = row(onsets, i);
            trace(&paths, &at, rays, onset[EAST], onset[NORTH]);
            const float *travel_s = onset[IS_S] ? paths.s_s : paths.p_s;
            float own = onset[SIGMA], allowed = most_sigmas * (onset[IS_S] ? s_widening : 1);
            float time_s = onset[TIME];
            int fitting = 0;
            EACH_OF(k, shorter(LANES, draws.columns - start)) {
                float path = path_sigma * paths.p_s[k], off_s = time_s - origin[k] - travel_s[k];
                fitting += fabsf(off_s) <= allowed * sqrtf(own * own + path * path);
            }
            shares.at[i] += fitting;
        }
    }
    EACH_OF(i, shares.count) shares.at[i] /= draws.columns;
    Py_RETURN_NONE;
}
