"""From the fields of a message to a reading, and to the reason if it cannot be trusted."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from sunstep.control.events import Fluid, Input, Interlock, Telemetry, Weather
from sunstep.service.mqtt.messages import (
    ANGLES,
    FLOWS,
    MAX_SEQ,
    MAX_WIND,
    TEMPERATURES,
)
from sunstep.service.mqtt.reading import spelling
from sunstep.service.mqtt.reading.payload import Form, Record, leaves
from sunstep.service.mqtt.reading.spelling import Doubt

Value = TypeVar("Value")

FORMS = {
    "weather": Form(["wind_speed", "wind_gust", "dni"], ["time", "source"]),
    "interlock": Form(["flow_ok", "over_temperature"], ["time", "loop", "source"]),
    "telemetry": Form(["angle", "fault", "local"], ["time", "seq", "moving", "temperature"]),
    "fluid": Form(["inlet_temperature", "outlet_temperature", "flow"], ["time", "loop"]),
}


class Read(NamedTuple):
    """What one message, or one part of it, held. There may be an event and a refusal together."""

    kind: str  # of input: a key of LIMITS
    event: Input | None
    refusal: str | None = None  # why it was not used, or not wholly
    command_id: str | None = None  # of a refused command that can be answered


class _Fields:
    """Reads a record field by field, and gathers what is wrong with it."""

    def __init__(self, record: Record) -> None:
        self._fields = record.fields
        self.doubts = [record.doubt] if record.doubt else []

    def __contains__(self, field: str) -> bool:
        return field in self._fields

    @property
    def refusal(self) -> str | None:
        return self.doubts[0] if self.doubts else None

    def doubt(self, field: str, doubt: Doubt) -> None:
        if doubt:
            self.doubts.append(f"{field}: {doubt}")

    def need(self, field: str) -> None:
        if field not in self._fields:
            self.doubt(field, "is missing")

    def all(self, field: str, read: Callable[[object], tuple[Value | None, Doubt]]) -> list[Value]:
        """The different values that the field has. More than one is a doubt."""
        if field not in self._fields:
            return []
        values: dict[Value | None, None] = {}
        for given in self._fields[field]:
            if nested := isinstance(given, (list, dict)):
                self.doubt(field, f"is {spelling.shown(given)}, not one value")
            for raw in leaves(given) if nested else (given,):
                value, doubt = read(raw)
                values[value] = None
                if doubt:
                    self.doubt(field, doubt)
        if len(values) > 1:
            self.doubt(field, "is given more than once, with different values")
        return [value for value in values if value is not None]

    def one(self, field: str, read: Callable[[object], tuple[Value | None, Doubt]]) -> Value | None:
        """The field's value, if there is no doubt about it."""
        before = len(self.doubts)
        values = self.all(field, read)
        return values[0] if values and len(self.doubts) == before else None

    def number(self, field: str, limits: tuple[float, float]) -> float | None:
        value = self.one(field, partial(spelling.number, field=field))
        if value is None or (limits[0] <= value <= limits[1] and math.isfinite(value)):
            return value
        self.doubt(field, f"is {value:g}, outside {limits[0]:g} to {limits[1]:g}")
        return None

    def time(self, now: float) -> float:
        self.need("time")
        time = self.one("time", partial(spelling.stamp, now=now))
        return now if time is None else time

    def wind(self, field: str) -> float | None:
        speed = max(self.all(field, partial(spelling.number, field=field)), default=None)
        if speed is None or 0 <= speed <= MAX_WIND:
            return speed
        self.doubt(field, f"is {speed:g}, outside 0 to {MAX_WIND:g} m/s")
        return MAX_WIND if speed > 0 else None

    def forbid_nan(self, field: str) -> None:
        if any(raw is not None and spelling.is_nothing(raw) for raw in self._fields.get(field, ())):
            self.doubt(field, "is not a number; send null when there is no reading")

    def drop_empty_list(self, field: str) -> None:
        """An empty list of faults says that there is none."""
        if self._fields.get(field) in ([[]], [{}]):
            self._fields[field] = []


def _optional_flag(raw: object) -> tuple[bool | None, Doubt]:
    return (None, None) if raw is None else spelling.flag(raw)


def _weather(fields: _Fields, now: float) -> Weather | None:
    if not any(field in fields for field in ("dni", "wind_speed", "wind_gust")):
        fields.doubts.append("it needs dni, wind_speed or wind_gust")
        return None
    time = fields.time(now)
    speed, gust = fields.wind("wind_speed"), fields.wind("wind_gust")
    fields.forbid_nan("wind_speed")
    dni = fields.number("dni", (-math.inf, math.inf))  # the controller knows what this sun can give
    source = fields.one("source", spelling.name)
    return Weather(time, dni, speed, gust, source, trusted=not fields.doubts)


def _interlock(fields: _Fields, now: float) -> Interlock | None:
    if "flow_ok" not in fields and "over_temperature" not in fields:
        fields.doubts.append("it needs flow_ok and over_temperature")
        return None
    time = fields.time(now)
    trips = []
    for field in ("flow_ok", "over_temperature"):
        fields.need(field)
        trips.append(any(fields.all(field, partial(spelling.tripped, field=field))))
    loop, source = fields.one("loop", spelling.name), fields.one("source", spelling.name)
    return Interlock(time, not trips[0], trips[1], loop, source, trusted=not fields.doubts)


def _telemetry(fields: _Fields, now: float, sca: str) -> Telemetry | None:
    if not any(field in fields for field in ("angle", "fault", "local")):
        fields.need("angle")
        return None
    time, angle = fields.time(now), fields.number("angle", ANGLES)
    fields.doubt("angle", "is missing, or not a number" if angle is None else None)
    fields.drop_empty_list("fault")
    fault = next(iter(fields.all("fault", spelling.fault)), None)
    local = max(fields.all("local", _optional_flag), default=None)
    trusted = not fields.doubts
    # The rest tells of no hazard and clears none, so a doubt about it costs only that field.
    seq = fields.number("seq", (0, MAX_SEQ))
    fields.doubt("seq", "is not a whole number" if seq and not seq.is_integer() else None)
    return Telemetry(
        sca=sca,
        time=time,
        angle=math.nan if angle is None else angle,
        seq=int(seq) if seq is not None and seq.is_integer() else None,
        moving=fields.one("moving", _optional_flag),
        fault=fault,
        local=local,
        temperature=fields.number("temperature", TEMPERATURES),
        trusted=trusted,
    )


def _fluid(fields: _Fields, now: float) -> Fluid | None:
    time, loop = fields.time(now), fields.one("loop", spelling.name)
    if fields.doubts:
        return None
    inlet, outlet = (fields.number(f"{end}_temperature", TEMPERATURES) for end in ("inlet", "outlet"))
    return Fluid(time, loop, inlet, outlet, fields.number("flow", FLOWS))


def read_record(kind: str, record: Record, now: float, sca: str = "") -> Read:
    fields = _Fields(record)
    event: Input | None
    match kind:
        case "weather":
            event = _weather(fields, now)
        case "interlock":
            event = _interlock(fields, now)
        case "telemetry":
            event = _telemetry(fields, now, sca)
        case _:
            event = _fluid(fields, now)
    return Read(kind, event, fields.refusal)
