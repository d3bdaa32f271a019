"""From readings to messages. Bad news is passed on whatever else failed; good news only if all of it was read."""

import json
import math
from typing import NamedTuple

from sunstep.config.model import Config
from sunstep.gateway.layout import Part
from sunstep.gateway.polling import Polled
from sunstep.times import iso

# What the messages can carry. A value outside is a wrong map or a failed sensor.
_RANGES = {"angle": (-180, 360), "wind_speed": (0, 150), "wind_gust": (0, 150)}
_GOOD = {"flow_ok": True, "over_temperature": False}
COUNTER_POLLS = 5  # a counter has stopped when it is the same for this many polls,
COUNTER_SECONDS = 5.0  # and this long


class Report(NamedTuple):
    fields: dict[str, object]
    bad_news: tuple[str, ...]  # the fields that tell of a hazard

    def encode(self, time: float) -> str:
        return json.dumps({"time": iso(time), **self.fields}, separators=(",", ":"))


class Understood(NamedTuple):
    values: dict[str, float]  # those that were read and can be true
    problems: dict[str, str]  # by the same names
    doubted: bool  # the device disowns its values, or its program has stopped
    read_at: float  # the earliest, on the monotonic clock


class Interpreter:
    """Judges one part's readings."""

    def __init__(self, part: Part) -> None:
        self._inputs = part.inputs
        self._count: float | None = None
        self._counted_at = -math.inf  # when it was last seen to change
        self._unchanged = COUNTER_POLLS

    def understand(self, readings: Polled) -> Understood:
        values, problems, read_at = {}, {}, math.inf
        for name, point in self._inputs.items():
            reading = readings[point]
            low, high = _RANGES.get(name, (-math.inf, math.inf))
            if reading.value is None:
                problems[name] = str(reading.problem)
            elif not low <= reading.value <= high:
                problems[name] = (
                    f"it comes to a value outside {low} to {high}; check type, scale and word_order"
                )
            else:
                values[name], read_at = reading.value, min(read_at, reading.asked_at)
        if not values.pop("valid", True):
            problems["valid"] = "the device says that its values are not valid"
        count = values.pop("counter", None)
        if count is not None and not self._counts(count, read_at):
            problems["counter"] = "it has not been seen to change, so the device's program may have stopped"
        return Understood(values, problems, bool(problems.keys() & {"valid", "counter"}), read_at)

    def _counts(self, count: float, now: float) -> bool:
        self._unchanged += 1
        if self._count is not None and count != self._count:
            self._counted_at, self._unchanged = now, 0
        self._count = count
        return self._unchanged < COUNTER_POLLS or now < self._counted_at + COUNTER_SECONDS


def sensor_report(part: Part, seen: Understood, config: Config) -> Report | None:
    fields: dict[str, object] = {
        key: name for key, name in (("loop", part.loop), ("source", part.source)) if name
    }
    values = seen.values
    if part.kind == "interlock":
        trips = {name: not good for name, good in _GOOD.items() if bool(values.get(name, good)) != good}
        if not seen.problems:
            return Report(fields | _GOOD | trips, tuple(trips))
        # The controller believes a trip in a message that is not whole, and clears nothing by it.
        return Report(fields | trips, tuple(trips)) if trips else None
    winds = {name: speed for name, speed in values.items() if name.startswith("wind")}
    gale = tuple(name for name, speed in winds.items() if speed >= config.safety.wind_stow)
    if seen.doubted:
        values = winds if gale else {}
    elif not gale and seen.problems.keys() & {"wind_speed", "wind_gust"}:  # half a wind reading is no calm
        values = {name: value for name, value in values.items() if name not in winds}
    if "wind_gust" in values and "wind_speed" not in values:
        fields["wind_speed"] = None
    return Report(fields | dict(values), gale) if values else None
