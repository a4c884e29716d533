"""The peaks and sums of a few short rows, as plain numbers."""

import numpy as np

from forewave import compiled
from forewave.units import Floats


def peaks(samples: Floats) -> list[float]:
    """The largest size in each row of [row, sample]; 0 if it is empty."""
    if compiled.kernels:
        return compiled.kernels.peaks(samples)
    sizes: list[float] = np.maximum.reduce(np.abs(samples), 1, initial=0.0).tolist()
    return sizes


def all_below(samples: Floats, size: float) -> bool:
    """Whether every sample of [row, sample] is smaller than that."""
    if compiled.kernels:
        return compiled.kernels.all_below(samples, size)
    return bool(np.vdot(samples, samples) < size * size or (np.abs(samples) < size).all())


def extremes(samples: Floats) -> tuple[list[float], list[float]]:
    """The highest and the lowest of each row, without its NaNs. NaN where nothing is left."""
    if compiled.kernels:
        return compiled.kernels.extremes(samples)
    return (
        np.fmax.reduce(samples, 1, initial=np.nan).tolist(),
        np.fmin.reduce(samples, 1, initial=np.nan).tolist(),
    )


def count_equal(samples: Floats, value: float) -> int:
    if compiled.kernels:
        return compiled.kernels.count_equal(samples, value)
    return int(np.count_nonzero(samples == value))


def products(samples: Floats) -> list[list[float]]:
    """The sum of the products of each row with each."""
    if compiled.kernels:
        return compiled.kernels.products(samples)
    sums: list[list[float]] = samples.dot(samples.T).tolist()
    return sums


def first_reaching(motion: Floats, vertical: float, horizontal: float) -> int | None:
    """The first of [channel, sample] whose vertical, or horizontal vector, is that large."""
    if compiled.kernels:
        return compiled.kernels.first_reaching(motion, vertical, horizontal)
    if not motion.size or np.vdot(motion, motion) < min(vertical, horizontal) ** 2:
        return None
    squares = np.square(motion)
    over = (squares[0] >= vertical**2) | (np.add.reduce(squares[1:]) >= horizontal**2)
    first = int(over.argmax())
    return first if over[first] else None
