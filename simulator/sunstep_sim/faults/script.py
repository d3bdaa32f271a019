"""From a seed to one run: a site, a field, a sky, and all that goes wrong."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from random import Random
from typing import get_args

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.events import Command
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.orders import CommandMode
from sunstep.physics.field import Field
from sunstep.physics.field_file import load_field
from sunstep.times import HOUR, MINUTE
from sunstep_sim.faults.deadlines import Deadlines, Upset
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.scenario import DRIVE_FAULTS, LOOP_FAULTS, Fault, Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, unhurried

FIRST_DAY = 20_089  # 1 January 2025
TWILIGHT = 30 * MINUTE
STORM_SECONDS = 75 * MINUTE
BRISK_STORM_SECONDS = 10 * MINUTE

_HAZARDS = {"wind": "weather_silent", "no_flow": "interlock_silent", "over_temperature": "interlock_silent"}
_OTHERS = {  # what may go wrong around a hazard, and how often it is drawn
    **dict.fromkeys((*_HAZARDS, *_HAZARDS.values()), 1),
    "dni_frozen": 1,
    "dni_scaled": 1,
    **dict.fromkeys(DRIVE_FAULTS, 1),
    "network": 4,
    "outage": 3,
    "crash": 2,
    "ambush": 2,
    "clock": 2,
    "slow_disk": 1,
    "full_disk": 2,
    "slow_solver": 1,
    "failed_solver": 1,
    "command": 4,
}
_OF_THE_PLANT = get_args(Fault.model_fields["kind"].annotation)
_MODES: tuple[CommandMode, ...] = ("auto", "defocus", "stow", "manual", "manual", "lockout", "unlock", "band")


@dataclass(frozen=True)
class Script:
    config: Config
    field: Field
    sky: Sky
    forecasts: list[Forecast]
    start: float
    end: float
    scenario: Scenario  # the faults of the plant
    upsets: list[Upset]  # those, and the faults of everything else
    commands: list[Command]
    calms: list[tuple[float, float]]  # spans with no fault and a clear sky, in which tracking must resume


def write_script(seed: int, brisk: bool) -> Script:
    """A day from before sunrise to after sunset, or if `brisk`, one storm at default timings."""
    dice = Random(f"script {seed} {brisk}")
    config = _config(dice) if brisk else unhurried(_config(dice))
    field, pace = _field(dice, config), Scenario() if brisk else UNHURRIED
    day = FIRST_DAY + dice.randrange(365)
    clear = Sky(config, None)
    track = clear.sun.day(day)
    lit = track.times[track.elevation > 0]
    start, end = float(lit[0]) - TWILIGHT, float(lit[-1]) + TWILIGHT
    storm, calm = BRISK_STORM_SECONDS if brisk else STORM_SECONDS, Deadlines(config, field, pace).resume
    if brisk:
        start = float(round(dice.uniform(start, end - storm - calm)))
        end = start + storm + calm + MINUTE

    writer, calms = _Writer(dice, config, field, pace, start), []
    begins = start - (0 if brisk else dice.uniform(0, storm))
    while begins < end - MINUTE - 1:
        writer.storm(max(begins, start), begins + storm)
        calms.append((begins + storm, begins + storm + calm))
        begins += storm + calm

    starts = track.times[:-1]
    cloud = _clouds(dice, len(starts))
    for first, last in calms:
        cloud[(starts >= first - MINUTE) & (starts <= last)] = 1.0
    sky = Sky(config, DniSeries(starts, starts + MINUTE, clear.minutes(day) * cloud))
    forecasts = [synthetic_forecast(sky, day, seed=seed)] if dice.random() < 0.7 else []
    angle = field.scas[0].within_tracking(round(sky.sun.angle(start), 1)) if brisk else None
    scenario = pace.model_copy(update={"fault": writer.faults, "start_angle": angle})
    commands = sorted(writer.commands, key=lambda command: command.time)
    return Script(config, field, sky, forecasts, start, end, scenario, writer.upsets, commands, calms)


def _config(dice: Random) -> Config:
    budgets: list[dict[str, int]] = [
        {},
        {"max_moves_per_day": dice.choice((0, 5, 30, 80, 150, 400))},
        {"max_moves_per_day": dice.choice((30, 80, 150, 400))},
        {"moves_per_window": dice.choice((1, 4, 12))},
    ]
    return Config.model_validate(
        {
            "site": {
                "name": "faults",
                "latitude": round(dice.uniform(-55, 55), 2),
                "longitude": round(dice.uniform(-180, 180), 2),
            },
            "field": {
                "scas": dice.choice((3, 4)),
                "collector": dice.choice(("eurotrough", "ls2", "paper")),
                "axis_azimuth": dice.choice((180.0, 180.0, 90.0, float(dice.randrange(360)))),
                "slew_rate": dice.choice((0.25, 0.5, 1.0)),
                "stow_angle": dice.choice((-20.0, -20.0, -60.0, 200.0)),
                "max_running": dice.choice((None, None, 2)),
                "max_running_safety": dice.choice((None, None, None, 2)),
            },
            "control": {
                "energy_target": dice.choice((0.9, 0.95, 0.99)),
                "window_minutes": 30.0,
                "angle_step": 0.2,
                "time_step": 30.0,
                "forward_only": dice.random() < 0.1,
                **dice.choice(budgets),
            },
        }
    )


def _field(dice: Random, config: Config) -> Field:
    loops = dice.choice((2, 3))
    scas = load_field(config).scas
    odd = replace(
        scas[0], curve=scas[0].curve.offset_by(dice.choice((0.0, -10.0, 10.0, dice.uniform(-10, 10))))
    )
    return Field([replace(sca, loop=str(index % loops + 1)) for index, sca in enumerate((odd, *scas[1:]))])


def _spread(dice: Random, low: float, high: float) -> float:
    """Every order of magnitude is as likely as the next."""
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def _clouds(dice: Random, minutes: int) -> Floats:
    """The share of a clear sky in each minute: spells of sun and cloud."""
    cover, shares = dice.choice((0.0, 0.3, 0.6, 0.95)), list[float]()
    while len(shares) < minutes:
        share = dice.choice((0.0, dice.random())) if dice.random() < cover else 1.0
        shares += [share] * dice.randint(1, 40)
    return np.array(shares[:minutes])


class _Writer:
    def __init__(self, dice: Random, config: Config, field: Field, pace: Scenario, start: float) -> None:
        self._dice, self._safety, self._field, self._start = dice, config.safety, field, start
        self._beat = pace.report_seconds
        self.faults: list[Fault] = []
        self.upsets: list[Upset] = []
        self.commands: list[Command] = []

    def storm(self, start: float, end: float) -> None:
        """Troubles come in clusters, so that they overlap. At the end an operator releases every hold."""
        dice = self._dice
        last = end - MINUTE
        for moment in sorted(dice.uniform(start, last) for _ in range(3 if start < last else 0)):
            length = _spread(dice, self._beat, 20 * self._beat)
            hazard = dice.choice(list(_HAZARDS))
            others = dice.choices(list(_OTHERS), list(_OTHERS.values()), k=dice.choice((0, 1, 1, 2, 3, 6)))
            # A hazard is hardest to meet when its own sensor has just fallen silent.
            for kind in [*others, _HAZARDS[hazard]] if dice.random() < 0.15 else others:
                at = max(moment + dice.uniform(-2, 0.5) * self._beat, start)
                if at < last:
                    self._add(kind, at, min(at + length * _spread(dice, 0.2, 4), last))
            if dice.random() < 0.85:
                self._add(hazard, moment, min(moment + length, last))
        self._release(end, ("unlock", "band", "auto"))

    def _release(self, time: float, modes: Iterable[CommandMode]) -> None:
        for mode in modes:
            self.commands.append(Command(f"c{len(self.commands)}", time, mode))

    def _add(self, kind: str, start: float, end: float) -> None:
        dice = self._dice
        sca = dice.choice(self._field.scas)
        if kind == "command":
            mode = dice.choice(_MODES)
            scas, loop = dice.choice(((None, None), ((sca.id,), None), (None, sca.loop)))
            angle = round(dice.uniform(sca.min_angle - 20, sca.max_angle + 20), 1)
            ceiling = sca.collector.effective_area * dice.uniform(0.2, 0.8)
            values = {"manual": (angle, None, None), "band": (None, None, ceiling)}.get(mode, ())
            self.commands.append(Command(f"c{len(self.commands)}", start, mode, scas, loop, *values))
            self._release(end, ("unlock", "auto") if dice.random() < 0.5 else ())
            return
        value = {
            "wind": self._safety.wind_stow * dice.choice((0.9, 1.0, 1.2, 1.2, 1.5)),
            "drift": dice.choice((-1, 1)) * dice.uniform(0.1, 2),
            "dni_frozen": dice.choice((0.0, 500.0, 5000.0, -999.0)),
            "dni_scaled": dice.uniform(0, 2),
            "network": dice.uniform(0.1, 0.6),  # the share of messages lost
            "outage": dice.choice((0, 3 * self._beat)),  # seconds until the controller notices
            "clock": dice.choice((-1, 1)) * _spread(dice, 6, dice.choice((4 * self._beat, 72 * HOUR))),
            "slow_solver": dice.uniform(1, 150),
        }.get(kind)
        on_sca = sca.id if kind in DRIVE_FAULTS else None
        on_loop = dice.choice((None, sca.loop)) if kind in LOOP_FAULTS else None
        self.upsets.append(Upset(kind, start, end, value or 0.0, on_sca or on_loop))
        if kind in _OF_THE_PLANT:
            keys = {"at": start - self._start, "seconds": end - start, "sca": on_sca, "loop": on_loop}
            self.faults.append(Fault.model_validate({"kind": kind, "value": value} | keys))
