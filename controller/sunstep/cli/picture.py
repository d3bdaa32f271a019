"""A picture of one day's plan: DNI, angle, pointing error and moves."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from sunstep.arrays import Floats
from sunstep.errors import InputError
from sunstep.physics.sun import SunTrack
from sunstep.times import HOUR, clock_time

BLUE = "#0b62b0"
SUN = "#e69500"
ERROR_RANGE = 2.5  # degrees


def draw_day(
    path: Path,
    title: str,
    zone: tzinfo,
    sun: SunTrack,
    dni: Floats,
    angles: Floats,
    move_times: Sequence[float],
) -> None:
    """`dni` and the SCA's `angles` are at the times of `sun`. Only the daylight is drawn."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("a plot needs matplotlib: pip install matplotlib") from None

    figure = Figure(figsize=(10, 8.5), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    light, angle, error, moves = figure.subplots(4, sharex=True)
    light.plot(sun.times, dni, color=SUN, linewidth=1, label="forecast")
    light.fill_between(sun.times, dni, color=SUN, alpha=0.2, linewidth=0)
    light.set_ylabel("DNI, W/m²")

    sun_angle = np.where(sun.elevation > 0, sun.angle, np.nan)
    angle.plot(sun.times, sun_angle, color=SUN, linewidth=3, alpha=0.6, label="sun")
    angle.plot(sun.times, angles, color=BLUE, linewidth=1, label="plan")
    angle.set_ylabel("Angle, degrees")
    error.plot(sun.times, angles - sun_angle, color=BLUE, linewidth=0.6)
    error.set(ylabel="Pointing error, degrees", ylim=(-ERROR_RANGE, ERROR_RANGE))

    first, last = sun.times[sun.elevation > 0][[0, -1]].tolist()
    count = len(move_times)
    times, counts = [first, *move_times, last], [*range(count + 1), count]
    moves.step(times, counts, where="post", color=BLUE, label=f"plan: {count}")
    hours = [hour * HOUR for hour in range(int(first // HOUR) + 1, int(last // HOUR) + 1)]
    moves.set_xticks(hours[::2], [clock_time(hour, zone) for hour in hours[::2]])
    moves.set(ylabel="Moves so far", xlabel=f"Time ({zone})", xlim=(first, last))
    for panel in (light, angle, error, moves):
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        if panel is not error:
            panel.legend(loc="upper left", frameon=False, fontsize=9)
    try:
        figure.savefig(path, dpi=110)
    except ValueError as refusal:
        raise InputError(f"{path}: {refusal}") from None
