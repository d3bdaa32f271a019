"""Read a TOML file into a model, and word what is wrong with it."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, SettingsConfigDict

from sunstep.config.model import Config
from sunstep.errors import InputError, suggestion
from sunstep.tables import read_text

Model = TypeVar("Model", bound=BaseModel)


class _Environment(BaseSettings):
    """The keys of [mqtt] that the environment may override."""

    model_config = SettingsConfigDict(env_prefix="SUNSTEP_MQTT__", env_ignore_empty=True)

    host: str | None = None
    port: Annotated[int | str, Field(union_mode="left_to_right")] | None = None
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    password_file: str | None = None


def load_config(path: Path, with_field: bool = True) -> Config:
    """Without the field, its files may be missing: that must not keep an operator from the controller."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: there is no such config file; `sunstep init` writes one")
    keys = read_toml(path)
    overrides = _Environment().model_dump(exclude_none=True)
    if overrides and isinstance(keys.setdefault("mqtt", {}), dict):
        if overrides.keys() & {"password", "password_file"}:
            keys["mqtt"].pop("password", None)
            keys["mqtt"].pop("password_file", None)
        keys["mqtt"] |= overrides
    return validate(Config, keys, path, unread=() if with_field else ("scas", "acceptance"))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None


def validate(
    model: type[Model],
    keys: dict[str, Any],
    path: Path,
    place: str | None = None,
    unread: tuple[str, ...] = (),
) -> Model:
    """Check `keys`, which came from `path`. Paths among them are taken relative to that file.

    The files that the `unread` keys name need not exist.
    """
    try:
        return model.model_validate(keys, context={"folder": path.absolute().parent, "unread": unread})
    except ValidationError as error:
        problems = [f"{place or path}: {_problem(model, each)}" for each in error.errors()]
        raise InputError("\n".join(problems)) from None


def _problem(model: type[BaseModel], error: ErrorDetails) -> str:
    names = [part for part in error["loc"] if isinstance(part, str) and not part.startswith("<")]
    key = _key(error["loc"])
    if error["type"] == "extra_forbidden" and (homes := _sections_with(model, names)):
        return f"{key} is not a known key, but there is one of that name under {' and '.join(homes)}"
    for name in names[:-1]:
        if name in model.model_fields:  # otherwise it is a table's own name
            model = next(models_in(model.model_fields[name].annotation), model)
    if error["type"] == "extra_forbidden":
        return f"{key} is not a known key; {suggestion(names[-1], model.model_fields)}"
    field = model.model_fields.get(names[-1]) if names else None
    meaning = f" ({field.description})" if field and field.description else ""
    if error["type"] == "missing":
        return f"{key} is missing{meaning}"
    rule = re.sub(r"^\w+ should", "it must", error["msg"].removeprefix("Value error, "))
    rule = re.sub(r"a valid dictionary or instance of \w+", "a section", rule)
    if isinstance(error["input"], dict) or "password" in names:
        return f"{key}: {rule}" if key else rule
    return f"{key} is {error['input']!r}; {rule}{'' if error['type'] == 'value_error' else meaning}"


def _sections_with(model: type[BaseModel], names: list[str]) -> list[str]:
    """The sections that have a key which was written under another, or above them all."""
    if model is not Config or len(names) > 2:
        return []
    return [
        f"[{section}]"
        for section, field in model.model_fields.items()
        if any(names[-1] in each.model_fields for each in models_in(field.annotation))
    ]


def _key(place: tuple[int | str, ...]) -> str:
    """Such as `inputs.weather[2].topic`. Repeated tables count from 1."""
    key = ""
    for part in place:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif not part.startswith("<"):
            key += f".{part}"
    return key.lstrip(".")


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from models_in(part)
