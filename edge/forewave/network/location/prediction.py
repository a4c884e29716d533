"""What a solution's draws predict at a station: the mean over wherever the source may be."""

import math

import numpy as np

from forewave import compiled
from forewave.network.location.likelihood import DECAY, PATH_SIGMA, S_LATE_S, S_WIDENING, student
from forewave.network.location.rays import Rays
from forewave.units import Floats

WIDENING = 1.3  # chosen: a prediction errs more than a fit does
AMPLITUDE_SIGMA_LOG10 = 0.55  # chosen: of a predicted peak, so wider than the locator's


def densities(
    rays: Rays,
    draws: Floats,
    place_km: tuple[float, float],
    time_s: float,
    sigma_s: float,
    peak_ms2: float,
) -> tuple[float, float, float]:
    """Of the P wave and of the S wave at that instant, and how well the peak, if any, suits P."""
    log_peak = math.log10(peak_ms2) if peak_ms2 else math.nan
    if compiled.kernels:
        return compiled.kernels.arrival_densities(
            draws,
            *rays.table,
            *(*place_km, time_s, sigma_s, log_peak),
            *(PATH_SIGMA, S_WIDENING, S_LATE_S, DECAY, WIDENING, AMPLITUDE_SIGMA_LOG10),
        )
    east, north, depth_km, origin_s, strength = draws.astype(np.float32)
    path_km, p_s, s_s = rays.many(np.hypot(east - place_km[0], north - place_km[1]), depth_km)
    spread_s, since_s = WIDENING * np.hypot(sigma_s, PATH_SIGMA * p_s), time_s - origin_s
    as_p = np.ones_like(p_s)
    if peak_ms2:
        excess = log_peak - strength + DECAY * np.log10(path_km + 2)
        base = 1 + 0.2 * np.square(excess / AMPLITUDE_SIGMA_LOG10)
        as_p /= base * base * base
    return (
        float(student(since_s - p_s, spread_s) @ as_p) / len(p_s),
        float(student(since_s - S_LATE_S - s_s, S_WIDENING * spread_s).sum()) / len(p_s),
        float(as_p.sum()) / len(p_s),
    )


def fitting_shares(rays: Rays, draws: Floats, onsets: Floats, most_sigmas: float) -> list[float]:
    """The share of the draws that each fits: a row of east, north, time, sigma, and 1 if S."""
    if compiled.kernels:
        shares = np.empty(len(onsets))
        constants = (PATH_SIGMA, S_WIDENING, most_sigmas)
        compiled.kernels.fitting_shares(draws, *rays.table, onsets, shares, *constants)
    else:
        east, north, depth_km, origin_s, _ = draws.astype(np.float32)
        east_km, north_km, time_s, sigma_s, is_s = onsets.astype(np.float32).T[:, :, None]
        _, p_s, s_s = rays.many(np.hypot(east - east_km, north - north_km), depth_km)
        spread_s = np.hypot(sigma_s, PATH_SIGMA * p_s) * np.where(is_s, S_WIDENING, 1)
        sigmas = np.abs(time_s - origin_s - np.where(is_s, s_s, p_s)) / spread_s
        shares = np.mean(sigmas <= most_sigmas, axis=1)
    listed: list[float] = shares.tolist()
    return listed
