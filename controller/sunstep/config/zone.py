"""A time zone's name in the config."""

from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator

from sunstep.errors import suggestion


def _known(name: str) -> str:
    if name not in (zones := available_timezones()):
        raise ValueError(f"there is no such time zone; {suggestion(name, sorted(zones))}")
    return name


ZoneName = Annotated[str, AfterValidator(_known)]
