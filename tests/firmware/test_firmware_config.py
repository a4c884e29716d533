"""The files that are installed on a device. The script runs only against a scratch root."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from forewave.config import templates
from forewave.config.load import load_any
from forewave.config.schema import TABLES, StationConfig
from forewave.config.sensors import IioSettings
from forewave.sensors.calibration import calibrate, profile_names

FIRMWARE = Path(__file__).resolve().parents[2] / "firmware_config"

# Python, but for making an environment and filling it, which would take the network.
PYTHON = """#!/bin/sh
case "$1 $2" in
"-m venv") mkdir -p "$3/bin" && echo "$4" >"$3/option" &&
    cp "$0" "$3/bin/python" && cp {forewave} "$3/bin/forewave" ;;
"-m pip") test -z "$OFFLINE" ;;
"-c "*) code=$2 && shift 2 && exec {python} -c "$PRETEND
$code" "$@" ;;
*) exec {python} "$@" ;;
esac
"""


def unit(role):
    return FIRMWARE / "systemd" / f"forewave-{role}.service"


@pytest.mark.parametrize("path", sorted(FIRMWARE.glob("examples/*")), ids=lambda path: path.name)
def test_an_example_loads_and_fits_its_unit(path):
    config = load_any(path)
    assert path.stem.startswith(config.role)
    assert f"StateDirectory={config.state_dir.name}\n" in unit(config.role).read_text()
    assert templates.state_dir(config.role, Path("/etc/forewave/a.toml")) == str(config.state_dir)
    for entry in config.stations if isinstance(config, StationConfig) else ():
        if not isinstance(entry.sensor, IioSettings):
            assert calibrate(entry.sensor, entry.settings.id).channels


def test_the_profiles_are_there_and_init_offers_each():
    assert sorted(path.stem for path in FIRMWARE.glob("profiles/*")) == profile_names()
    assert set(profile_names()) <= set(templates.SENSORS)


@pytest.mark.parametrize("role", TABLES)
def test_a_unit_is_sound_and_hardened(role, program, tmp_path):
    text = unit(role).read_text()
    for line in ("Type=notify", f"User=forewave-{role}", "WatchdogSec=", "Restart=always"):
        assert f"\n{line}" in text
    copy = tmp_path / unit(role).name
    copy.write_text(text.replace("/opt/forewave/current/bin/forewave", sys.executable))
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, "forewave" in verified.stderr) == (0, False)
    security = [analyze, "security", "--offline=true", "--threshold=30", copy]
    assert subprocess.run(security, capture_output=True).returncode == 0


def test_the_script_passes_shellcheck(program):
    assert subprocess.run([program("shellcheck"), FIRMWARE / "install.sh"]).returncode == 0


class Pi:
    def __init__(self, folder):
        self.root, self.checkout = folder / "a root", folder / "check out"
        shutil.copytree(FIRMWARE, self.checkout / "firmware_config", symlinks=True)
        (self.checkout / "edge").mkdir()
        (self.checkout / "pyproject.toml").write_text("first")
        (self.checkout / "hatch_build.py").touch()
        self.boot = self.root / "boot/firmware/config.txt"
        self.boot.parent.mkdir(parents=True)
        self.boot.write_text("[pi4]\narm_boost=1")
        self._tools = folder / "tools"
        self._tools.mkdir()
        forewave = self._tool("forewave", f'#!/bin/sh\nexec {sys.executable} -m forewave "$@"\n')
        self._tool("python3", PYTHON.format(python=sys.executable, forewave=forewave))
        for name in ("systemctl", "udevadm", "apt-get"):
            self._tool(name, f"#!/bin/sh\ntouch {folder}/trespass\n")

    def _tool(self, name, text):
        (path := self._tools / name).write_text(text)
        path.chmod(0o755)
        return path

    def install(self, *roles, **environment):
        environment |= {"PATH": f"{self._tools}:{os.environ['PATH']}", "PYTHON": "python3"}
        command = [self.checkout / "firmware_config/install.sh", "--root", self.root, *roles]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        assert not (self._tools.parent / "trespass").exists()
        return done

    def new_version(self, text):
        (self.checkout / "pyproject.toml").write_text(text)

    def release(self):
        return (self.root / "usr/local/bin/forewave").resolve(strict=True).parents[1]

    def files(self):
        files = (path for path in self.root.rglob("*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.fixture
def pi(tmp_path, program):
    program("systemd-sysusers")
    device = Pi(tmp_path)
    done = device.install("station", "site")
    assert done.returncode == 0, done.stderr
    return device


def test_a_second_run_changes_nothing(pi):
    assert "forewave-site" in (pi.root / "etc/passwd").read_text()
    assert pi.boot.read_text() == "[pi4]\narm_boost=1\n[all]\ninclude forewave.txt\n"
    before = pi.files()
    assert "Nothing has changed" in pi.install().stdout
    assert pi.files() == before


def test_what_replaces_timesyncd_comes_with_a_saved_clock(pi):
    def wanted_beside(program):
        (path := pi.root / "usr/sbin" / program).parent.mkdir(exist_ok=True)
        path.touch(0o755)
        needs = re.search("needs these packages: (.*)", pi.install().stdout)[1].split()
        return [each for each in needs if each in ("chrony", "fake-hwclock")]

    assert wanted_beside("systemd-timesyncd") == ["chrony", "fake-hwclock"]
    assert wanted_beside("chronyd") == ["fake-hwclock"]  # as an earlier installation left it
    assert wanted_beside("fake-hwclock") == []


def test_a_32_bit_system_takes_debians_numpy_if_that_is_new_enough(pi):
    def install(python, *roles):
        pretence = f"import sys; sys.maxsize = 2**31 - 1; sys.version_info = {python}"
        return pi.install(*roles, PRETEND=f"{pretence}; sys.modules['gpiod'] = None")

    assert (pi.release() / "option").read_text().strip() == ""
    assert "too old here: use Raspberry Pi OS or Debian, 13" in install((3, 11)).stderr
    assert "needs a 64-bit system" in install((3, 13), "aggregator").stderr
    said = install((3, 13)).stdout
    assert "python3-libgpiod" in said and "[feeds,gpio,notify,sign]" in said
    assert (pi.release() / "option").read_text().strip() == "--system-site-packages"


def test_the_overlay_that_the_manual_enables_puts_an_adxl355_on_i2c(pi, program, tmp_path):
    dtc, merge, get = map(program, ("dtc", "fdtoverlay", "fdtget"))
    manual = (FIRMWARE.parent / "docs/sensors.md").read_text()
    lines = re.search("```ini\n(.*?)```", manual, re.S)[1].split()
    assert {f"#{line}" for line in lines} <= set(
        pi.boot.with_name("forewave.txt").read_text().split()
    )
    name, pin = re.fullmatch(r"dtoverlay=(.*),int_pin=(\d+)", lines[-1]).groups()
    overlay, tree = pi.boot.parent / "overlays" / f"{name}.dtbo", tmp_path / "tree.dtb"
    board = "/dts-v1/; / { gpio: gpio { #interrupt-cells = <2>; }; i2c1: i2c {}; };"
    subprocess.run([dtc, "-q", "-@", "-o", tree], input=board, text=True, check=True)
    subprocess.run([merge, "-i", tree, "-o", tree, overlay], check=True)

    def read(node, key):
        return subprocess.check_output([get, tree, node, key], text=True).strip()

    chip = "/i2c/accelerometer@1d"
    assert read(chip, "compatible") == "adi,adxl355"
    assert (read(chip, "interrupt-names"), read(chip, "interrupts")) == ("DRDY", f"{pin} 1")
    assert read(chip, "interrupt-parent") == read("/gpio", "phandle")


def test_an_upgrade_keeps_what_is_the_owners_and_one_old_version(pi):
    own = [pi.root / "boot/firmware/forewave.txt", pi.root / "var/lib/forewave/latch.json"]
    for path in own:
        path.write_text("mine")
    shutil.copy(FIRMWARE / "examples/site.toml", pi.root / "etc/forewave")
    releases = [pi.release()]
    for version in ("second", "third"):
        pi.new_version(version)
        assert pi.install().returncode == 0
        releases.append(pi.release())
    assert [release.exists() for release in releases] == [False, True, True]
    assert [path.read_text() for path in own] == ["mine", "mine"]


def test_a_failed_upgrade_leaves_the_old_version_in_force(pi):
    release = pi.release()
    pi.new_version("second")
    assert "nothing was switched" in pi.install(OFFLINE="1").stderr
    (pi.root / "etc/forewave/site.toml").write_text("version = 99")
    refused = pi.install()
    assert (refused.returncode, "is newer" in refused.stderr) == (1, True)
    assert pi.release() == release


def test_each_bridge_has_an_id_of_its_own_that_every_broker_takes():
    bridges = (FIRMWARE / "mosquitto/facility.conf").read_text().split("\nconnection ")[1:]
    ids = [re.search(r"^remote_clientid (.*)", each, re.M)[1] for each in bridges]
    assert len(set(ids)) == 3
    assert all(re.fullmatch(r"plant-[a-z]+-SECRET", each) for each in ids)
