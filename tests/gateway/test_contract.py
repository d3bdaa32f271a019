"""The actuator contract, as the registers of a drive show it."""

import time

import pytest

from rig import stamp, wait_for
from sunstep.gateway import uplink

SETPOINT, WATCHDOG = 10, 20
STOW = 65_536 - 2000


def test_only_new_fresh_setpoints_within_the_limits_are_written(site):
    site.send(1, 11, retain=True)
    site.drives(bus := site.bus())
    site.send(10, 45.67)
    site.expect(1, seq=10)
    site.send(10, 50)
    site.send(9, 51)
    site.send(11, 52, lasts=-1)
    site.send(12, 181)
    site.client.publish("sca/sca-0001/setpoint", '{"seq": 13, "angle": 53')
    site.client.publish("sca/sca-0001/setpoint", "")
    site.settle()
    site.send(11, -0.01)
    site.expect(1, seq=11)
    assert bus.units[1].written(SETPOINT) == [4567, 65_535]
    assert bus.units[2].written(SETPOINT) == []


def test_a_refused_write_is_not_taken_and_is_tried_again(site):
    site.drives(bus := site.bus())
    unit = bus.units[1]
    unit.exceptions["holding", SETPOINT] = 6
    site.send(1, 30)
    wait_for(lambda: unit.requests.count((6, SETPOINT, [3000])) >= 2, "a second try")
    assert site.expect(1).get("seq") is None
    unit.exceptions.clear()
    site.expect(1, seq=1)
    assert unit.written(SETPOINT) == [3000]


@pytest.mark.parametrize("mode", ["track", "stow"])
def test_a_setpoint_that_expires_while_it_waits_is_not_written(site, mode):
    site.drives(bus := site.bus("rtu"), timeout=30)
    bus.units[2].gate.clear()
    wait_for(lambda: bus.units[2].holding, "the line to be held up")
    site.send(1, 30, mode, lasts=0.4)
    time.sleep(0.5)  # its expiry is the condition
    bus.units[2].gate.set()
    site.settle()
    assert bus.units[1].written(SETPOINT) == []


def test_without_a_heartbeat_it_stows_once_and_stops_the_watchdog(site):
    site.drives(bus := site.bus(), heartbeat=1.5)
    unit = bus.units[1]
    site.beating = False
    site.client.publish("heartbeat", {"time": stamp()}, retain=True)

    def stowed():
        site.client.publish("heartbeat", {"time": stamp(-600)})
        return all(each.written(SETPOINT) for each in bus.units.values())

    wait_for(stowed, "the stow")
    fed = unit.written(WATCHDOG)
    assert fed == list(range(1, len(fed) + 1))
    site.send(1, 40)
    site.send(2, 41, "manual")
    site.settle()
    site.send(3, 42, "defocus")
    site.expect(1, seq=3)
    assert unit.written(WATCHDOG) == fed

    site.beating = True
    wait_for(lambda: unit.written(WATCHDOG) != fed, "the watchdog to be fed again")
    site.send(4, 43)
    site.expect(1, seq=4)
    assert unit.written(SETPOINT) == [STOW, 4200, 4300]
    assert bus.units[2].written(SETPOINT) == [STOW]


def test_a_gateway_that_never_reaches_the_broker_stows(site):
    site.broker.kill()
    site.gateway(site.drive_tables(bus := site.bus()), heartbeat=0.3)
    wait_for(lambda: bus.units[3].writes, "the stow")
    assert bus.units[3].writes == [(SETPOINT, [STOW])]


def test_a_drive_that_refuses_to_stow_is_left_to_its_watchdog(site):
    site.drives(bus := site.bus())
    unit = bus.units[1]
    unit.exceptions["holding", SETPOINT] = 4
    site.send(1, -20, "stow")
    wait_for(lambda: unit.requests.count((6, SETPOINT, [STOW])) >= 2, "a second try")
    fed, others = len(unit.written(WATCHDOG)), len(bus.units[2].written(WATCHDOG))
    wait_for(lambda: len(bus.units[2].written(WATCHDOG)) > others + 3, "the others to be fed")
    assert len(unit.written(WATCHDOG)) == fed


