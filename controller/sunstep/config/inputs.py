"""The [inputs] section: the plant's own topics and payloads, mapped to Sunstep's inputs."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sunstep.config.base import Section
from sunstep.config.input_values import (
    FLAGS,
    PLACEHOLDER,
    MappedName,
    MappedValue,
    Naming,
    Path,
    Place,
    Plain,
    SignOfLife,
    Topic,
    Value,
    as_path,
)
from sunstep.config.units import UNITS, unit_of
from sunstep.config.zone import ZoneName


class Mapping(Section):
    NAMES: ClassVar[tuple[str, ...]]  # what tells its senders apart

    topic: Topic | None = None
    """the plant's topic; {sca}, {loop} or {source} in it takes that name from the topic"""
    each: Path | None = None
    """JMESPath to a list whose entries are read one by one"""
    tag_path: Path | None = None
    """JMESPath to the name of an entry, for values that are picked by their tag"""
    time: Path | None = None
    """JMESPath to the time; by default a reading has the time of its arrival"""
    timezone: ZoneName | None = None
    """of times that have no offset; by default site.timezone"""
    quality: Path | None = None
    """JMESPath to a quality flag"""
    good: Annotated[list[Plain], Field(min_length=1)] = Field(default=[True, "good", "ok", 192])
    """the values of the quality flag that mean good"""
    alive: SignOfLife | None = None
    """for a sender that reports only on change: the message that shows that its last values still hold"""

    @property
    def values(self) -> dict[str, Value]:
        return {field: value for field, value in self if isinstance(value, Value)}

    @property
    def namings(self) -> dict[str, Naming]:
        return {name: naming for name, naming in self if isinstance(naming, Naming)}

    def topic_of(self, place: Place) -> str:
        return place.topic or self.topic or ""

    def placeholders(self, place: Place) -> list[str]:
        return sorted(PLACEHOLDER.findall(self.topic_of(place) + (place.tag or "")))

    @field_validator("*")
    @classmethod
    def _fits_its_field(cls, value: object, info: ValidationInfo) -> object:
        field = info.field_name or ""
        if isinstance(value, Value):
            if field not in UNITS and value.model_fields_set & {"unit", "scale", "zero"}:
                raise ValueError("unit, scale and zero belong to measurements, and this is none")
            if value.unit is not None and not unit_of(field, value.unit):
                raise ValueError(f"its unit {value.unit!r} is not one of {', '.join(UNITS[field])}")
            if value.invert and field not in FLAGS:
                raise ValueError("invert belongs to flags; scale = -1 turns a number's sign")
        return value

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        values = self.values
        if not values:
            fields = [
                key for key in type(self).model_fields if key not in (*Mapping.model_fields, *self.NAMES)
            ]
            yield f"it maps nothing; give one or more of {', '.join(fields)}"
        first_key, first = next(iter(values.items()))
        given, wildcards = self.placeholders(first), self.topic_of(first).count("+")
        places: dict[str, Place] = {**values, **({"alive": self.alive} if self.alive else {})}
        for key, place in places.items():
            if not self.topic_of(place):
                yield f"topic is missing, and {key} has none of its own"
            if place.tag and not self.tag_path:
                yield f"{key}.tag needs tag_path, which says where an entry has its name"
            own = (self.placeholders(place), self.topic_of(place).count("+"))
            if own != (given, wildcards) and not (
                key == "alive" and set(own[0]) <= set(given) and not own[1]
            ):
                yield f"{key} and {first_key} need the same names in braces, and as many +, in their topics and tags"
        yield from self._naming_problems(given)

    def _naming_problems(self, given: list[str]) -> Iterator[str]:
        used = {name for name in self.NAMES if name not in self.namings}
        for name, naming in self.namings.items():
            used.update(needed := PLACEHOLDER.findall(naming.text or ""))
            for missing in set(needed) - set(given):
                yield f"{name} holds {{{missing}}}, but no topic or tag does"
        for unused in set(given) - used:
            yield f"{{{unused}}} in its topic or tag names nothing here; use + for a level that does not matter"
        if "sca" in self.NAMES and "sca" not in (*given, *self.namings):
            yield "sca is missing; give it, or put {sca} in the topic or tag"


class WeatherMapping(Mapping):
    NAMES = ("source",)

    source: MappedName = None
    """which mast; by default the topic"""
    wind_speed: MappedValue = None
    wind_gust: MappedValue = None
    dni: MappedValue = None


class InterlockMapping(Mapping):
    NAMES = ("loop", "source")

    loop: MappedName = None
    """the loop that it speaks for; by default the whole field"""
    source: MappedName = None
    """which sender; by default the topic"""
    flow_ok: MappedValue = None
    over_temperature: MappedValue = None


class FluidMapping(Mapping):
    NAMES = ("loop",)

    loop: MappedName = None
    """the loop that it speaks for; by default every loop"""
    inlet_temperature: MappedValue = None
    outlet_temperature: MappedValue = None
    flow: MappedValue = None


class TelemetryMapping(Mapping):
    NAMES = ("sca",)

    sca: MappedName = None
    """the SCA's id"""
    angle: Annotated[Value, BeforeValidator(as_path)]
    """where the drive's angle is found"""
    seq: MappedValue = None
    moving: MappedValue = None
    fault: MappedValue = None
    local: MappedValue = None
    temperature: MappedValue = None


class Inputs(Section):
    """With no mapping, only Sunstep's own topics are read."""

    weather: list[WeatherMapping] = Field(default=[])
    """masts that publish wind or DNI in a form of their own"""
    interlock: list[InterlockMapping] = Field(default=[])
    """senders of flow and over-temperature flags"""
    fluid: list[FluidMapping] = Field(default=[])
    """senders of a loop's temperatures and flow"""
    telemetry: list[TelemetryMapping] = Field(default=[])
    """senders of the drives' angles and states"""

    def mappings(self) -> Iterator[tuple[str, str, Mapping]]:
        """Each with its kind of input and its key, such as `inputs.weather[1]`."""
        for kind, mappings in self:
            for number, mapping in enumerate(mappings, 1):
                yield kind, f"inputs.{kind}[{number}]", mapping

    @model_validator(mode="after")
    def _senders_differ(self) -> Self:
        """Under one name, the good news of one sender would clear the trip of another."""
        keys: dict[object, str] = {}
        for kind, key, mapping in self.mappings():
            if "source" in mapping.NAMES:
                first, namings = next(iter(mapping.values.values())), mapping.namings
                in_topic = "source" in mapping.placeholders(first)
                source = namings.get("source") or ("{source}" if in_topic else mapping.topic_of(first))
                if (other := keys.setdefault((kind, namings.get("loop"), source), key)) != key:
                    raise ValueError(f"{key}.source must differ from that of {other}; give each its own")
        return self
