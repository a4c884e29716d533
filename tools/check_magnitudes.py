"""Each estimator's error on single P waves, with the record's sequence left out of the fit.

python tools/check_magnitudes.py FOLDER...

Distances are the catalogue's. A record counts only if every estimator can read it.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from forewave.errors import InputError
from forewave.formats.recordings.truth import find_folders, read_truth
from forewave.lab.common.text import Table
from forewave.lab.fit.magnitude import FEWEST_QUAKES, fit_earthquakes
from forewave.lab.fit.magnitude.records import read_earthquake
from forewave.models.magnitude import PIVOT_MAGNITUDE, MagnitudeModel
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators import gba
from forewave.network.magnitude.estimators.registry import ESTIMATORS, estimate
from forewave.network.magnitude.evidence import Bound, Context
from forewave.network.magnitude.fusion import fuse
from forewave.network.magnitude.observations import observe
from forewave.units import to_ns

WINDOWS_S = (1.0, 3.0)
LABELS = {"log10 distance": gba.DISTANCE, "log10 PGA": gba.PGA, "log10 PGV": gba.PGV}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    try:
        truths = {
            folder: read_truth(folder) for folder in find_folders(parser.parse_args().folders)
        }
        read = [read_earthquake(folder, t, follow=True) for folder, t in truths.items() if t.quake]
    except InputError as error:
        parser.error(str(error))
    quakes = [each for each in read if each.logs]
    misses = defaultdict(lambda: defaultdict(list))
    for group in sorted({each.group for each in quakes}):
        others = [each for each in quakes if each.group != group]
        if len(others) < FEWEST_QUAKES:
            parser.error(f"without {group}, under {FEWEST_QUAKES} earthquakes remain; add folders")
        fitted = MagnitudeModel(fit_earthquakes(others))
        for quake in (each for each in quakes if each.group == group):
            for window_s in WINDOWS_S:
                for name, miss in (*sized(quake, fitted, window_s), *told(quake, fitted, window_s)):
                    misses[name][window_s].append(miss)
    header = ["", *(f"{text} at {s:g} s" for s in WINDOWS_S for text in ("records", "RMS"))]
    rows = [
        [name, *(cell for s in WINDOWS_S for cell in (str(len(found[s])), rms(found[s])))]
        for name, found in misses.items()
    ]
    print(Table("Single records, held out", header, rows))


def sized(quake, fitted, window_s):
    """Each estimator's miss of the magnitude, for each record."""
    context = Context(CRUSTAL.magnitude, fitted)
    blind = quake.quake._replace(magnitude=PIVOT_MAGNITUDE)
    for log in quake.logs:
        seen = observe([log], blind, CRUSTAL.velocity, (), log.onset_ns + to_ns(window_s + 0.02))
        seen = [each._replace(waves=tuple(w for w in each.waves if w.name == "P")) for each in seen]
        found = {name: estimate(name, seen, context) for name in ESTIMATORS}
        if all(each and each.bound is Bound.NONE for each in found.values()):
            for name, each in found.items():
                yield name, fuse([each])[0] - quake.quake.magnitude


def told(quake, fitted, window_s):
    """The neighbours' misses of distance and shaking, and those of the table's plain mean."""
    for record in quake.records if fitted.table else ():
        pick = record.picks[round(2 * window_s) - 1]
        if (near := gba.neighbours(fitted, pick.window_s, pick.bands)) is not None:
            true = np.log10([1.0, record.hypocentral_km, record.pga_ms2, record.pgv_ms])
            for label, column in LABELS.items():
                for name, rows in (("neighbours", near), ("mean of table", fitted.table.labels)):
                    if np.isfinite(miss := gba.centre(rows)[column] - true[column]):
                        yield f"{label}: {name}", miss


def rms(misses):
    return f"{np.sqrt(np.mean(np.square(misses))):.2f}" if misses else "-"


if __name__ == "__main__":
    main()
