"""Build the field from the config: a count of like SCAs, or a table with a row for each."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from sunstep.config.model import Config, Dimensions
from sunstep.config.sca_table import ScaRow, read_sca_table
from sunstep.errors import InputError
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.collector import COLLECTORS, Collector
from sunstep.physics.curve_file import read_acceptance
from sunstep.physics.field import Field, Sca, loop_key
from sunstep.physics.grid import Columns

SCAS_PER_LOOP = 4


def load_field(config: Config, source: Path = Path("config")) -> Field:
    """`source` is the config file, for errors to name."""
    settings = config.field
    notes: list[str] = []
    if isinstance(settings.scas, int):
        prefix = settings.subfield or "sca"  # two subfields given as counts must not share ids
        rows = [
            (f"{source}: field", ScaRow(id=f"{prefix}-{n + 1:04}", loop=str(n // SCAS_PER_LOOP + 1)))
            for n in range(settings.scas)
        ]
    else:
        rows, notes = read_sca_table(settings.scas)
        _check_spellings(rows)

    # SCAs that are alike get the very same curve, which is how they come to share a solve.
    measured = cache(read_acceptance)
    offset: Callable[[Acceptance, float], Acceptance] = cache(Acceptance.offset_by)
    field_collector = _collector(settings.collector)

    def curve_of(row: ScaRow, collector: Collector) -> Acceptance:
        path = row.acceptance or (None if row.collector else settings.acceptance)
        return offset(measured(path) if path else collector.acceptance, row.offset)

    scas = []
    for place, row in rows:
        collector = COLLECTORS[row.collector] if row.collector else field_collector
        scas.append(_sca(config, place, row, collector, curve_of(row, collector)))
    ours = [sca for sca in scas if sca.subfield == settings.subfield]
    if not ours:
        names = ", ".join(sorted({sca.subfield or "" for sca in scas}))
        raise InputError(f"{source}: field.subfield must be one of those in {settings.scas}: {names}")
    others = [sca for sca in scas if sca.subfield != settings.subfield]
    return Field(ours, others, shared=settings.subfield is not None, notes=tuple(notes))


def _check_spellings(rows: list[tuple[str, ScaRow]]) -> None:
    """A name spelt in two ways would leave an SCA out of its loop's trip, or give it another's orders."""
    for key, fold in (("id", str.casefold), ("loop", loop_key), ("subfield", str.casefold)):
        seen: dict[str, tuple[str, str]] = {}
        for place, row in rows:
            name = getattr(row, key) or ""
            other, other_place = seen.setdefault(fold(name), (name, place))
            if other != name:
                advice = "give each SCA a name of its own" if key == "id" else "spell it one way"
                raise InputError(
                    f"{place}: the {key} {name!r} differs from {other!r} ({other_place.rpartition(', ')[2]}) "
                    f"only in case, spacing or the way a number is written; {advice}"
                )


def _collector(setting: str | Dimensions) -> Collector:
    if isinstance(setting, str):
        return COLLECTORS[setting]
    return Collector(**setting.model_dump(exclude={"iam"}), iam=(setting.iam[0], setting.iam[1]))


def _sca(config: Config, place: str, row: ScaRow, collector: Collector, curve: Acceptance) -> Sca:
    field = config.field
    stow = _first(row.stow_angle, field.stow_angle)
    low = _first(row.min_angle, field.min_angle, min(stow, 0.0))
    high = _first(row.max_angle, field.max_angle, max(stow, 180.0))
    if not low <= stow <= high:
        raise InputError(
            f"{place}: stow_angle is {stow:g}; it must lie from min_angle {low:g} to max_angle {high:g}"
        )
    tracking = (max(field.track_from, low), min(field.track_to, high))
    if tracking[1] - tracking[0] < 5:
        raise InputError(
            f"{place}: track_from {field.track_from:g}, track_to {field.track_to:g}, min_angle {low:g} and "
            f"max_angle {high:g} leave less than 5° to track in"
        )
    budget = config.control.max_moves_per_day if row.max_moves_per_day is None else row.max_moves_per_day
    columns = Columns.between(low, high, config.control.angle_step)
    subfield = row.subfield or field.subfield
    return Sca(row.id, row.loop, subfield, collector, curve, low, high, stow, tracking, budget, columns)


def _first(*values: float | None) -> float:
    return next(value for value in values if value is not None)
