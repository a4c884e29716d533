"""Gives each compiled kernel damaged arguments, under the compiler's memory and overflow checks.

    python -m tools.fuzz_kernels [--cases 3000] [--seed 0]

The cases are changed copies of the calls that `tests/compiled` makes. A kernel may give any
result or raise an error. If it reads or writes out of bounds, the run stops with a report.
"""

import argparse
import copy
import importlib.util
import itertools
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from forewave import compiled
from forewave.compiled import build

CHECKOUT = Path(__file__).resolve().parents[1]
FLAGS = (
    "-g",
    "-O1",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
)
KEPT_CALLS = 40
NUMBERS = (0, 1, -1, 2, 3, 7, 10**4, 2**31, -(2**31), 2**62, -(2**63), 0.5, 1e-300, 1e300, -1e300)
NUMBERS += (np.nan, np.inf, -np.inf)


def recording(kernel, calls, rng):
    """The kernel, but it keeps an even sample of the calls that it takes."""
    counts = itertools.count(1)

    def recorded(*arguments):
        before = copied(arguments)
        result = kernel(*arguments)
        calls.insert(rng.randrange(next(counts)), before)
        del calls[KEPT_CALLS:]
        return result

    return recorded


def copied(arguments):
    plain = (np.ndarray, list, bytearray)
    return [copy.copy(each) if isinstance(each, plain) else each for each in arguments]


def damaged(rng, value):
    if rng.random() < 0.05:
        return rng.choice((None, "text", b"", [], (1,), np.zeros(3, int), np.zeros((2, 2, 2))))
    if isinstance(value, int | float):
        return rng.choice((*NUMBERS, value + 1, value - 1, 2 * value))
    if isinstance(value, bytes | bytearray | str | list | tuple) and value:
        start, end = sorted(rng.randint(0, len(value)) for _ in range(2))
        odd = rng.randbytes(end - start) if isinstance(value, bytes | bytearray) else value[start:]
        return rng.choice((value[:start], value[:start] + odd + value[end:]))
    if not isinstance(value, np.ndarray) or not value.size or not value.ndim:
        return rng.choice(NUMBERS)
    if rng.random() < 0.5 and value.dtype == float:
        value = value.copy()
        start = rng.randrange(value.size)
        value.flat[start : start + rng.choice((1, 1, value.size))] = rng.choice(NUMBERS)
        return value
    axis = rng.randrange(value.ndim)
    length = value.shape[axis]
    length = rng.choice((0, 1, 2, length - 1, length + 1, 2 * length, rng.randint(0, length)))
    resized = value.take(range(length), axis, mode="wrap")
    return rng.choice((resized, resized, np.flip(resized, axis), resized.T))


def fuzz(library, cases, seed):
    spec = importlib.util.spec_from_file_location("_kernels", library)
    kernels, rng = importlib.util.module_from_spec(spec), random.Random(seed)
    calls = {name: [] for name, each in vars(kernels).items() if callable(each)}
    recorded = {name: recording(getattr(kernels, name), calls[name], rng) for name in calls}
    compiled.kernels = SimpleNamespace(**recorded)
    # A report goes to standard error, which pytest must not hold back.
    if pytest.main(["-qs", "-p", "no:cacheprovider", str(CHECKOUT / "tests/compiled")]):
        return 1
    for name in filter(calls.get, calls):
        print(f"{name}: ", end="", flush=True)
        refused = 0
        for _ in range(cases):
            arguments = copied(rng.choice(calls[name]))
            for index in rng.choices(range(len(arguments)), k=rng.choice((1, 1, 2, 3))):
                arguments[index] = damaged(rng, arguments[index])
            try:
                getattr(kernels, name)(*arguments[: rng.choice((None,) * 30 + (-1,))])
            except SystemError:  # it broke the interpreter's rules
                raise
            except Exception:
                refused += 1
        print(f"{cases - refused} taken, {refused} refused")
    if untested := [name for name in calls if not calls[name]]:
        print(f"no test calls {', '.join(untested)}")
    return bool(untested)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=3000, help="for each kernel")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--library", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.library:
        return fuzz(options.library, options.cases, options.seed)
    with tempfile.TemporaryDirectory() as folder:
        if cause := build.build(folder, FLAGS):
            return f"this needs GCC with its sanitizers: {cause}"
        runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
        checked = {
            "LD_PRELOAD": runtime,
            "PYTHONMALLOC": "malloc",
            "ASAN_OPTIONS": "detect_leaks=0",
        }
        command = [sys.executable, "-m", "tools.fuzz_kernels", *sys.argv[1:]]
        command += ["--library", os.path.join(folder, build.LIBRARY)]
        return subprocess.call(command, env=os.environ | checked, cwd=CHECKOUT)


if __name__ == "__main__":
    sys.exit(main())
