import pytest

from forewave.actuators.bank import ActuatorBank
from forewave.actuators.registry import check_actuator
from forewave.actuators.usb_relay import UsbRelayDriver
from forewave.config.actuators import (
    GpioSettings,
    ModbusRtuSettings,
    ModbusTcpSettings,
    UsbRelaySettings,
)
from forewave.errors import InputError
from tests.support.broker import wait_for
from tests.support.relays import ModbusBus, ModbusDevice, action

wirings = pytest.mark.parametrize(
    ("active_low", "normally_energised", "idle"),
    [(False, False, 0), (True, False, 1), (False, True, 1), (True, True, 0)],
)


def wait_for_fault(bank, rule, text):
    wait_for(lambda: text in bank.faults().get(rule, ""), f"the fault {text!r}")


@wirings
def test_a_pin_opens_at_its_idle_level_and_never_pulses(
    chip, wired, active_low, normally_energised, idle
):
    pin = GpioSettings(line=17, active_low=active_low, normally_energised=normally_energised)
    for _ in range(2):
        with wired(valve=[pin]) as bank:
            wait_for(lambda: chip.owners, "the pin")
            bank.apply(action("on", watch_only=True))
    assert chip.levels == {17: [idle]}
    assert not chip.owners


@wirings
def test_a_pin_follows_its_rule_and_is_released_at_a_stop(
    chip, wired, active_low, normally_energised, idle
):
    pin = GpioSettings(line=17, active_low=active_low, normally_energised=normally_energised)
    with wired(valve=[pin]) as bank:
        wait_for(lambda: chip.owners, "the pin")
        for count, state in enumerate(["on", "off", "on"], 2):
            bank.apply(action(state))
            wait_for(lambda count=count: len(chip.levels[17]) == count, "the pin to move")
    assert chip.levels[17] == [idle, 1 - idle] * 2 + [idle]


def test_a_latch_is_never_let_go_across_a_restart(chip, wired):
    for _ in range(2):
        with wired(["valve"], valve=[GpioSettings(line=17)]):
            wait_for(lambda: chip.owners, "the pin")
    assert chip.levels == {17: [1]}


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"line": 4}, 'in use by "w1-gpio"'),
        ({"line": 60}, "0 to 53"),
        ({"line": 5, "chip": "other"}, "one of gpio-brcmstb, pinctrl-rp1"),
    ],
)
def test_a_pin_that_cannot_be_had_is_explained(chip, wired, keys, cure):
    chip.owners[4] = "w1-gpio"
    assert cure in check_actuator(GpioSettings(**keys))
    with wired(valve=[GpioSettings(**keys)]) as bank:
        wait_for_fault(bank, "valve", cure)
    assert not chip.levels


def test_the_real_gpiod_refuses_what_is_no_chip(tmp_path):
    (tmp_path / "gpiochip0").touch()
    assert "check chip" in check_actuator(GpioSettings(line=1, chip=str(tmp_path / "gpiochip0")))


def test_two_rules_cannot_share_a_contact():
    with pytest.raises(InputError, match='both "a" and "b"'):
        ActuatorBank({"a": [GpioSettings(line=1)], "b": [GpioSettings(line=1, active_low=True)]})


def test_the_relays_of_a_usb_board_get_its_frames(terminal, wired, monkeypatch):
    monkeypatch.setattr(UsbRelayDriver, "refresh_s", 600)
    first = UsbRelaySettings(port=terminal.path)
    second = UsbRelaySettings(port=terminal.path, channel=2, normally_energised=True)
    with wired(valve=[first], lift=[second]) as bank:
        assert {terminal.read(4).hex() for _ in range(2)} == {"a00100a1", "a00201a3"}
        bank.apply(action("on"))
        assert terminal.read(4).hex() == "a00101a2"
        bank.apply(action("on", "lift"))
        assert terminal.read(4).hex() == "a00200a2"
    assert {terminal.read(4).hex() for _ in range(2)} == {"a00100a1", "a00201a3"}


def test_a_board_that_was_unplugged_is_put_right(terminal, wired):
    with wired(valve=[UsbRelaySettings(port=terminal.path)]) as bank:
        terminal.read(4)
        terminal.pull()
        bank.apply(action("on"))
        try:
            wait_for_fault(bank, "valve", "check the cable")
        finally:
            terminal.plug()
        assert terminal.read(4).hex() == "a00101a2"
        wait_for(lambda: not bank.faults(), "the fault to clear")


def test_a_coil_moves_over_tcp_and_is_put_right_after_the_device_restarts(wired):
    device = ModbusDevice()
    coil = ModbusTcpSettings(to=device.address, coil=3, timeout_s=10)
    with wired(valve=[coil]) as bank:
        with device:
            assert check_actuator(coil) is None
            wait_for(lambda: device.changes(3) == [0], "the idle level")
            bank.apply(action("on"))
            wait_for(lambda: device.changes(3) == [0, 1], "the coil")
        wait_for_fault(bank, "valve", "cannot connect")
        device.writes.clear()
        with device:
            wait_for(lambda: device.changes(3) == [1] and not bank.faults(), "the coil again")


def test_a_coil_that_the_device_lacks_is_explained():
    with ModbusDevice() as device:
        coil = ModbusTcpSettings(to=device.address, coil=999, timeout_s=10)
        assert "no such coil" in check_actuator(coil)
    assert not device.writes


def test_the_rtu_frame_is_the_standards(terminal, wired):
    with wired(["valve"], valve=[ModbusRtuSettings(port=terminal.path, coil=0, timeout_s=0.05)]):
        assert terminal.read(8).hex(" ") == "01 05 00 00 ff 00 8c 3a"


@pytest.mark.parametrize("in_a_refresh", [False, True])
def test_a_dead_unit_does_not_hold_the_bus_against_a_live_one(terminal, wired, in_a_refresh):
    live, dead = (
        ModbusRtuSettings(port=terminal.path, coil=2, unit=unit, timeout_s=60) for unit in (1, 9)
    )
    with ModbusBus(terminal) as bus, wired(valve=[live], lift=[dead]) as bank:
        wait_for(lambda: bus.unanswered, "the dead unit's turn")
        if in_a_refresh:
            wait_for(lambda: bank.devices("valve")[0]._busy_since_s, "a refresh of the live one")
        bank.apply(action("on", "lift"))
        bank.apply(action("on"))
        wait_for(lambda: bus.changes(2)[-1:] == [1], "the coil, well within the time-out")
        wait_for_fault(bank, "lift", "no reply")
