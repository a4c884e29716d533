"""What the network's figures owe to constants that were set while looking at real records.

python tools/network_constants.py FOLDER...

Each such constant is lowered and raised in turn, and the network is run again on what the stations
said. Each sequence is then scored by the variant that does best on all the others.
"""

import argparse
import json
import math
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import ReferenceEvent, find_folders, read_truth
from forewave.lab.evaluate import quakes
from forewave.lab.replay.run import ReplayOptions, replay
from forewave.lab.simulate.traffic import alerted
from forewave.messages import Alive, Motion, Pick, Status
from forewave.network.engine import Network
from forewave.network.events import duplicates, explanation
from forewave.network.location import likelihood, observations
from forewave.nodes.harness import Harness, Host
from forewave.physics.geodesy import distance_km
from forewave.units import NS_PER_S

CONSTANTS = {
    likelihood: (
        *("PATH_SIGMA", "DECAY", "AMPLITUDE_SIGMA_LOG10", "_STRONGEST_LOG10"),
        *("_TRIGGER_LAG_S", "_AZIMUTH_WRONG"),
    ),
    observations: ("_CRISP_SIGMA_S", "_OUTLIER_PER_S"),
    explanation: (
        *("GROWING_S", "_GROWING_PER_S", "_SHAKING_PER_S", "_SHAKING_RISE"),
        "NEW_EVENT_PER_S",
    ),
    duplicates: ("_SAME_KM",),
}
FACTOR, RATE_FACTOR = 1.3, 2.0
A_SEQUENCE = 3  # earthquakes at most, spread over it: more cost time, and each sequence weighs one
BEFORE_NS, AFTER_NS = 10 * NS_PER_S, 20 * NS_PER_S  # the origin; the second station's P wave
FLOOR_KM = 2.0  # a catalogue is no better
LOST_KM, LOST_S = 100.0, 20.0  # what an earthquake with no alert scores


class Case(NamedTuple):
    sequence: str
    quake: ReferenceEvent
    second_p_ns: int
    inputs: list


def cases_of(folders, said_of):
    by_sequence = defaultdict(list)
    for folder in find_folders(folders):
        truth = read_truth(folder)
        arrivals_ns = sorted(each.p_ns for each in truth.records.values() if each.p_ns is not None)
        if truth.quake and truth.timing_ok and len(arrivals_ns) > 1:
            by_sequence[truth.group].append((folder, truth.quake, arrivals_ns[1]))
    for sequence, found in by_sequence.items():
        for folder, quake, second_ns in found[:: math.ceil(len(found) / A_SEQUENCE)]:
            start_ns = quake.origin_ns - BEFORE_NS
            inputs = [
                (max(time_ns, start_ns), message, "network")
                for time_ns, message in said_of(folder)
                if isinstance(message, Pick | Motion | Alive | Status)
                if time_ns < second_ns + AFTER_NS
                if time_ns > start_ns or isinstance(message, Status)
            ]
            yield Case(sequence, quake, second_ns, inputs)


def replayed(folder):
    return replay(read_record_folder(folder), ReplayOptions(rules=()))


def score(case):
    """Ln of the first and the last epicentre's error, the alert's delay, and 1 if there was one."""
    events = alerted(Harness({"network": Host(Network, topics=[])}).run(case.inputs))
    if not events:
        return math.log(LOST_KM), math.log(LOST_KM), LOST_S, 0
    place, first = (case.quake.latitude, case.quake.longitude), events[0][0]
    errors_ln = (
        math.log(max(distance_km(*place, version.latitude, version.longitude), FLOOR_KM))
        for version in (first, quakes.last_version(events))
    )
    return *errors_ln, (first.issued_ns - case.second_p_ns) / NS_PER_S, len(events) == 1


def variants():
    yield "shipped", ExitStack()
    modules = [each for name, each in sys.modules.items() if name.startswith("forewave.network.")]
    for module, names in CONSTANTS.items():
        for name in names:
            shipped, factor = vars(module)[name], RATE_FACTOR if "_PER_S" in name else FACTOR
            for value in (shipped / factor, shipped * factor):
                patches = ExitStack()
                for user in [each for each in modules if vars(each).get(name) is shipped]:
                    patches.enter_context(mock.patch.object(user, name, value))
                yield f"{name} = {value:.3g}", patches


def compare(cases):
    sequences = sorted({case.sequence for case in cases})
    if len(sequences) < 2:
        sys.exit("give the records of two sequences or more, with good clocks and two P waves")
    scores = {}
    for name, patches in variants():
        with patches:
            scores[name] = [
                np.mean([score(case) for case in cases if case.sequence == sequence], axis=0)
                for sequence in sequences
            ]
    table = np.array(list(scores.values()))  # variant, sequence, score
    losses = table @ [1, 1, 0.5, -2]  # a factor e in place is worth 2 s, or half a split
    chosen = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)
    names, worst = list(scores), losses.sum(axis=1).argmax()
    return {
        "earthquakes": len(cases),
        "sequences": len(sequences),
        "variants": len(names) - 1,
        "shipped": _figures(table[0]),
        "chosen without each sequence": _figures(table[chosen, range(len(sequences))]),
        "those chosen": sorted({names[each] for each in chosen}),
        f"worst, {names[worst]}": _figures(table[worst]),
    }


def _figures(by_sequence):
    first_ln, last_ln, delay_s, once = by_sequence.mean(axis=0).tolist()
    return {
        "first_km": round(math.exp(first_ln), 1),
        "last_km": round(math.exp(last_ln), 1),
        "after_second_p_s": round(delay_s, 2),
        "alerted_once": round(once, 2),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    for title, result in compare(list(cases_of(parser.parse_args().folders, replayed))).items():
        print(f"{title}: {json.dumps(result)}")
