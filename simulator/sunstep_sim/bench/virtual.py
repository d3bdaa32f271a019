"""On the virtual clock: the time for a day, the memory over a week, and what a limit on running drives does."""

import gc
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from scipy.ndimage import uniform_filter1d

from sunstep.config.model import Config
from sunstep.forecast.readers.files import read_dni
from sunstep.forecast.series import DniSeries
from sunstep.physics.field_file import load_field
from sunstep.times import DAY, HOUR, MINUTE
from sunstep_sim.days import BROKEN_DAYS, GRAZ, forecast_of
from sunstep_sim.plant.drive_model import IDEAL
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.plant import Outcome, total
from sunstep_sim.plant.sky import SAMPLE_SECONDS, Meter, Sky
from sunstep_sim.replay import UNHURRIED, Replay, unhurried

SUMMER_DAY = int(datetime(2017, 6, 21, tzinfo=UTC).timestamp() // DAY)
RIPPLE_HOURS = (8, 12)  # solar time
SMOOTH_SECONDS = 20 * MINUTE  # ripple is what a running mean of this length leaves over

_CONFIG = unhurried(Config(site=GRAZ))


class Footprint(NamedTuple):
    resident_bytes: int
    blocks: int  # that Python has allocated: a leak shows here long before it fills a page


class Morning(NamedTuple):
    outcome: Outcome
    most_running: int
    deploy_seconds: float  # from the first drive's leaving stow to the last one's arrival
    ripple: float  # root mean square, as a share of the field's power
    swing: float  # from the lowest to the highest


def replay_day(day: Path) -> tuple[float, Outcome]:
    """Processor seconds for one SCA's measured day with its forecasts, from reading the files to the totals."""
    began = time.process_time()
    series, forecasts = read_dni(day, GRAZ).series, read_dni(forecast_of(day), GRAZ).forecasts
    run = Replay(_CONFIG, load_field(_CONFIG), Sky(_CONFIG, series), forecasts, float(series.starts[0]))
    run.run_until(float(series.ends[-1]))
    outcome = total(run.plant.outcomes(run.now).values())
    return time.process_time() - began, outcome


def footprints(scas: int, days: int) -> Iterator[Footprint]:
    """This process after each day of a field under broken cloud, with a new forecast every hour."""
    config = _CONFIG.changed(field={"scas": scas})
    measured = read_dni(BROKEN_DAYS[0], GRAZ).series
    shifts = DAY * np.arange(days)[:, None]
    series = DniSeries(
        (measured.starts + shifts).ravel(), (measured.ends + shifts).ravel(), np.tile(measured.dni, days)
    )
    sky = Sky(config, series)
    first = sky.sun.day_of(float(measured.starts.mean()))
    forecasts = (
        replace(synthetic_forecast(sky, day, seed=hour), issued_at=sky.sun.day_start(day) + hour * HOUR)
        for day in range(first, first + days)
        for hour in range(24)
    )
    run = Replay(config, load_field(config), sky, forecasts, sky.sun.day_start(first))
    for _ in range(days):
        run.run_until(run.now + DAY)
        run.plant.forget_past(run.now)
        gc.collect()
        yield Footprint(psutil.Process().memory_info().rss, sys.getallocatedblocks())


def clear_morning(scas: int, max_running: int | None) -> Morning:
    """Like SCAs from stow to solar noon. With ideal drives they all move at once, which is the worst case."""
    config = _CONFIG.changed(field={"scas": scas, "max_running": max_running})
    sky = Sky(config, None)
    midnight = sky.sun.day_start(SUMMER_DAY)
    run = Replay(
        config,
        load_field(config),
        sky,
        (),
        midnight + 2 * HOUR,
        UNHURRIED.model_copy(update={"drive": IDEAL}),
    )
    setpoints = run.run_until(midnight + RIPPLE_HOURS[1] * HOUR)
    actuators = run.plant.actuators.values()

    firsts = {each.sca: each for each in reversed(setpoints) if each.mode == "track"}.values()
    travel = {each: (each.angle - config.field.stow_angle) / config.field.slew_rate for each in firsts}
    deploy = max(each.issued_at + travel[each] for each in firsts) - min(each.issued_at for each in firsts)

    times = np.arange(midnight + 0.013, run.now, 0.5)  # off the instants at which one drive follows another
    running = np.sum([each.motion.angles(times + 1e-4) != each.motion.angles(times) for each in actuators], 0)

    sun = Meter(sky, midnight + RIPPLE_HOURS[0] * HOUR, run.now).sun
    power = np.sum([each.sca.curve(each.motion.angles(sun.times) - sun.angle) for each in actuators], 0)
    ripple = power / uniform_filter1d(power, int(SMOOTH_SECONDS / SAMPLE_SECONDS)) - 1
    outcome = total(run.plant.outcomes(run.now).values())
    return Morning(outcome, int(running.max()), deploy, float(ripple.std()), float(np.ptp(ripple)))
