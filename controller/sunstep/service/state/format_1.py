"""Reads what format version 1 stored, and gives it in today's form."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pydantic import TypeAdapter

from sunstep.control.memory import (
    FieldMemory,
    HazardMemory,
    Hold,
    Holds,
    HoldsMemory,
    Memory,
    MoveCounts,
    PowerBand,
    ScaMemory,
    SenderMemory,
)
from sunstep.control.modes import Cause
from sunstep.planning.account import DayTotals


@dataclass(frozen=True)
class _Orders:
    """An SCA's row held these beside its `MoveCounts`."""

    seq_reserved: int = 0
    hold: Hold = "auto"
    manual_angle: float | None = None
    locked_out: bool = False
    power_band: PowerBand | None = None
    commanded_at: float = 0.0


@dataclass(frozen=True)
class _Hazards:
    windy: bool = False
    trips: tuple[tuple[str | None, bool, bool], ...] = ()  # loop, no flow, over temperature
    wind_heard_at: float | None = None
    interlock_heard_at: float | None = None


@dataclass(frozen=True)
class _Plant:
    hazards: _Hazards = _Hazards()
    energy_debt: float = 0.0
    forecast_errors: tuple[float, float] | None = None
    today: DayTotals = DayTotals()  # noqa: RUF009
    commands: tuple[tuple[str, float, str], ...] = ()
    saved_at: float | None = None


@dataclass(frozen=True)
class _Window:
    """An SCA's row counted the moves of its last window alone."""

    window_moves: tuple[float, int] = (0.0, 0)


def migrate(sca_rows: Iterable[tuple[str, str]], plant_row: str | None) -> Memory:
    counts, orders = TypeAdapter(MoveCounts), TypeAdapter(_Orders)
    windows = TypeAdapter(_Window)

    def moves_in(row: str) -> MoveCounts:
        return replace(counts.validate_json(row), moves_by_window=(windows.validate_json(row).window_moves,))

    rows = {id: (moves_in(text), orders.validate_json(text)) for id, text in sca_rows}
    old = TypeAdapter(_Plant).validate_json(plant_row or "{}")
    return Memory(
        {id: ScaMemory(moves, seq_reserved=order.seq_reserved) for id, (moves, order) in rows.items()},
        FieldMemory(
            _hazards(old.hazards), old.energy_debt, old.forecast_errors, old.today, saved_at=old.saved_at
        ),
        _holds({id: order for id, (_, order) in rows.items()}, old.commands),
    )


def _holds(orders: dict[str, _Orders], commands: tuple[tuple[str, float, str], ...]) -> HoldsMemory:
    def holds(old: _Orders) -> Holds:
        at = max(old.commanded_at, 1.0)
        return Holds(
            old.hold,
            old.manual_angle,
            at,
            old.locked_out,
            at,
            old.power_band,
            at,
            False,
            0.0,
            old.commanded_at,
            at,
        )

    scas = {id: holds(old) for id, old in orders.items() if replace(old, seq_reserved=0) != _Orders()}
    # Version 1 did not say whether a command was for the whole field. One that every SCA has is taken to be.
    every = [scas.get(id, Holds()) for id in orders]
    field = Holds()
    for names in (("hold", "manual_angle"), ("locked_out",), ("power_band",)):
        if len({tuple(getattr(each, name) for name in names) for each in every}) == 1:
            field = replace(field, **{name: getattr(every[0], name) for name in names})
    revision = max((each.hold_revision for each in scas.values()), default=0.0)
    return HoldsMemory(field, {}, scas, revision, commands)


def _hazards(old: _Hazards) -> HazardMemory:
    senders = []
    if old.wind_heard_at is not None or old.windy:
        wind = (Cause.WIND,) if old.windy else ()
        senders.append(SenderMemory("weather", None, None, old.wind_heard_at or 0.0, wind, any_source=True))
    for loop, no_flow, hot in old.trips:
        trips = (Cause.NO_FLOW,) * no_flow + (Cause.OVER_TEMPERATURE,) * hot
        senders.append(
            SenderMemory("interlock", loop, None, old.interlock_heard_at or 0.0, trips, any_source=True)
        )
    return HazardMemory(tuple(senders), old.interlock_heard_at)
