"""The pointing trial of the demo and the study: today's tracker and Sunstep, on a field that points wrong."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from statistics import NormalDist
from typing import NamedTuple

from sunstep.config.model import Config
from sunstep.control.memory import DriveMemory, FieldMemory, Memory, ScaMemory
from sunstep.forecast.series import Forecast
from sunstep.physics.collector import COLLECTORS
from sunstep.physics.field import Field, Sca
from sunstep.times import MINUTE
from sunstep_sim.baselines import Day
from sunstep_sim.plant import alignment
from sunstep_sim.plant.drive_model import DriveModel
from sunstep_sim.plant.heat.settings import Heat
from sunstep_sim.plant.plant import Outcome, total
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, Replay

USUAL_STEP = 0.1  # degrees; what real plants run
WITHOUT_LEARNING = "Sunstep without learning"
WITH_LEARNING = "Sunstep with learning"

MISALIGNED = "misaligned"
ALIGNED = "aligned"
FIELDS = (MISALIGNED, ALIGNED)

TWILIGHT_SECONDS = 5 * MINUTE  # replayed before the morning's first move can be due, and after the last

Scores = dict[str, dict[str, Outcome]]  # by tracker, then by field; each is a sum over SCAs and days


def step_tracker(step: float) -> str:
    return f"{step:g}° tracker"


USUAL_TRACKER = step_tracker(USUAL_STEP)


class Weather(NamedTuple):
    """One day's true sky, and what was forecast for it."""

    day: int
    sky: Sky
    forecasts: Sequence[Forecast]

    def waking_hours(self, sca: Sca) -> tuple[float, float]:
        """From before sunrise until the SCA is back in stow. Nothing moves or is collected in the night."""
        track = self.sky.sun.day(self.day)
        light = track.times[track.elevation > 0]
        if not len(light):
            return track.times[0].item(), track.times[-1].item()
        travel = (sca.max_angle - sca.min_angle) / self.sky.config.field.slew_rate
        margin = math.ceil(travel / MINUTE) * MINUTE + TWILIGHT_SECONDS
        return max(light[0] - margin, track.times[0]).item(), min(light[-1] + margin, track.times[-1]).item()


@dataclass(frozen=True)
class Trial:
    """The same SCAs make up both of `FIELDS`, with the same drives, dirt and beam."""

    config: Config
    scas: Sequence[Sca]
    drive: DriveModel
    seed: int

    def scenario(self, field: str, heat: bool = True) -> Scenario:
        keys = {"drive": self.drive, "seed": self.seed, "heat": self._heat() if heat else None}
        if field == ALIGNED:
            return UNHURRIED.model_copy(update=keys | {"misalignment": alignment.ALIGNED})
        errors = {"misalignment": alignment.ASSUMED, "pointing_errors": self._typical_offsets()}
        return UNHURRIED.model_copy(update=keys | errors)

    def _heat(self) -> Heat:
        """The default pump is sized for EuroTroughs, and a loop of larger SCAs would overheat with it."""
        size = self.scas[0].collector.effective_area / COLLECTORS["eurotrough"].effective_area
        return Heat().model_copy(update={"max_flow": Heat().max_flow * max(size, 1)})

    def _typical_offsets(self) -> dict[str, float]:
        """Evenly spaced quantiles of the assumed distribution, so that a few SCAs are no lucky draw."""
        assumed = NormalDist(alignment.ASSUMED.offset_mean, alignment.ASSUMED.offset_spread)
        offsets = [assumed.inv_cdf((rank + 0.5) / len(self.scas)) for rank in range(len(self.scas))]
        Random(self.seed).shuffle(offsets)
        return {sca.id: offset for sca, offset in zip(self.scas, offsets, strict=True)}

    def morning(self, tracker: str, field: str, weather: Weather, learned: Memory) -> Replay:
        """Sunstep, with or without learning, about to begin a day."""
        learning = tracker == WITH_LEARNING
        config = self.config.changed(pointing={"mode": "apply" if learning else "off"})
        start, scenario = weather.waking_hours(self.scas[0])[0], self.scenario(field, heat=learning)
        return Replay(
            config, Field(self.scas), weather.sky, weather.forecasts, start, scenario, learned.copy()
        )

    def sunstep(self, tracker: str, field: str, weather: Weather, learned: Memory) -> tuple[Outcome, Memory]:
        """A day's outcome, and what the controller has learned by its end."""
        replay = self.morning(tracker, field, weather, learned)
        replay.run_until(weather.waking_hours(self.scas[0])[1])
        return total(replay.plant.outcomes(replay.now).values()), lessons(replay)

    def stepped(self, step: float, field: str, weather: Weather) -> Outcome:
        scenario = self.scenario(field, heat=False)
        days = (Day(weather.sky, sca, weather.day, scenario) for sca in self.scas)
        return total(day.measure_stepped(step) for day in days)


def lessons(replay: Replay) -> Memory:
    """What a controller would bring to a later day: its drives' traits, its account and the pointing."""
    controller, stored = replay.controller, replay.memory
    return Memory(
        {id: ScaMemory(drive=DriveMemory(sca.drive.traits)) for id, sca in stored.scas.items()},
        FieldMemory(energy_debt=controller.account.debt, forecast_errors=controller.dni.errors),
        pointing=dict(stored.pointing),
    )


def verdict(scores: Scores) -> str:
    """Sunstep with learning against the usual tracker, on both fields."""
    ours, usual = scores[WITH_LEARNING], scores[USUAL_TRACKER]
    if not (usual[MISALIGNED].kwh and usual[MISALIGNED].wear.starts):
        return "There was no sun to compare the trackers by."

    def heat(field: str) -> str:
        gain = ours[field].kwh / usual[field].kwh - 1
        return f"{abs(gain):.1%} {'more' if gain >= 0 else 'less'}"

    starts = ours[MISALIGNED].wear.starts / usual[MISALIGNED].wear.starts
    return (
        f"On the misaligned field, Sunstep collects {heat(MISALIGNED)} heat than a {USUAL_TRACKER}, with "
        f"{starts:.0%} of its drive starts. On the aligned field it collects {heat(ALIGNED)}."
    )


def score_rows(scores: Scores, sca_days: int) -> list[list[str]]:
    """Each tracker's name, then its heat kept and daily starts for one SCA, on each of `FIELDS`."""
    rows = []
    for tracker, by_field in scores.items():
        row = [tracker]
        for field in FIELDS:
            row += [f"{by_field[field].kept:.2%}", f"{by_field[field].wear.starts / sca_days:,.0f}"]
        rows.append(row)
    return rows
