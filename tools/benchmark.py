"""Measures Forewave against its targets for speed and weight. See docs/performance.md.

    python tools/benchmark.py                  every target, in about 18 minutes
    python tools/benchmark.py footprint relay  a station's own, as on a Raspberry Pi

It needs Linux and openssl. A part that needs more than is installed is skipped, with the reason.
A missed target is reported; only a part that fails gives an exit code of 1.
"""

import argparse
import importlib
import importlib.util
import json
import multiprocessing
import os
import platform
import re
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `forewave` command sets it
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tools.bench import rsudp_install, targets
from tools.bench.rig import CATALOG, find_program

# Each is a module of tools/bench with `run() -> dict`, and what it needs beyond a station.
PARTS = {
    "footprint": (),
    "page": (),
    "relay": (),
    "path": ("mosquitto", "scipy"),
    "crowd": ("mosquitto", "scipy"),
    "large_crowd": ("mosquitto", "scipy"),
    "reconnect": ("mosquitto", "scipy", "cryptography"),
    "fanout": ("mosquitto",),
    "network": ("scipy",),
    "neighbours": ("scipy",),
    "replay": ("scipy",),
    "signatures": ("cryptography",),
}
SIZED = ("crowd", "large_crowd", "reconnect")  # these take a number of stations
DETAILS = {
    "station": ("scipy",),
    "actuators": (),
    "sizing": ("scipy",),
    "etas": ("scipy", "corpus"),
    "plan": ("scipy", "matplotlib", "corpus"),
}


def main() -> int:
    args = _parse()
    machine, results, failed = _machine(), {}, []
    print(", ".join(f"{key} {value}" for key, value in machine.items()), flush=True)
    for name in args.parts:
        if lack := next(filter(None, map(_lack, (PARTS | DETAILS)[name])), None):
            print(f"\n{name}: skipped: {lack}")
            continue
        print(f"\n{name}:", flush=True)
        options = {"rsudp_python": rsudp_install.find(args.python)} if name == "footprint" else {}
        if args.stations and name in SIZED:
            options["stations"] = args.stations
        began_s = time.monotonic()
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as own_process:
                results[name] = own_process.submit(_run, name, options).result()
        except Exception:
            traceback.print_exc()
            failed.append(name)
            continue
        for key, value in results[name].items():
            print(f"  {key}: {json.dumps(value).replace(chr(34), '')}")
        print(f"  (took {time.monotonic() - began_s:.0f} s)", flush=True)
        if args.json:
            args.json.write_text(json.dumps({"machine": machine, **results}, indent=1) + "\n")
    print("", *targets.table(results, args.parts, SIZED if args.stations else ()), sep="\n")
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _parse():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"{', '.join(PARTS)}; or `details`, which is {', '.join(DETAILS)}",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every figure there")
    parser.add_argument(
        "--python",
        metavar="PROGRAM",
        help="a Python 3.12 or later, with rsudp or to install it with",
    )
    parser.add_argument(
        "--stations", type=int, metavar="N", help=f"another size for {', '.join(SIZED)}"
    )
    args = parser.parse_args()
    if args.stations is not None and not 100 <= args.stations <= 50_000:
        parser.error("--stations must be from 100 to 50000")
    names = [each for name in args.parts for each in (DETAILS if name == "details" else [name])]
    args.parts = list(dict.fromkeys(names or PARTS))
    if unknown := [name for name in args.parts if name not in PARTS | DETAILS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS | DETAILS)}")
    if args.json and (args.json.is_dir() or not args.json.parent.is_dir()):
        parser.error(f"--json {args.json}: give a file in a folder that exists")
    if sys.platform != "linux" or not find_program("openssl"):
        parser.error("this needs Linux, with openssl installed")
    return args


def _lack(need):
    if need == "mosquitto":
        return None if find_program(need) else "it needs Mosquitto: apt install mosquitto"
    if need == "corpus":
        return None if CATALOG.exists() else f"it needs {CATALOG}: set FOREWAVE_CORPUS"
    return None if importlib.util.find_spec(need) else f'it needs {need}: pip install ".[all]"'


def _run(name, options):
    return importlib.import_module(f"tools.bench.{name}").run(**options)


def _machine():
    # A Raspberry Pi names its board last, under `Model`.
    models = re.findall(r"^(?:model name|Model)\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M)
    return {
        "processor": models[-1] if models else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "load": round(os.getloadavg()[0], 1),
        "python": platform.python_version(),
        **{package: version(package) for package in ("numpy", "forewave")},
        "compiled_helper": importlib.import_module("forewave.compiled").why_absent or "in use",
    }


if __name__ == "__main__":
    sys.exit(main())
