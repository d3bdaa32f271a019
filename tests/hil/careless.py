"""The example actuator with one mistake each. As a program, it runs those named, each on a site of that name."""

import json
import sys
import threading
import time
from argparse import Namespace
from datetime import UTC, datetime, timedelta
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "examples"))

from actuator import Actuator, Motor, serve

SLEW_RATE = 1.5
HEARTBEAT_TIMEOUT = 4.0


def now(hours=0):
    return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()


def amended(payload, **fields):
    return json.dumps(json.loads(payload) | fields)


class Careful(Actuator):
    pass


class CarefulOnACarelessBroker(Actuator):
    """The test leaves a retained setpoint for it."""


class StartsAwayFromStow(Actuator):
    start = 5.0

    def __init__(self, motor, timeout):
        super().__init__(motor, timeout)
        motor.origin = motor.target = self.start
        self.supervised = False  # so that it waits there for the check


class Imperfect(Actuator):
    """It does not say whether it moves, and every fifth report reads 0.3° high."""

    def telemetry(self):
        report = super().telemetry()
        del report["moving"]
        return report | {"angle": report["angle"] + 0.3 * (time.monotonic() % 1 < 0.2)}


class RunByHand(Actuator):
    def telemetry(self):
        return super().telemetry() | {"local": True}


class StandsInTheSunsWay(StartsAwayFromStow):
    start = 90.0


class IgnoresExpiry(Actuator):
    def on_setpoint(self, payload):
        if "expires_at" in json.loads(payload):
            super().on_setpoint(amended(payload, expires_at=now(1)))


class ExpiryIsOptional(Actuator):
    def on_setpoint(self, payload):
        super().on_setpoint(json.dumps({"expires_at": now(1)} | json.loads(payload)))


class TakesEqualSeq(Actuator):
    def on_setpoint(self, payload):
        if json.loads(payload)["seq"] == self.seq:
            self.seq -= 1
        super().on_setpoint(payload)


class TakesAnyOtherSeq(Actuator):
    def on_setpoint(self, payload):
        last = self.seq
        if json.loads(payload)["seq"] != last:
            self.seq = None
        try:
            super().on_setpoint(payload)
        finally:
            self.seq = last if self.seq is None else self.seq


class ObeysAnything(Actuator):
    def on_setpoint(self, payload):
        setpoint = json.loads(payload)
        self.seq = setpoint["seq"]
        self.motor.turn_to(setpoint["angle"])

    def watch(self):
        pass


class RefusesNewFields(Actuator):
    def on_setpoint(self, payload):
        if len(json.loads(payload)) == 5:
            super().on_setpoint(payload)


class FinishesEachMove(Actuator):
    """Only tracking moves wait, so that a stow can still be cut short."""

    waiting, arrived = None, True

    def on_setpoint(self, payload):
        self.waiting = payload if self.supervised and self.telemetry()["moving"] else None
        if not self.waiting:
            super().on_setpoint(payload)

    def watch(self):
        super().watch()
        if self.waiting and self.arrived:  # since the last round, so that it has reported the arrival
            self.on_setpoint(self.waiting)
        self.arrived = not self.telemetry()["moving"]


class CountsAnyHeartbeat(Actuator):
    def on_heartbeat(self, payload):
        super().on_heartbeat(amended(payload, time=now()))


class TracksUnsupervised(Actuator):
    def on_setpoint(self, payload):
        super().on_setpoint(amended(payload, mode="stow"))


class DeafUnsupervised(Actuator):
    def on_setpoint(self, payload):
        super().on_setpoint(amended(payload, mode="track"))


class LatchesInStow(Actuator):
    def on_heartbeat(self, payload):
        if self.supervised or self.seq is None:
            super().on_heartbeat(payload)


class ReportsNoSeq(Actuator):
    def telemetry(self):
        return {key: value for key, value in super().telemetry().items() if key != "seq"}


class LocalTimeAsUtc(Actuator):
    def telemetry(self):
        return super().telemetry() | {"time": now(2)}


class NoOffset(Actuator):
    def telemetry(self):
        return super().telemetry() | {"time": now()[:19]}


class Faulted(Actuator):
    def telemetry(self):
        return super().telemetry() | {"fault": "E17\x1b[2J"}


class NeverMoves(Actuator):
    def on_setpoint(self, payload):
        pass


class AddsTheSize(Actuator):
    """Runs away upward, unless told to defocus or stow."""

    def on_setpoint(self, payload):
        setpoint = json.loads(payload)
        super().on_setpoint(
            amended(payload, angle=abs(setpoint["angle"])) if setpoint["mode"] == "track" else payload
        )


class Dozes(Actuator):
    """Falls silent for 7 s when the heartbeat comes back."""

    def on_heartbeat(self, payload):
        was_supervised = self.supervised
        super().on_heartbeat(payload)
        if self.supervised and not was_supervised and self.seq is not None:
            time.sleep(7)
            super().on_heartbeat(amended(payload, time=now()))


if __name__ == "__main__":
    port, *names = sys.argv[1:]
    for name in names:
        kind = globals()[name]
        options = Namespace(site=name, sca="sca-0001", subfield=None, host="127.0.0.1", port=int(port))
        options.ca_file, options.report_seconds, options.prefix = None, 0.2, "sunstep"
        threading.Thread(target=serve, args=(kind(Motor(SLEW_RATE), HEARTBEAT_TIMEOUT), options)).start()
