"""The [inputs] section: the plant's own topics and payloads, mapped to Sunstep's inputs."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self
from zoneinfo import available_timezones

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sunstep.config.base import Section
from sunstep.config.units import UNITS, unit_of
from sunstep.errors import suggestion

PLACEHOLDER = re.compile(r"{(\w*)}")
FLAGS = ("flow_ok", "over_temperature", "moving", "local", "fault")


def _check_path(path: str) -> str:
    try:
        waiting = [jmespath.compile(path).parsed]
    except JMESPathError:
        hint = "put a name that holds a dot, space or hyphen in double quotes, and a number in backticks"
        raise ValueError(f"it is not a JMESPath expression; {hint}") from None
    while waiting:  # the library would find a wrong function only when a message arrives
        node = waiting.pop()
        waiting += [child for child in node["children"] if isinstance(child, dict)]
        if node["type"] == "function_expression":
            _check_call(node["value"], len(node["children"]))
    return path


def _check_call(name: str, arguments: int) -> None:
    known: dict[str, Any] = Functions.FUNCTION_TABLE
    if name not in known:
        raise ValueError(f"JMESPath has no function {name}; {suggestion(name, known)}")
    wanted = known[name]["signature"]
    if arguments < len(wanted) or (arguments > len(wanted) and not wanted[-1].get("variadic")):
        raise ValueError(f"JMESPath's {name} takes {len(wanted)} in its brackets, not {arguments}")


def _check_pattern(pattern: str) -> str:
    names = PLACEHOLDER.findall(pattern)
    if set(names) - {"sca", "loop", "source"} or re.search(r"[{}]", PLACEHOLDER.sub("", pattern)):
        raise ValueError("only {sca}, {loop} and {source} may stand in braces")
    if len(set(names)) < len(names):
        raise ValueError("each name in braces may stand only once")
    if not pattern.isprintable():
        raise ValueError("it must hold no control character")
    return pattern


def _check_topic(topic: str) -> str:
    if "#" in topic or any("+" in level and level != "+" for level in topic.split("/")):
        raise ValueError("the only wildcard is +, and it must be a whole level")
    return topic


def _as_path(value: object) -> object:
    if not isinstance(value, str | dict | Section):
        raise ValueError('it must be a path such as "wind.speed", or a table such as { path = "wind.speed" }')
    return {"path": _check_path(value)} if isinstance(value, str) else value


def _as_text(value: object) -> object:
    if type(value) not in (str, int, dict, Naming):
        raise ValueError('it must be a name, or a table such as { path = "tags.id" }')
    return {"text": str(value)} if isinstance(value, str | int) else value


def _check_plain(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("it must be a text, a number, true or false")
    return value


Path = Annotated[str, AfterValidator(_check_path)]
Pattern = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_check_pattern)]
Topic = Annotated[Pattern, AfterValidator(_check_topic)]
Plain = Annotated[object, AfterValidator(_check_plain)]


class Place(Section):
    """Where something is found in the plant's messages."""

    topic: Topic | None = None
    """its own topic; by default the mapping's"""
    tag: Pattern | None = None
    """the name that its entry has at the mapping's tag_path"""
    path: Path = "@"
    """JMESPath to it; by default the whole payload or entry"""
    time: Path | None = None
    """JMESPath to its time; by default the mapping's"""
    quality: Path | None = None
    """JMESPath to its quality flag; by default the mapping's"""


class Value(Place):
    unit: str | None = None
    """of the number after scale and zero; by default Sunstep's own"""
    scale: float = 1.0
    """the number is multiplied by this; a negative one turns the sign"""
    zero: float = 0.0
    """added after scale: what a reading of 0 stands for"""
    invert: bool = False
    """for a flag that says the opposite"""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("it must not be 0")
        return scale


class SignOfLife(Place):
    equals: Plain = None
    """the only value that counts; any other is taken for a last will"""


class Naming(Section):
    """Which SCA, loop or sender a message speaks for."""

    text: Annotated[Pattern, Field(max_length=128)] | None = None
    """the name itself, in which {sca}, {loop} and {source} are filled in from the topic or tag"""
    path: Path | None = None
    """JMESPath to the name"""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.text is None) == (self.path is None):
            raise ValueError("give a name, or a table with a path")
        return self


MappedValue = Annotated[Value | None, BeforeValidator(_as_path)]
MappedName = Annotated[Naming | None, BeforeValidator(_as_text)]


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
    timezone: str | None = None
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

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in (zones := available_timezones()):
            raise ValueError(f"there is no such time zone; {suggestion(name, sorted(zones))}")
        return name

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
    angle: Annotated[Value, BeforeValidator(_as_path)]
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
