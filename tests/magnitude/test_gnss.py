"""The size of a great earthquake from GNSS, and all that must not pass for one."""

import json
from dataclasses import replace

import numpy as np
import pytest

from forewave.cli.main import main
from forewave.formats.recordings.gnss_file import read_gnss
from forewave.lab.evaluate.gnss import gnss_magnitude
from forewave.lab.simulate import START_NS, station_grid
from forewave.messages import Association, Now
from forewave.network.engine import Network
from forewave.network.magnitude.estimators import pgd
from forewave.network.magnitude.evidence import Hypothesis
from forewave.network.magnitude.geodetic import Geodetic
from forewave.network.stations import receivers
from forewave.units import NS_PER_S, parse_iso_time
from tests.support import gnss, network
from tests.support.network import CENTRE, TIDY, messages_of, quake_at, versions

TIMES_S = np.arange(-20.0, 100.0)
LATER = TIMES_S[None, :, None]
OFFSETS_KM = gnss.on_land(10, seed=1)
NOISE_M = gnss.noise_m(10, len(TIMES_S))
M8 = np.array([gnss.Thrust(8.3, seed=1).displacement_m(*each, TIMES_S) for each in OFFSETS_KM])
SOURCE = Hypothesis(START_NS, *CENTRE, 20.0, 7.4)


def positions(series_m, offsets_km=OFFSETS_KM):
    return gnss.displacements(series_m, offsets_km, CENTRE, START_NS, TIMES_S)


def raised(series_m, seismic=7.4, at_s=(60,), others=(), offsets_km=OFFSETS_KM):
    geodetic = Geodetic(gnss.receivers_of(positions(series_m, offsets_km)))
    source = SOURCE._replace(magnitude=seismic)
    return max(geodetic.raised(source, 0.5, START_NS + s * NS_PER_S, others)[0] for s in at_s)


def normal(*shape):
    return np.random.default_rng(3).normal(size=shape or NOISE_M.shape)


def chance(share):
    return np.random.default_rng(4).random((*NOISE_M.shape[:2], 1)) < share


FAULTS = {
    "none": 0.0,
    "scatter": 0.03 * normal(),
    "wander": 0.01 * normal().cumsum(axis=1),
    "drift": 0.003 * normal(10, 1, 3) * LATER,
    "jumps": normal(10, 1, 3) * (np.arange(5, 55, 5)[:, None, None] < LATER),
    "a shared jump": 2.0 * (LATER > 30),
    "spikes": 3 * normal() * chance(0.05),
    "gaps": np.where(chance(0.3), np.nan, 0.0),
    "a late start": np.where(LATER < 3, np.nan, 0.0),
    "one runs away": (np.arange(10) == 0)[:, None, None] * np.clip(LATER / 5, 0, 8),
}
LOUD_FAULTS = {
    "loud from the origin": 0.3 * normal() * (LATER > 0),
    "a jump in a gap": np.where(
        (LATER > 20) & (LATER < 35), np.nan, normal(10, 1, 3) * (LATER > 30)
    ),
}


def test_the_law_is_in_centimetres_and_kilometres():
    assert pgd.magnitude_from_pgd(10 ** (-4.434 + 8 * (1.047 - 2 * 0.138)) / 100, 100) == (
        pytest.approx(8.0)
    )


@pytest.mark.parametrize("fault", FAULTS)
def test_a_great_earthquake_is_sized_within_a_minute(fault):
    assert raised(M8 + NOISE_M + FAULTS[fault]) == pytest.approx(8.3, abs=0.3)


@pytest.mark.parametrize("fault", FAULTS | LOUD_FAULTS)
def test_no_fault_raises_a_large_earthquake(fault):
    assert raised(NOISE_M + (FAULTS | LOUD_FAULTS)[fault], 7.0, range(20, 100, 10)) == 7.0


def test_a_base_station_that_moves_is_no_great_earthquake():
    assert raised(NOISE_M + np.clip((LATER - 35) / 8, 0, 1), 7.0, [60, 90]) == 7.0


def test_it_joins_only_what_the_seismometers_make_large_and_never_lowers():
    assert raised(M8 + NOISE_M, 6.5) == 6.5
    assert raised(M8 + NOISE_M, 6.6) == pytest.approx(7.0)
    assert raised(M8 / 3 + NOISE_M, 8.2) == 8.2


def test_one_place_is_never_believed_and_of_two_the_lesser_is():
    nearest = np.hypot(*OFFSETS_KM.T).argsort()[:2]
    series_m, offsets_km = (M8 + NOISE_M)[nearest], OFFSETS_KM[nearest]
    assert raised(series_m[:1], offsets_km=offsets_km[:1]) == 7.4
    assert raised(series_m[[0, 0]], offsets_km=offsets_km[0] + [[0, 0], [1, 1]]) == 7.4
    honest = [gnss_magnitude(positions(series_m * gain, offsets_km), SOURCE) for gain in (1, 1.5)]
    one_wild = gnss_magnitude(positions(series_m * [[[4]], [[1]]], offsets_km), SOURCE)
    assert 7.6 < honest[0] <= one_wild < 8.8
    assert honest[0] < honest[1]


