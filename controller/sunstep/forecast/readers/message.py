"""The payloads of the `forecast` topic."""

import math
from datetime import UTC, datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.checks import another_place
from sunstep.forecast.readers.feeds import feed_tables, parse_json
from sunstep.forecast.readers.intervals import (
    MIN_DNI,
    Piece,
    assemble,
    coarse_first,
    overlay,
    piece_of,
    values_of,
)
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import with_values
from sunstep.forecast.readers.row_labels import one_series
from sunstep.forecast.readers.stamps import MAX_STEP
from sunstep.forecast.readers.tabular import readings_in
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.tables.text import decode
from sunstep.times import DAY, parse_iso

MAX_VALUES = 30_000  # three lists of this length, to four decimals, fit in 1 MiB
MAX_SPAN = 32 * DAY

Value = Annotated[float, Field(ge=MIN_DNI, le=1500)]
Values = Annotated[list[Value | None], Field(min_length=1, max_length=MAX_VALUES, fail_fast=True)]


class ForecastMessage(BaseModel):
    """A DNI forecast over equal steps, 32 days at most. A newer issue wins where two overlap."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    issued_at: datetime
    """When the forecast was made: ISO 8601 with an offset."""
    start: datetime
    """When the first step begins: ISO 8601 with an offset."""
    step_seconds: float = Field(ge=1, le=MAX_STEP)
    """The length of each step."""
    dni: Values
    """Mean DNI over each step, in W/m². null is a gap."""
    dni10: Values | None = None
    """The 10th percentile for each step, in W/m². Used only together with dni90."""
    dni90: Values | None = None
    """The 90th percentile for each step, in W/m². Used only together with dni10."""

    @field_validator("issued_at", "start", mode="before")
    @classmethod
    def _with_offset(cls, time: object) -> datetime:
        return time if isinstance(time, datetime) and time.tzinfo else parse_iso(time)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(spread is not None and len(spread) != len(self.dni) for spread in (self.dni10, self.dni90)):
            raise ValueError("dni10 and dni90 must be as long as dni")
        if len(self.dni) * self.step_seconds > MAX_SPAN:
            raise ValueError(f"dni and step_seconds span more than the limit of {MAX_SPAN / DAY:g} days")
        if all(value is None for value in self.dni):
            raise ValueError("every value of dni is null")
        return self


def is_message(document: Any) -> bool:
    """Whether JSON is meant as our message, well formed or not."""
    return isinstance(document, dict) and (
        "step_seconds" in document
        or isinstance(document.get("dni"), list)
        or ({"issued_at", "start"} <= document.keys() and "end" not in document)
    )


def read_message(document: Any, source: str) -> tuple[float, Piece]:
    """Its issue time and its values."""
    try:
        message = ForecastMessage.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        field = "".join(f"[{part}]" if isinstance(part, int) else part for part in first["loc"])
        problem = first["msg"].removeprefix("Value error, ") + (", or null for a gap" if "[" in field else "")
        raise InputError(": ".join(filter(None, (source, field, problem)))) from None
    lists = [message.dni, message.dni10, message.dni90] if message.dni10 and message.dni90 else [message.dni]
    edges = message.start.timestamp() + message.step_seconds * np.arange(
        len(message.dni) + 1, dtype=np.float64
    )
    return message.issued_at.timestamp(), piece_of(edges[:-1], edges[1:], np.array(lists, np.float64).T)


def parse_forecast(payload: bytes, site: Site, received_at: float) -> Forecast:
    """Our message, or a provider's reply as it came. Whatever the bytes, only InputError is raised."""
    source = "forecast"
    document = parse_json(decode(payload, source), source)
    if is_message(document):
        issued_at, piece = read_message(document, source)
        return Forecast(issued_at, piece.series)
    found = []
    for table, form in feed_tables(document, source, site, None):
        if len(table) > MAX_VALUES:
            raise InputError(f"{source}: it has {len(table):,} values, and the limit is {MAX_VALUES:,}")
        table, form, options = one_series(table, form, site, ReadOptions())
        readings = readings_in(table, form, options)
        # A program wrote the reply, so a damaged cell is no mishap as it is in a log.
        if problems := [*another_place(form.place, site), *readings.warnings]:
            raise InputError(f"{source}: {problems[0]}")
        found.append(readings)
    piece = overlay(coarse_first([assemble(each, site, ReadOptions()) for each in with_values(found)]))
    if piece.end - piece.start > MAX_SPAN:
        raise InputError(f"{source}: it spans more than the limit of {MAX_SPAN / DAY:g} days")
    return Forecast(received_at, piece.series)


def encode_forecast(forecast: Forecast) -> bytes:
    """Our message, for the first 32 days at most.

    Uneven intervals are cut into equal steps. If those would be too many, longer steps get their means.
    """
    series = forecast.series
    if not len(series):
        raise InputError("the forecast has no values")
    start = float(series.starts[0])
    series = series.between(start, start + MAX_SPAN)
    span = min(float(series.ends[-1]) - start, MAX_SPAN)
    step = _step(series, span)
    edges = start + step * np.arange(min(math.ceil(span / step - 1e-6), MAX_SPAN // step) + 1)
    dni, *spread = [_means(series, values, edges) for values in values_of(series, series.low is not None).T]
    message = ForecastMessage.model_construct(
        issued_at=datetime.fromtimestamp(forecast.issued_at, UTC),
        start=datetime.fromtimestamp(start, UTC),
        step_seconds=step,
        dni=dni,
        dni10=spread[0] if spread else None,
        dni90=spread[1] if spread else None,
    )
    return message.model_dump_json(exclude_none=True).encode()


def _step(series: DniSeries, span: float) -> float:
    milliseconds = np.round((np.append(series.starts, series.ends) - series.starts[0]) * 1000).astype(
        np.int64
    )
    common = float(np.gcd.reduce(milliseconds)) / 1000
    if common < 1 or span / common > MAX_VALUES:
        usual = max(round(float(np.median(series.ends - series.starts))), 1)
        common = usual * math.ceil(span / usual / MAX_VALUES)
    return common / math.ceil(common / MAX_STEP)


def _means(series: DniSeries, values: Floats, edges: Floats) -> list[float | None]:
    lengths = series.ends - series.starts
    inside = np.maximum(np.searchsorted(series.starts, edges, "right") - 1, 0)
    ahead = np.clip(series.ends[inside] - edges, 0, lengths[inside])  # of the interval that holds each edge
    covered = np.diff(np.cumsum(lengths)[inside] - ahead)
    energy = np.diff(np.cumsum(values * lengths)[inside] - ahead * values[inside])
    return [
        round(max(part / seconds, 0.0), 4) if seconds > 1e-3 else None
        for part, seconds in zip(energy.tolist(), covered.tolist(), strict=True)
    ]
