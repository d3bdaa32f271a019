"""The parts of an input mapping: where one value, name or sign of life is found, and how it is converted."""

import re
from typing import Annotated, Any, Self

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sunstep.config.base import Section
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


def as_path(value: object) -> object:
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


MappedValue = Annotated[Value | None, BeforeValidator(as_path)]
MappedName = Annotated[Naming | None, BeforeValidator(_as_text)]
