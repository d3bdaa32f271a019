"""One SCA's actuator on paho-mqtt alone. Replace `Motor` with calls to your drive.

python examples/actuator.py --site graz --sca sca-0001
"""

import argparse
import json
import math
import os
import queue
import time
from contextlib import suppress
from datetime import UTC, datetime

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

MIN_ANGLE, MAX_ANGLE, STOW_ANGLE = -20.0, 180.0, -20.0


class Motor:
    """A simulated motor and encoder. A new target replaces the last, even in the middle of a move."""

    def __init__(self, slew_rate: float) -> None:
        self.slew_rate, self.origin, self.target, self.since = slew_rate, STOW_ANGLE, STOW_ANGLE, 0.0

    def angle(self) -> float:
        way, turned = self.target - self.origin, (time.monotonic() - self.since) * self.slew_rate
        return self.target if turned >= abs(way) else self.origin + math.copysign(turned, way)

    def turn_to(self, target: float) -> None:
        self.origin, self.target, self.since = self.angle(), target, time.monotonic()


def age(stamp: str) -> float:
    return (datetime.now(UTC) - datetime.fromisoformat(stamp)).total_seconds()


class Actuator:
    def __init__(self, motor: Motor, heartbeat_timeout: float) -> None:
        self.motor, self.heartbeat_timeout = motor, heartbeat_timeout
        self.seq: int | None = None
        # Counted from the start too, on the monotonic clock, which no time server moves.
        self.supervised, self.supervised_until = True, time.monotonic() + heartbeat_timeout

    def on_heartbeat(self, payload: bytes) -> None:
        if abs(age(json.loads(payload)["time"])) < self.heartbeat_timeout:
            self.supervised, self.supervised_until = True, time.monotonic() + self.heartbeat_timeout

    def on_setpoint(self, payload: bytes) -> None:
        setpoint = json.loads(payload)
        seq, angle, mode = int(setpoint["seq"]), float(setpoint["angle"]), setpoint["mode"]
        fresh = age(setpoint["expires_at"]) < 0
        newer = self.seq is None or seq > self.seq
        allowed = self.supervised or mode in ("stow", "defocus")
        if fresh and newer and allowed and MIN_ANGLE <= angle <= MAX_ANGLE:
            self.seq = seq
            self.motor.turn_to(angle)

    def watch(self) -> None:
        if self.supervised and time.monotonic() > self.supervised_until:
            self.supervised = False
            self.motor.turn_to(STOW_ANGLE)

    def telemetry(self) -> dict[str, object]:
        angle, now = self.motor.angle(), datetime.now(UTC).isoformat()
        return {"time": now, "angle": round(angle, 2), "seq": self.seq, "moving": angle != self.motor.target}


def serve(actuator: Actuator, options: argparse.Namespace) -> None:
    root = f"{options.prefix}/{options.site}"
    sca = f"{root}/sca/{options.sca}"
    heartbeat = f"{root}/heartbeat" + (f"/{options.subfield}" if options.subfield else "")
    handlers = {f"{sca}/setpoint": actuator.on_setpoint, heartbeat: actuator.on_heartbeat}
    inbox: queue.SimpleQueue[mqtt.MQTTMessage] = queue.SimpleQueue()

    client = mqtt.Client(CallbackAPIVersion.VERSION2)  # a clean session: nothing waits for us in an outage
    if password := os.environ.get("MQTT_PASSWORD"):
        client.username_pw_set(options.sca, password)
    if options.ca_file:
        client.tls_set(options.ca_file)

    def subscribe(*_: object) -> None:
        client.subscribe([(topic, 1) for topic in handlers])

    client.on_connect = subscribe
    client.on_message = lambda _client, _data, message: inbox.put(message)
    client.reconnect_delay_set(1, 5)
    client.connect(options.host, options.port, keepalive=10)
    client.loop_start()  # reconnects by itself, while the loop below goes on watching

    reported, report_at = None, 0.0
    while True:
        with suppress(queue.Empty, ValueError, KeyError, TypeError, OverflowError, RecursionError):
            message = inbox.get(timeout=0.05)
            if not message.retain:
                handlers[message.topic](bytes(message.payload))  # one that cannot be read changes nothing
        actuator.watch()
        telemetry = actuator.telemetry()
        news = (telemetry.get("seq"), telemetry.get("moving"))
        if news != reported or time.monotonic() >= report_at:
            reported, report_at = news, time.monotonic() + options.report_seconds
            client.publish(f"{sca}/telemetry", json.dumps(telemetry))


def main() -> None:
    parser = argparse.ArgumentParser(description="An example actuator. MQTT_PASSWORD logs it in as its SCA.")
    parser.add_argument("--site", required=True)
    parser.add_argument("--sca", required=True)
    parser.add_argument("--subfield")
    parser.add_argument("--prefix", default="sunstep", help="as mqtt.topic_prefix")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--ca-file", help="turns TLS on")
    parser.add_argument("--slew-rate", type=float, default=0.25, help="degrees a second")
    parser.add_argument("--heartbeat-timeout", type=float, default=30, help="seconds")
    parser.add_argument("--report-seconds", type=float, default=2)
    options = parser.parse_args()
    try:
        serve(Actuator(Motor(options.slew_rate), options.heartbeat_timeout), options)
    except OSError as error:
        parser.exit(2, f"cannot connect to {options.host}:{options.port}: {error}\n")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