def test_a_drive_in_local_control_is_sent_nothing_then_or_afterwards(site):
    gateway = site.drives(bus := site.bus())
    bus.units[1].words["input", 2] = bus.units[2].words["input", 2] = 1
    site.send(1, 30)  # before any poll can have seen it
    site.expect(1, local=True)
    site.send(2, -20, "stow")
    site.settle()
    bus.units[1].words["input", 2] = 0
    site.expect(1, local=False)
    site.settle()
    assert bus.units[1].written(SETPOINT) == []
    gateway.stop()
    assert [unit.written(SETPOINT) for unit in bus.units.values()] == [[STOW], [], [STOW]]


@pytest.mark.parametrize(
    ("before", "after", "top"),
    [
        ("read_only = true\n", "", ""),
        ("", "read_only = true", ""),
        ("", "", "control = { shadow = true }"),
    ],
)
def test_read_only_and_shadow_never_write(site, before, after, top):
    bus = site.bus()
    gateway = site.gateway(before + site.drive_tables(bus, drives=after), top=top, heartbeat=0.2)
    site.expect(1)
    site.send(1, -20, "stow")
    site.beating = False
    site.settle(count=6)
    gateway.stop()
    assert {function for _, function, _ in bus.asked} == {4}


def test_an_sca_that_is_not_live_is_reported_but_never_written_to(site):
    gateway = site.drives(bus := site.bus(), not_live=["sca-0002"])
    site.send(1, -20, "stow", sca=2)
    site.settle(2)
    gateway.stop()
    assert [bool(unit.writes) for unit in bus.units.values()] == [True, False, True]


def test_a_second_gateway_gives_way_without_a_write(site, monkeypatch):
    first = site.drives(bus := site.bus())
    site.client.expect("gateway/claim", writing=True)
    monkeypatch.setattr(uplink, "LISTEN_SECONDS", 30)
    second = site.gateway(site.drive_tables(other := site.bus()))
    assert "another gateway writes to sca-0001 and 2 more" in str(second.ended.exception(30))
    site.send(1, 30)
    site.expect(1, seq=1)
    assert not first.ended.done()
    assert bus.units[1].written(SETPOINT) == [3000]
    assert not any(unit.writes for unit in other.units.values())


@pytest.mark.parametrize(("multiple", "functions"), [("false", (6, 5)), ("true", (16, 15))])
def test_a_command_follows_each_setpoint(site, multiple, functions):
    command = 'command = { table = "coil", address = 7, track = 1, stow = 0 }'
    site.drives(bus := site.bus("serial"), command, f"write_multiple = {multiple}")
    for seq, (angle, mode) in enumerate([(30, "defocus"), (-20, "stow")], 1):
        site.send(seq, angle, mode)
        site.expect(1, seq=seq)
    register, coil = functions
    assert [each for each in bus.units[1].requests if each[1] in (7, SETPOINT)] == [
        (register, SETPOINT, [3000]),
        (coil, 7, [1]),
        (register, SETPOINT, [STOW]),
        (coil, 7, [0]),
    ]


def test_stamps_and_expiry_follow_a_simulated_clock_and_lockstep_is_refused(site):
    site.beating = False
    gateway = site.gateway(site.drive_tables(bus := site.bus()), top='clock = { source = "simulation" }')

    def tick():
        site.client.publish("clock", {"time": "2001-06-21T10:00:00Z", "speed": 1.0})
        return site.client.on("sca/sca-0001/telemetry")

    assert wait_for(tick, "telemetry")[0]["time"].startswith("2001-06-21T")
    times = {"issued_at": "2001-06-21T10:00:00Z", "expires_at": "2001-06-21T10:05:00Z"}
    site.client.publish("sca/sca-0001/setpoint", {"seq": 1, "angle": 5.0, "mode": "defocus", **times})
    site.expect(1, seq=1)
    site.client.publish("clock", {"time": "2001-06-21T10:00:09Z", "speed": 0.0})
    assert "lockstep" in str(gateway.ended.exception(30))
    assert bus.units[1].written(SETPOINT) == [500, STOW]
