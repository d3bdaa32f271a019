"""The way out: what is sent first, that all of it arrives, and what a setpoint looks like."""

import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig import Client, wait_for
from sunstep.config.mqtt import Mqtt
from sunstep.control.actions import Setpoint
from sunstep.service.mqtt.broker import connect
from sunstep.service.mqtt.client import WINDOW
from sunstep.service.mqtt.messages import SetpointMessage
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.setpoints import encode_setpoint

times = st.floats(0, 4e9)
modes = st.sampled_from(["track", "defocus", "stow", "manual"])


@given(st.integers(0, 2**53 - 1), st.floats(-180, 360), modes, times, times)
def test_a_setpoint_is_encoded_as_its_model_would_be(seq, angle, mode, issued_at, expires_at):
    fields = {"seq": seq, "angle": angle, "mode": mode, "issued_at": issued_at, "expires_at": expires_at}
    assert json.loads(encode_setpoint(Setpoint("a", **fields))) == json.loads(
        SetpointMessage(**fields).encode()
    )


def test_the_most_urgent_is_taken_first_and_a_newer_message_replaces_a_waiting_one():
    outbox = Outbox()
    outbox.put(Priority.REPORT, Outgoing("status", lambda: "old"))
    outbox.put(Priority.CONTROL, Outgoing("track", lambda: "track"))
    outbox.put(Priority.SAFETY, Outgoing("stow", lambda: "stow"))
    outbox.put(Priority.SAFETY, Outgoing("heartbeat", lambda: "beat"), first=True)
    outbox.put(Priority.REPORT, Outgoing("status", lambda: "new"))
    assert [outgoing.write() for outgoing in iter(outbox.take, None)] == ["beat", "stow", "track", "new"]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_all_of_a_backlog_arrives_in_order_and_a_stow_overtakes_it(broker, protocol):
    async def publish():
        outbox = Outbox()

        def write(number):
            if number == 0:
                stow = Outgoing("sunstep/test/stow", lambda: "-1")
                asyncio.get_running_loop().call_soon(outbox.put, Priority.SAFETY, stow)
            return None if number % 10 == 9 else str(number)

        for number in range(1000):
            outbox.put(
                Priority.CONTROL, Outgoing(f"sunstep/test/{number}", lambda number=number: write(number))
            )
        async with connect(Mqtt(port=broker.port, protocol=protocol), "test") as client:
            worker = asyncio.create_task(outbox.work(client))
            await asyncio.wait_for(outbox.drained.wait(), 30)
            worker.cancel()
            client.abort()  # what had not been confirmed would be lost

    with Client(broker.port) as drive:
        asyncio.run(publish())
        wait_for(lambda: len(drive.heard) == 901, "every message")
    order = [payload for _, payload, _ in drive.heard]
    assert order.index(-1) <= WINDOW
    assert [number for number in order if number >= 0] == [n for n in range(1000) if n % 10 != 9]
