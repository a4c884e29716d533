import logging
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from forewave import compiled

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["FOREWAVE_CACHE"] = "off"  # no test reads or writes the user's own
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.fixtures"]

_BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "corpus"


@pytest.fixture(scope="session")
def corpus():
    """The folder of real records, which FOREWAVE_CORPUS names."""
    folder = Path(os.environ.get("FOREWAVE_CORPUS", _BESIDE_CHECKOUT))
    if not (folder / "events").is_dir():
        pytest.skip("no corpus of real records: set FOREWAVE_CORPUS")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds an installed program by name, or skips the test."""

    def find(name):
        search_path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
        return shutil.which(name, path=search_path) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def kernels():
    return compiled.kernels or pytest.skip(f"no compiled helper: {compiled.why_absent}")


@pytest.fixture(scope="session")
def both_ways(kernels):
    """Makes a call with the compiled helper and then with NumPy alone, and gives both results."""

    def call(function, *arguments):
        first = function(*arguments)
        with mock.patch.object(compiled, "kernels", None):
            return first, function(*arguments)

    return call


@pytest.fixture(autouse=True)
def logger_levels():
    """Commands set levels for the rest of their process, which here is the next test's too."""
    yield
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "forewave":
            logging.getLogger(name).setLevel(logging.NOTSET)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report
