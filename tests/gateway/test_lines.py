"""Devices that share a line: dead, slow and late ones, and who goes first."""

import asyncio
import socket
from pathlib import Path

import pytest

from gateway.fakes import Bus
from rig import wait_for
from sunstep.gateway import wire
from sunstep.gateway.layout import Device, Line
from sunstep.gateway.link import Link, Urgency


@pytest.mark.parametrize("kind", ["tcp", "rtu", "serial"])
def test_a_dead_unit_falls_silent_leaves_the_line_to_the_others_and_comes_back(site, kind):
    site.drives(bus := site.bus(kind), timeout=0.2)
    dead = bus.units[2]
    dead.dead, asked = True, len(dead.requests)
    wait_for(lambda: len(dead.requests) >= asked + 3, "it to be given up")
    since, heard = len(bus.asked), len(site.client.heard)
    site.send(1, -20, "stow", sca=2)
    site.send(1, -20, "stow", sca=3)
    site.expect(3, seq=1)
    wait_for(lambda: len(bus.asked) > since + 100, "more polls")
    units = [unit for unit, _, _ in bus.asked[since:]]
    assert units.count(2) < len(units) / 10
    assert not site.client.on("sca/sca-0002/telemetry", heard)
    dead.dead = False
    site.expect(2, seq=1)


def test_on_tcp_the_others_are_served_while_one_unit_keeps_its_answer_back(site):
    site.drives(bus := site.bus(), timeout=100)
    bus.units[2].gate.clear()
    site.settle(3)
    site.send(1, 30, sca=3)
    site.expect(3, seq=1)
    assert len(bus.connections) == 1
    bus.units[2].gate.set()


def test_a_connection_that_the_device_closes_is_made_again(site):
    site.drives(bus := site.bus())
    bus.connections[0].shutdown(socket.SHUT_RDWR)
    site.send(1, 30)
    site.expect(1, seq=1)
    assert len(bus.connections) == 2


def on_a_link(kind, timeout, work):
    bus = Bus(kind)
    if kind == "serial":
        line = Line(None, 0, Path(bus.keys.split('"')[1]), True, 115_200, "even", 1)
    else:
        line = Line("127.0.0.1", int(bus.keys.split()[5]), None, kind == "rtu", 0, "", 1)

    async def main():
        link = Link(line)

        def ask(unit, request, urgency=Urgency.POLL):
            return link.ask(Device("", line, unit, timeout, 0), request, urgency)

        try:
            await work(bus, ask)
        finally:
            link.close()

    try:
        asyncio.run(main())
    finally:
        bus.close()


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_a_stow_overtakes_everything_that_waits(kind):
    async def work(bus, ask):
        await ask(1, wire.read_request("input", 0, 1))
        waiting = [ask(1 + number % 3, wire.read_request("input", number, 1)) for number in range(1, 20)]
        waiting.append(ask(1, wire.write_request("holding", 30, [1], False), Urgency.MOVE))
        waiting.append(ask(3, wire.write_request("holding", 40, [1], False), Urgency.SAFETY))
        await asyncio.gather(*waiting)
        addresses = [address for _, _, address in bus.asked]
        assert addresses.index(40) <= 2  # after the one that was under way

    on_a_link(kind, 30, work)


@pytest.mark.parametrize("kind", ["tcp", "serial"])
@pytest.mark.parametrize("delays", [[0.15], [0.25], [0.15, 0.15, 0.15]], ids=str)
def test_a_late_answer_is_never_taken_for_that_of_another_register(kind, delays):
    async def work(bus, ask):
        unit, answered, missed = bus.units[1], 0, 0
        unit.words.update({("input", address): 1000 + address for address in range(500)})
        unit.delays = list(delays)
        for address in range(500):
            try:
                answer = await ask(1, wire.read_request("input", address, 1))
            except wire.NoAnswer:
                missed += 1
                continue
            assert answer.registers == [1000 + address]
            if (answered := answered + 1) == 5:
                break
        assert missed
        assert answered == 5

    on_a_link(kind, 0.1, work)
