"""One station's decisions amid fresh simulated nuisances.

python tools/station_trials.py nuisances [--cases N] [--rate HZ] [--model FILE]
"""

import argparse
import json
from collections import Counter

import numpy as np

from forewave.lab import simulate
from forewave.lab.evaluate.methods import highest_prior
from forewave.lab.fit.discriminator.variations import between
from forewave.lab.replay.run import DEFAULT_RULE
from forewave.lab.simulate.ground_motion import acceleration_ms2
from forewave.lab.simulate.nuisances import KINDS, nuisance
from forewave.messages import Action, Channel, Now, Packet, Pick
from forewave.models.fitted import load_model
from forewave.nodes.station import StationNode
from forewave.station.settings import StationSettings
from forewave.units import G_MS2, to_ns

NAMES = ("HNZ", "HNN", "HNE")
LENGTH_S = 16.0
LEVEL_MS2 = 0.05 * G_MS2
LOUD_MS2 = 0.1
FAINT = ("footsteps", "vehicle", "motor", "dragging", "clatter", "train", "hammering")
BRIEF = ("slam", "heavy drop", "thump", "clatter", "knock and tilt", "spike", "step")
WINDOWS_S = (0.5, 1.0, 3.0)


class Trial:
    """The ground under a MEMS sensor."""

    def __init__(self, number, rate_hz):
        self.rng, self.rate_hz = np.random.default_rng([2018, number]), rate_hz
        self.ms2 = self.rng.normal(0, 2e-3, (3, round(LENGTH_S * rate_hz)))

    def add(self, at_s, ms2, peak_ms2=None):
        rest = self.ms2[:, round(at_s * self.rate_hz) :]
        ms2 = ms2[:, : rest.shape[1]]
        gain = between(self.rng, *peak_ms2) / np.abs(ms2).max() if peak_ms2 else 1
        rest[:, : ms2.shape[1]] += gain * ms2

    def add_nuisance(self, at_s, kind, peak_ms2=None):
        self.add(at_s, nuisance(kind, self.rng, self.rate_hz, LENGTH_S - at_s), peak_ms2)

    def add_earthquake(self, at_s, magnitude, horizontal_ms2):
        quake = simulate.SimulatedEvent(0.0, 0.0, 0.0, magnitude, 8.0)
        instrument = simulate.Instrument(0.0, np.inf, 1.0, sample_rate_hz=self.rate_hz)
        station = simulate.SimulatedStation("SM.T", self.rng.uniform(0.1, 0.35), 0.0, instrument)
        ms2 = acceleration_ms2(quake, station, self.rng)
        self.add(at_s, ms2 * between(self.rng, *horizontal_ms2) / np.hypot(*ms2[1:]).max())

    def play(self, model, at_ceiling):
        settings = StationSettings(id="SM.T", latitude=0.0, longitude=0.0)
        node = StationNode(settings, list(map(Channel, NAMES)), [DEFAULT_RULE], model)
        if at_ceiling:
            node.feed(highest_prior(settings.id, simulate.START_NS), Now.at(simulate.START_NS))
        size, said = round(self.rate_hz), []
        for start in range(0, self.ms2.shape[1], size):
            start_ns = simulate.START_NS + to_ns(start / self.rate_hz)
            packet = Packet(NAMES, start_ns, self.rate_hz, self.ms2[:, start : start + size])
            said += node.feed(packet, Now.at(packet.end_ns))
        return said


def alone(trial, number):
    kind = list(KINDS)[number % len(KINDS)]
    trial.add_nuisance(6, kind)
    return kind


def faint_then_loud(trial, number):
    kind = BRIEF[number % len(BRIEF)]
    trial.add_nuisance(6, trial.rng.choice(FAINT), (0.01, 0.15))
    trial.add_nuisance(trial.rng.uniform(6.3, 9.2), kind, (0.6, 6))
    return kind


def in_a_small_earthquake(trial, number):
    kind = BRIEF[number % len(BRIEF)]
    trial.add_earthquake(3, 4.5, (0.03, 0.15))
    trial.add_nuisance(trial.rng.uniform(4, 12), kind, (0.6, 6))
    return kind


def earthquake_amid_blows(trial, number):
    kind, at_s = (("hammering", 3), ("slam", 5))[number % 2]
    trial.add_nuisance(at_s, kind, (0.6, 6))
    trial.add_earthquake(6, 5.5, (2 * LEVEL_MS2, 6 * LEVEL_MS2))
    return kind


def earthquake_beside_a_machine(trial, number):
    """Its pitch is steady, and it shakes the sensor with 0.1 to 0.5 g."""
    hz = between(trial.rng, 12, min(48, 0.48 * trial.rate_hz))
    turns = hz * np.arange(trial.ms2.shape[1]) / trial.rate_hz + trial.rng.random((3, 1))
    trial.add(0, trial.rng.uniform(0.3, 1, (3, 1)) * np.sin(2 * np.pi * turns), (1, 5))
    trial.add_earthquake(5, 5.5, (2 * LEVEL_MS2, 6 * LEVEL_MS2))
    return "hum"


def nuisances(arguments):
    """How many of the cases act at 0.05 g, with the prior at its ceiling. The last two should."""
    model, figures = load_model(arguments.model), {"cases": arguments.cases}
    hiding = (earthquake_amid_blows, earthquake_beside_a_machine)
    for scene in (alone, faint_then_loud, in_a_small_earthquake, *hiding):
        acted = Counter()
        for number in range(arguments.cases):
            trial = Trial(number, arguments.rate)
            kind = scene(trial, number)
            acted[kind] += any(isinstance(each, Action) for each in trial.play(model, True))
        figures[scene.__name__] = {"acted": acted.total(), **+acted}
    return {**figures, "believed": believed(model, arguments)}


def believed(model, arguments):
    """Of nuisances alone under the ordinary prior: the cases, and those believed at each window."""
    rows = {"loud": [], "faint": []}
    for number in range(arguments.cases):
        trial = Trial(number, arguments.rate)
        alone(trial, number)
        found = {p.window_s for p in trial.play(model, False) if isinstance(p, Pick) and p.believed}
        size = "loud" if np.abs(trial.ms2).max() >= LOUD_MS2 else "faint"
        rows[size].append([True, *(window_s in found for window_s in WINDOWS_S)])
    return {size: np.sum(each, axis=0).tolist() for size, each in rows.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trial", choices=["nuisances"])
    parser.add_argument("--cases", type=int, default=5 * len(KINDS), help="of each scene")
    parser.add_argument("--rate", type=float, default=100.0, help="samples a second")
    parser.add_argument("--model", default="default")
    print(json.dumps(nuisances(parser.parse_args())))


if __name__ == "__main__":
    main()
