"""What every format is read into, before its stamps become intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from sunstep.arrays import Floats
from sunstep.forecast.readers.stamps import Stamps, Where

Place = tuple[float, float]  # degrees north and east
SHARE_BEFORE = {"start": 0.0, "centre": 0.5, "end": 1.0}  # of an interval, before its stamp


@dataclass(frozen=True)
class Format:
    """What a format, or a file's header, says about its rows."""

    name: str
    stamp: str | None = None  # "start", "centre", "end" or "change"
    zone: tzinfo | None = None
    shift: float = 0.0  # seconds to add to each stamp
    place: Place | None = None
    zone_remark: str = ""  # what a title row says of the zone, in its own words
    energy: bool = False  # values are Wh/m² in each interval
    unit: str = ""  # of the DNI, for a column that gives none
    missing: tuple[float, ...] = ()  # the numbers that stand for no value
    date_order: str | None = None
    label: str | None = None  # of our site's rows, in a table of several sites


@dataclass(frozen=True)
class Clock:
    """How a file's times were taken, as far as an option can change that."""

    zone: tzinfo | None = None  # None if they have offsets of their own
    stamp: str | None = None  # None if they give both ends
    shift: float = 0.0  # minutes


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each of the file's, in its order. A blank value is NaN."""

    source: str
    where: Where
    format: Format
    stamps: Stamps
    values: Floats  # a column of DNI, then of its 10th and 90th percentiles if there are both
    ends: Stamps | None = None
    lengths: Floats | None = None  # seconds
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    issued: Stamps | None = None  # one stamp, if these are one forecast of several


def with_values(parts: list[Readings]) -> list[Readings]:
    """A provider leaves one step blank where its model has none, and the others then stand alone."""
    return [part for part in parts if not np.isnan(part.values).all()] or parts


def left_out(lines: Sequence[int], word: str) -> str:
    """The warning about torn lines."""
    if len(lines) == 1:
        return f"{word} {lines[0]} is torn or has no readable time, and is left out"
    first = ", ".join(f"{word} {line}" for line in lines[:5]) + (", ..." if len(lines) > 5 else "")
    return f"{len(lines):,} rows are torn or have no readable time, and are left out: {first}"
