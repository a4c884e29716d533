"""The helper as a whole: when it is used, what it refuses, and that it changes no result."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from forewave import compiled
from forewave.compiled import build
from forewave.compiled.interface import Kernels
from forewave.lab.replay.run import replay
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, simulate, station_grid
from forewave.messages import Action, Association, Event, Motion, Onsite, Pick
from tests.support.services import EPICENTRE


@pytest.fixture
def why_absent(kernels, tmp_path):
    """Asks a copy of the helper's folder, in a new process."""
    shutil.copytree(Path(compiled.__file__).parent, tmp_path / "forewave/compiled")
    (tmp_path / "forewave/__init__.py").touch()

    def ask(**environment):
        code = "from forewave import compiled as c; print(c.why_absent, end='')"
        command = [sys.executable, "-S", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    return ask


def test_a_helper_that_is_off_stale_broken_or_missing_is_not_used(why_absent, tmp_path):
    folder = tmp_path / "forewave/compiled"
    assert why_absent() == ""
    assert why_absent(FOREWAVE_COMPILED=" Off") == "FOREWAVE_COMPILED is off"
    header = folder / "kernels.h"
    header.write_text(header.read_text().replace("1e9", "2e9"))
    assert why_absent() == "it was built from other sources"
    (folder / build.LIBRARY).write_text("for another machine")
    assert why_absent().startswith("it does not load")
    (folder / build.LIBRARY).unlink()
    assert why_absent() == "it is not built"


@pytest.mark.parametrize(("compiler", "cause"), [("no-such-cc", "No such"), ("false", "failed")])
def test_a_build_that_fails_says_why_and_leaves_nothing(monkeypatch, tmp_path, compiler, cause):
    monkeypatch.setenv("CC", compiler)
    assert cause in build.build(str(tmp_path))
    assert not list(tmp_path.iterdir())


def test_every_kernel_has_a_signature_and_refuses_what_is_not_its_own(kernels):
    names = {name for name, each in vars(kernels).items() if callable(each)}
    assert names == {name for name in vars(Kernels) if not name.startswith("_")}
    for name in names:
        for arguments in ((), (None,) * 20, (np.zeros(3, np.float32),) * 20):
            with pytest.raises((TypeError, ValueError)):
                getattr(kernels, name)(*arguments)


def flattened(value):
    if isinstance(value, dict):
        value = tuple(value.items())
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, tuple | list):
        return [value]
    return [each for part in value for each in flattened(part)]


def test_a_whole_replay_says_the_same(both_ways):
    quake = SimulatedEvent(12, magnitude=6.0, **EPICENTRE)
    stations = station_grid(4, instrument=MEMS, **EPICENTRE)
    recording = simulate(Scenario(stations, [quake], duration_s=35))
    ours, numpys = both_ways(lambda: [message for _, message in replay(recording)])
    assert [type(each) for each in ours] == [type(each) for each in numpys]
    assert {Pick, Onsite, Motion, Event, Action} <= {type(each) for each in ours}
    for one, other in zip(ours, numpys, strict=True):
        # The locator works in single precision: a residual, like an instant, is good to 1 µs.
        least = 1e-6 if type(one) is Association else 1e-9
        one, other = (flattened(dataclasses.astuple(each)) for each in (one, other))
        wanted = [pytest.approx(v, abs=1000) if type(v) is int and v > 10**15 else v for v in other]
        wanted = [pytest.approx(v, rel=1e-5, abs=least) if type(v) is float else v for v in wanted]
        assert one == wanted
