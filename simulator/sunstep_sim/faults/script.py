"""From a seed to one run: a site, a sky, and all that goes wrong."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from random import Random
from typing import get_args

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.events import Command
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.physics.field import Field
from sunstep.times import MINUTE
from sunstep_sim.faults.deadlines import Deadlines
from sunstep_sim.faults.site import MASTS, draw_config, draw_drives, draw_edit, draw_field
from sunstep_sim.faults.storms import OF_DRIVES, Storms
from sunstep_sim.faults.timeline import Upset
from sunstep_sim.plant.faults import LOOP_FAULTS, VALUE_RANGES, Fault
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, unhurried

FIRST_DAY = 20_089  # 1 January 2025
TWILIGHT = 30 * MINUTE
STORM_SECONDS = 75 * MINUTE
BRISK_STORM_SECONDS = 10 * MINUTE
PAIR_SHARE = 0.35  # of runs that have two controllers
EDIT_SHARE = 0.4  # of days on which the table is edited, where it has an SCA to spare
CEILING_SHARE = 0.1  # of runs that have a power_max in the config

_OF_THE_PLANT = get_args(Fault.model_fields["kind"].annotation)


@dataclass(frozen=True)
class Script:
    config: Config
    field: Field  # every SCA that stands on the site
    tables: tuple[Field, Field]  # those that the controllers are given, before and after `edited_at`
    edited_at: float
    wired_at: dict[str, float]  # an SCA that is added says nothing until then
    masts: tuple[str, ...]
    computers: tuple[str, ...]
    deadlines: Deadlines
    sky: Sky
    forecast: Forecast | None
    start: float
    end: float
    scenario: Scenario  # the faults of the plant
    upsets: list[Upset]  # those, and the faults of everything else
    commands: list[Command]
    calms: list[tuple[float, float]]  # spans with no fault and a clear sky, in which tracking must resume

    def table_at(self, time: float) -> Field:
        return self.tables[time >= self.edited_at]


def write_script(seed: int, brisk: bool) -> Script:
    """A day from before sunrise to after sunset, or if `brisk`, one storm at default timings."""
    dice = Random(f"script {seed} {brisk}")
    masts = MASTS[: dice.choice((1, 1, 2))]
    computers = ("A", "B") if dice.random() < PAIR_SHARE else ("A",)
    config = draw_config(dice, masts) if brisk else unhurried(draw_config(dice, masts))
    field = draw_field(dice, config)
    if dice.random() < CEILING_SHARE:
        ceiling = round(field.scas[0].collector.effective_area * dice.uniform(0.3, 0.7))
        config = config.changed(control={"power_max": float(ceiling)})
    pace = draw_drives(dice, field, Scenario() if brisk else UNHURRIED)
    deadlines = Deadlines(config, field, pace, pair=len(computers) > 1)
    day = FIRST_DAY + dice.randrange(365)
    clear = Sky(config, None)
    track = clear.sun.day(day)
    lit = track.times[track.elevation > 0]
    start, end = float(lit[0]) - TWILIGHT, float(lit[-1]) + TWILIGHT
    storm, calm = BRISK_STORM_SECONDS if brisk else STORM_SECONDS, deadlines.resume
    if brisk:
        start = float(round(dice.uniform(start, end - storm - calm)))
        end = start + storm + calm + MINUTE

    storms, calms = Storms(dice, config, field, deadlines, masts, computers), []
    begins = start - (0 if brisk else dice.uniform(0, storm))
    while begins < end - MINUTE - 1:
        storms.storm(max(begins, start), begins + storm)
        calms.append((begins + storm, begins + storm + calm))
        begins += storm + calm

    def in_a_storm(which: int) -> float:
        return max(calms[which][0] - dice.uniform(2 * MINUTE, storm - 2 * MINUTE), start + 2 * MINUTE)

    for late in computers[1:]:
        storms.upsets.insert(0, Upset("crash", start, in_a_storm(dice.randrange(len(calms[:3]))), 0.0, late))
    tables, edited_at = (field, field), math.inf
    if not brisk and dice.random() < EDIT_SHARE and (edit := draw_edit(dice, field)):
        tables, edited_at = edit, in_a_storm(dice.randrange(1, len(calms)))
        storms.edit(edited_at)
    first_ids = {sca.id for sca in tables[0].scas}

    starts = track.times[:-1]
    cloud = _clouds(dice, len(starts))
    for first, last in calms:
        cloud[(starts >= first - MINUTE) & (starts <= last)] = 1.0
    sky = Sky(config, DniSeries(starts, starts + MINUTE, clear.minutes(day) * cloud))
    angle = field.scas[0].within_tracking(round(sky.sun.angle(start), 1)) if brisk else None
    faults = plant_faults(storms.upsets, start)
    return Script(
        config=config,
        field=field,
        tables=tables,
        edited_at=edited_at,
        wired_at={sca.id: edited_at for sca in field.scas if sca.id not in first_ids},
        masts=masts,
        computers=computers,
        deadlines=deadlines,
        sky=sky,
        forecast=synthetic_forecast(sky, day, seed=seed) if dice.random() < 0.7 else None,
        start=start,
        end=end,
        scenario=pace.model_copy(update={"fault": faults, "start_angle": angle}),
        upsets=storms.upsets,
        commands=sorted(storms.commands, key=lambda command: command.time),
        calms=calms,
    )


def plant_faults(upsets: Iterable[Upset], start: float) -> list[Fault]:
    """Those of the upsets that the simulated plant acts out."""
    return [
        Fault.model_validate(
            {
                "kind": kind,
                "at": begins - start,
                "seconds": ends - begins,
                "value": value if kind in VALUE_RANGES and (value or kind != "local") else None,
                "sca": subject if kind in OF_DRIVES else None,
                "loop": subject if kind in LOOP_FAULTS else None,
            }
        )
        for kind, begins, ends, value, subject in upsets
        if kind in _OF_THE_PLANT
    ]


def _clouds(dice: Random, minutes: int) -> Floats:
    """The share of a clear sky in each minute: spells of sun and cloud."""
    cover, shares = dice.choice((0.0, 0.3, 0.6, 0.95)), list[float]()
    while len(shares) < minutes:
        share = dice.choice((0.0, dice.random())) if dice.random() < cover else 1.0
        shares += [share] * dice.randint(1, 40)
    return np.array(shares[:minutes])