def test_a_peak_that_still_grows_counts_for_more_and_is_less_sure():
    def estimate(rising_s):
        series_m = M8[:, -1:] * np.clip((LATER - 10) / rising_s, 0, 1) + NOISE_M
        return pgd.estimate(
            gnss.receivers_of(positions(series_m)), SOURCE, START_NS + 70 * NS_PER_S
        )

    growing, grown = estimate(60), estimate(35)
    assert growing.magnitude > grown.magnitude + 0.1
    assert growing.sigma > grown.sigma


def test_a_reading_that_falls_is_followed_slowly():
    found = gnss.receivers_of(positions(M8 + NOISE_M))
    geodetic, now_ns = Geodetic(found), START_NS + 60 * NS_PER_S
    too_large, _ = geodetic.raised(SOURCE._replace(depth_km=100.0), 0.5, now_ns, ())
    eased, _ = geodetic.raised(SOURCE, 0.5, now_ns + 5 * NS_PER_S, ())
    assert raised(M8 + NOISE_M, at_s=[65]) + 0.05 < eased < too_large


def test_nothing_from_the_future_counts():
    cut = np.where(LATER > 45, np.nan, M8 + NOISE_M)
    assert 7.4 < raised(cut, at_s=[45]) == raised(M8 + NOISE_M, at_s=[45])


def test_a_foreshock_does_not_take_the_main_shocks_displacement():
    earlier = SOURCE._replace(origin_ns=START_NS - 5 * NS_PER_S, magnitude=6.9)
    found = gnss.receivers_of(positions(M8 + NOISE_M))
    now_ns = START_NS + 60 * NS_PER_S
    assert Geodetic(found).raised(earlier, 0.5, now_ns, ())[0] > 7.5
    assert Geodetic(found).raised(earlier, 0.5, now_ns, [SOURCE])[0] == 6.9
    assert Geodetic(found).raised(SOURCE, 0.5, now_ns, [earlier])[0] > 8.0


def test_the_network_raises_its_event_lists_the_estimator_and_starts_none():
    heard = [
        (each.issued_ns, each) for each in positions(M8 + NOISE_M) if each.issued_ns > START_NS
    ]
    assert not versions(network.run(heard, 30))
    seismic = messages_of(station_grid(4, 30), quake_at(1, 0, 0, 7.6), errors=TIDY, duration_s=30)
    said = network.run(seismic + heard, 62)
    assert versions(network.run(seismic, 62))[-1].magnitude < 7.8
    assert versions(said)[-1].state == "active"
    assert versions(said)[-1].magnitude == pytest.approx(8.3, abs=0.3)
    last = [each for _, each in said if isinstance(each, Association)][-1]
    assert "gnss" in [name for name, _, _ in last.magnitudes]


def test_receivers_that_are_excluded_misdated_or_too_many_are_refused(monkeypatch):
    monkeypatch.setattr(receivers, "MAX_RECEIVERS", 2)
    engine, now = Network(), Now.at(START_NS)
    first, second, third, fourth = positions(NOISE_M)[:4]
    engine.exclude(first.station, True)
    engine.feed(first, now)
    engine.feed(replace(second, issued_ns=START_NS + 18 * NS_PER_S), now)
    assert engine.receivers.live_count(now) == 0
    assert "wrong time" in engine.faults(now)[0]
    for each in (second, third, fourth):
        engine.feed(each, now)
    assert engine.receivers.live_count(now) == 2
    assert "no room" in engine.faults(now)[0]


@pytest.mark.parametrize(
    ("folder", "origin", "source"),
    [
        ("2010-04-04_el-mayor_m7.2", "2010-04-04T22:40:42Z", (32.286, -115.295, 10.0, 7.2)),
        ("2019-07-06_ridgecrest_m7.1", "2019-07-06T03:19:53Z", (35.77, -117.599, 8.0, 7.1)),
        ("2021-06-05_calipatria_m5.3", "2021-06-05T17:55:58Z", (33.14, -115.635, 5.8, 5.3)),
    ],
)
def test_real_records_alone(corpus, folder, origin, source):
    source = Hypothesis(parse_iso_time(origin), *source)
    found = gnss_magnitude(read_gnss(corpus / "gnss" / folder / "gnss.csv"), source)
    assert found == (pytest.approx(source.magnitude, abs=0.3) if source.magnitude > 6 else None)


def test_replay_goes_on_for_as_long_as_the_positions_do(tmp_path, capsys, caplog):
    folder, at = str(tmp_path / "quake"), ["--at", *map(str, CENTRE)]
    sizes = ["--magnitude", "7.2", "--stations", "3", "--seconds", "28", "--origin-s", "10"]
    main(["simulate", folder, *at, *sizes])

    def last_magnitude(later_s):
        later = [
            replace(each, issued_ns=each.issued_ns + later_s * NS_PER_S)
            for each in positions(M8 + NOISE_M)
            if each.issued_ns <= START_NS + 60 * NS_PER_S
        ]
        path = gnss.write_gnss(tmp_path / "positions.csv", later[::-1])
        capsys.readouterr()
        assert main(["replay", folder, "--gnss", str(path), "--json", "--packet", "2"]) == 0
        printed = capsys.readouterr()
        lines = map(json.loads, printed.out.splitlines())
        return [line["magnitude"] for line in lines if line["type"] == "event"][-1], printed.err

    assert last_magnitude(10)[0] == pytest.approx(8.3, abs=0.3)
    magnitude, told = last_magnitude(3600)
    assert magnitude < 7.8
    assert "is left out" in told + caplog.text
