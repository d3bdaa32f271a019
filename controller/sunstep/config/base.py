"""The types that the config's sections are made of."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

MAX_SCAS = 20_000


def is_name(text: str) -> bool:
    return re.fullmatch(r"\w[\w.:-]{0,63}", text) is not None


def check_name(name: str) -> str:
    """Names become MQTT topic levels, so they may hold no separator, wildcard or control character."""
    if not is_name(name):
        raise ValueError("it must be 1 to 64 letters, digits or _ . : - and start with a letter or digit")
    return name


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _existing(path: Path, info: ValidationInfo) -> Path:
    if not (info.field_name in (info.context or {}).get("unread", ()) or path.is_file()):
        raise ValueError(f"there is no file {path}")
    return path


Name = Annotated[str, AfterValidator(check_name)]
LocalPath = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]
LocalFile = Annotated[LocalPath, AfterValidator(_existing)]
Angle = Annotated[float, Field(ge=-90, le=270)]
Seconds = Annotated[float, Field(gt=0, le=86_400)]
Port = Annotated[int, Field(ge=1, le=65_535)]
CollectorName = Literal["eurotrough", "ls2", "paper", "paper-displaced"]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
