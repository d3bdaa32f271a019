"""The fields that the plant's benchmarks run, as the files that a user would write."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.physics.collector import COLLECTORS
from sunstep.physics.field_file import SCAS_PER_LOOP
from sunstep.physics.sun import Sun
from sunstep.tables import write_csv
from sunstep.times import DAY, HOUR

CURVE_POINTS = 25
WINDOW_MINUTES = 120
SOLAR_HOUR = 11  # the window spans noon, when the sun crosses the focus fastest and plans have most moves


def different_curves(count: int) -> Iterator[tuple[Floats, Floats]]:
    """Errors and intercepts of EuroTroughs, each with a width, height, skew and offset of its own."""
    curve, random = COLLECTORS["eurotrough"].acceptance, np.random.RandomState(7)
    errors = np.linspace(curve.first, curve.last, CURVE_POINTS)
    for _ in range(count):
        left, right = random.uniform(0.9, 1.1, 2)
        own = errors * np.where(errors < 0, left, right) + random.uniform(-0.2, 0.2)
        yield own, curve(errors) * random.uniform(0.9, 1.0)


def sca_ids(count: int) -> list[str]:
    return [f"sca-{number + 1:04}" for number in range(count)]


def write_different_scas(folder: Path, count: int) -> Path:
    """A table of SCAs, each with a curve file of its own."""
    rows = []
    for number, (id, curve) in enumerate(zip(sca_ids(count), different_curves(count), strict=True)):
        np.savetxt(
            folder / f"{id}.csv", np.transpose(curve), "%.5f", ",", header="error_deg,intercept", comments=""
        )
        rows.append((id, number // SCAS_PER_LOOP + 1, f"{id}.csv"))
    table = folder / "scas.csv"
    with table.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, ["id", "loop", "acceptance"], rows)
    return table


def write_config(folder: Path, scas: int | Path, port: int, now: float) -> Path:
    """A site on the equator, at the longitude where it is late morning `now`."""
    longitude = ((SOLAR_HOUR * HOUR - now) / DAY * 360 + 180) % 360 - 180
    # A stow setpoint is the same work wherever it leads, and from so near the field is soon tracking again.
    stow_angle = Sun(Site(name="bench", latitude=0.0, longitude=longitude)).angle(now) - 2
    folder.mkdir()
    path = folder / "sunstep.toml"
    path.write_text(
        f'[site]\nname = "bench"\nlatitude = 0.0\nlongitude = {longitude:.3f}\n'
        f"[field]\nscas = {json.dumps(scas, default=str)}\nstow_angle = {stow_angle:.1f}\n"
        f"[control]\nwindow_minutes = {WINDOW_MINUTES}\n"
        "[safety]\nwind_hold_seconds = 0\n"  # so that one alarm can follow another
        f"[mqtt]\nport = {port}\n",
        encoding="utf-8",
    )
    return path
