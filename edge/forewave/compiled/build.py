"""Builds the compiled helper: at an install, or in a checkout when this file is run.

It imports nothing of Forewave's, since an install runs it before there is NumPy.
"""

import os
import sys

LIBRARY = "_kernels.abi3.so"
_HERE = os.path.dirname(os.path.abspath(__file__))
_PRIME = 2**61 - 1  # limit: fits a C integer; hashlib would cost a station a library
# Without contraction into fused multiply-adds, ARM and x86 round alike.
_FLAGS = ("-O3", "-std=gnu11", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden")


def fingerprint() -> int:
    """Of the sources, which the library is stamped with."""
    total = 0
    for path in _sources(".c", ".h"):
        with open(path, "rb") as file:
            total = (3 * total + int.from_bytes(file.read())) % _PRIME
    return total


def build(folder: str, more_flags: tuple[str, ...] = ()) -> str:
    """Puts `LIBRARY` in the folder. Gives what kept it from doing so, or nothing."""
    import re
    import shlex
    import subprocess
    import sysconfig

    names = []
    for path in _sources(".c"):
        with open(path, encoding="utf-8") as file:
            names += re.findall(r"^KERNEL\((\w+)\)", file.read(), re.MULTILINE)
    draft = os.path.join(folder, f"{os.getpid()}.so")
    command = [
        *shlex.split(os.environ.get("CC") or "cc"),
        *("-shared", "-fPIC", *_FLAGS, *more_flags),
        *(("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ()),
        f"-I{sysconfig.get_path('include')}",
        f"-DFINGERPRINT={fingerprint()}LL",
        f"-DEVERY_KERNEL={' '.join(f'EACH({name})' for name in names)}",
        *(*_sources(".c"), "-lm", "-o", draft),
    ]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            return done.stderr.strip() or f"{command[0]} failed"
        os.replace(draft, os.path.join(folder, LIBRARY))  # a running program keeps the old one
    except OSError as error:
        return f"{error.filename}: {error.strerror}"
    return ""


def _sources(*endings: str) -> list[str]:
    return sorted(os.path.join(_HERE, name) for name in os.listdir(_HERE) if name.endswith(endings))


def _is_current() -> bool:
    sys.path.insert(0, _HERE)
    try:
        return bool(__import__("_kernels").fingerprint == fingerprint())
    except ImportError:
        return False


if __name__ == "__main__" and not _is_current() and (cause := build(_HERE)):
    print(f"The compiled helper is not built, so NumPy does its work:\n{cause}", file=sys.stderr)
