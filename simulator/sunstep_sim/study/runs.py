"""Run every tracker through every day, on all cores."""

import math
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.memory import DriveMemory, FieldMemory, Memory, ScaMemory
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Field, Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.planning.day_plan import plan_day
from sunstep.planning.pricing import Prices
from sunstep.times import HOUR, MINUTE
from sunstep_sim.baselines import GATES, Day
from sunstep_sim.plant.drive_model import DriveModel
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.plant import Outcome
from sunstep_sim.plant.scenario import Real, Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, Replay, unhurried
from sunstep_sim.study.days import StudyDay

SUNSTEP = "Sunstep"
HINDSIGHT = "hindsight optimum"
GATED = "gated step"
FIXED = "fixed step"
FORECAST_ALONE = "MEC on the forecast alone"
GIVEN_STEP = "given fixed step"
CONTINUOUS = "continuous"

STEPS = np.geomspace(0.1, 4, 24).round(3)  # degrees
PRICE_FACTORS = np.geomspace(1 / 32, 32, 11)  # times the price for 99%
TWILIGHT_SECONDS = 5 * MINUTE  # replayed before the morning's first move can be due, and after the last
# Nothing fails in a study, so its plant does without interlocks and its drives without a prompt heartbeat.
_NOTHING_FAILS: dict[str, object] = {
    "required": ["weather"],
    "masts": [],
    "interlock_loops": [],
    "heartbeat_seconds": HOUR,
    "weather_timeout_seconds": HOUR,
    "interlock_timeout_seconds": 3 * HOUR,
    "telemetry_timeout_seconds": HOUR,
}
_NO_FAULTS: dict[str, object] = {"real": Real(interlocks=True), "heartbeat_timeout_seconds": 3 * HOUR}


class Setting(NamedTuple):
    tracker: str
    value: float = 0.0  # an energy target, a step in degrees, or a price per move in Wh/m²
    gate: float = 0.0  # W/m²


Results = dict[Setting, dict[int, Outcome]]  # by day
_Finished = tuple[dict[Setting, Outcome], Memory | None]


@dataclass(frozen=True)
class Study:
    config: Config
    sca: Sca
    targets: Sequence[float]
    step: float  # of the fixed-step tracker that the plant has today
    forecast_error: float
    seed: int
    drive: DriveModel

    def run(
        self, days: Sequence[StudyDay], jobs: int | None, on_progress: Callable[[float], None]
    ) -> Results:
        """Each target's days run in order, so that what the controller learns carries over, as in a plant."""
        results: Results = {}
        running: dict[Future[_Finished], tuple[int, float | None]] = {}
        finished, everything = 0, len(days) * (len(self.targets) + 1)
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
        try:
            for target in self.targets:
                running[pool.submit(self._replay, days[0], target, Memory())] = (0, target)
            # The baselines fill the cores that the chains leave free, and never queue ahead of them by much.
            baselines = iter(enumerate(days))
            for _, (index, day) in zip(range(jobs or multiprocessing.cpu_count()), baselines, strict=False):
                running[pool.submit(self._baselines, day)] = (index, None)
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index, chain = running.pop(future)
                    outcomes, learned = future.result()
                    for setting, outcome in outcomes.items():
                        results.setdefault(setting, {})[days[index].day] = outcome
                    if chain is None:
                        if following := next(baselines, None):
                            running[pool.submit(self._baselines, following[1])] = (following[0], None)
                    elif learned and index + 1 < len(days):
                        running[pool.submit(self._replay, days[index + 1], chain, learned)] = (
                            index + 1,
                            chain,
                        )
                    finished += 1
                    on_progress(finished / everything)
        finally:
            pool.shutdown(cancel_futures=True)
        return results

    def _weather(self, day: StudyDay) -> tuple[Sky, Sequence[Forecast]]:
        sky = Sky(self.config, day.series)
        sky.sun.keep(day.day, day.sun)
        return sky, day.forecasts or [synthetic_forecast(sky, day.day, self.forecast_error, self.seed)]

    @property
    def _scenario(self) -> Scenario:
        return UNHURRIED.model_copy(update={"drive": self.drive, "seed": self.seed} | _NO_FAULTS)

    def _replay(self, day: StudyDay, target: float, learned: Memory) -> _Finished:
        sky, forecasts = self._weather(day)
        config = unhurried(self.config).changed(control={"energy_target": target}, safety=_NOTHING_FAILS)
        start, end = self._waking_hours(sky.sun, day.day)
        replay = Replay(config, Field([self.sca]), sky, forecasts, start, self._scenario, learned)
        replay.run_until(end)
        controller = replay.controller
        traits = replay.memory.scas.get(self.sca.id, ScaMemory()).drive.traits
        learned = Memory(
            {self.sca.id: ScaMemory(drive=DriveMemory(traits))},
            FieldMemory(energy_debt=controller.account.debt, forecast_errors=controller.dni.errors),
        )
        return {Setting(SUNSTEP, target): replay.plant.outcomes(end)[self.sca.id]}, learned

    def _waking_hours(self, sun: Sun, day: int) -> tuple[float, float]:
        """From before sunrise until the SCA is back in stow. Nothing moves or is collected in the night."""
        track = sun.day(day)
        light = track.times[track.elevation > 0]
        if not len(light):
            return track.times[0].item(), track.times[-1].item()
        travel = (self.sca.max_angle - self.sca.min_angle) / self.config.field.slew_rate
        margin = math.ceil(travel / MINUTE) * MINUTE + TWILIGHT_SECONDS
        return max(light[0] - margin, track.times[0]).item(), min(light[-1] + margin, track.times[-1]).item()

    def _baselines(self, study_day: StudyDay) -> _Finished:
        sky, forecasts = self._weather(study_day)
        day = Day(sky, self.sca, study_day.day, self._scenario)
        outcomes = {
            Setting(CONTINUOUS): day.continuous(),
            Setting(GIVEN_STEP, self.step): day.measure(day.stepped(self.step)),
        }
        for gate in (0.0, *GATES):
            for step in STEPS.tolist():
                outcomes[Setting(GATED if gate else FIXED, step, gate)] = day.measure_stepped(step, gate)
        config = self.config.changed(control={"energy_target": 0.99})
        prices = Prices(config, [self.sca])
        for tracker, dni in ((HINDSIGHT, day.true_dni), (FORECAST_ALONE, day.forecast_dni(forecasts))):
            known = _remembered(dni)
            for price in (prices.for_target * PRICE_FACTORS).tolist():
                moves = plan_day(config, self.sca, prices, price, day.day, known)
                outcomes[Setting(tracker, price)] = day.measure(moves)
        return outcomes, None


def _remembered(dni: Callable[[SunTrack], Floats]) -> Callable[[SunTrack], Floats]:
    """Each price plans over the same times, so their DNI is worked out once."""
    answers: dict[bytes, Floats] = {}

    def known(sun: SunTrack) -> Floats:
        if (times := sun.times.tobytes()) not in answers:
            answers[times] = dni(sun)
        return answers[times]

    return known
