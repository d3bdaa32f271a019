"""Run every tracker through every day, on all cores."""

import multiprocessing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.memory import Memory
from sunstep.physics.field import Field, Sca
from sunstep.physics.sun import SunTrack
from sunstep.planning.day_plan import plan_day
from sunstep.planning.pricing import Prices
from sunstep.times import HOUR
from sunstep_sim.baselines import GATES, Day
from sunstep_sim.plant.drive_model import IDEAL, DriveModel
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.plant import Outcome, total
from sunstep_sim.plant.scenario import Real, Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, Replay, unhurried
from sunstep_sim.study.chains import Chain, run_chains
from sunstep_sim.study.days import StudyDay
from sunstep_sim.study.pointing import TrialDays, trial_scas
from sunstep_sim.trial import (
    FIELDS,
    USUAL_STEP,
    WITH_LEARNING,
    WITHOUT_LEARNING,
    Scores,
    Trial,
    Weather,
    lessons,
    step_tracker,
)

SUNSTEP = "Sunstep"
HINDSIGHT = "hindsight optimum"
GATED = "gated step"
FIXED = "fixed step"
FORECAST_ALONE = "MEC on the forecast alone"
GIVEN_STEP = "given fixed step"
CONTINUOUS = "continuous"

STEPS = np.geomspace(0.1, 4, 24).round(3)  # degrees
PRICE_FACTORS = np.geomspace(1 / 32, 32, 11)  # times the price for 99%
# Nothing fails in a study, so its plant does without interlocks and its drives without a prompt heartbeat.
_NOTHING_FAILS: dict[str, object] = {
    "required": ["weather"],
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


class TrialCase(NamedTuple):
    """Of the pointing trial."""

    tracker: str
    field: str


Results = dict[Setting, dict[int, Outcome]]  # by day
_Outcomes = dict[Setting | TrialCase, Outcome]  # of one day


@dataclass(frozen=True)
class Study:
    config: Config
    sca: Sca
    targets: Sequence[float]
    step: float  # of the fixed-step tracker that the plant has today
    forecast_error: float
    seed: int
    drive: DriveModel

    @property
    def target(self) -> float:
        """The one of `targets` that is reported in full: the nearest to the config's."""
        return min(self.targets, key=lambda target: abs(target - self.config.control.energy_target))

    def run(
        self,
        days: Sequence[StudyDay],
        trial_days: TrialDays,
        jobs: int | None,
        on_progress: Callable[[float], None],
    ) -> tuple[Results, Scores]:
        """Sunstep's days run in order, so that what the controller learns carries over, as in a plant."""
        jobs = jobs or multiprocessing.cpu_count()
        chains = [Chain(partial(self._replay, target), days) for target in self.targets]
        chains += [Chain(self._baselines, days[first::jobs]) for first in range(jobs)]
        for field in FIELDS:
            learning = partial(self._trial_replay, TrialCase(WITH_LEARNING, field))
            blind = partial(self._trial_replay, TrialCase(WITHOUT_LEARNING, field))
            chains += [
                Chain(learning, [*trial_days.learning, *trial_days.scored]),
                Chain(blind, trial_days.scored),
            ]
        chains.append(Chain(self._trial_steps, trial_days.scored))

        results: Results = {}
        cases: dict[TrialCase, dict[int, Outcome]] = {}
        everything = sum(len(chain.days) for chain in chains)
        for done, (day, outcomes) in enumerate(run_chains(chains, jobs), 1):
            for key, outcome in outcomes.items():
                if isinstance(key, Setting):
                    results.setdefault(key, {})[day.day] = outcome
                else:
                    cases.setdefault(key, {})[day.day] = outcome
            on_progress(done / everything)
        trackers = [*map(step_tracker, self._trial_step_sizes), WITHOUT_LEARNING, WITH_LEARNING]
        return results, {
            tracker: {
                field: total(cases[TrialCase(tracker, field)][day.day] for day in trial_days.scored)
                for field in FIELDS
            }
            for tracker in trackers
            if trial_days.scored
        }

    def _weather(self, day: StudyDay) -> Weather:
        sky = Sky(self.config, day.series)
        sky.sun.keep(day.day, day.sun)
        forecasts = day.forecasts or [synthetic_forecast(sky, day.day, self.forecast_error, self.seed)]
        return Weather(day.day, sky, forecasts)

    def _config_for(self, target: float) -> Config:
        return unhurried(self.config).changed(control={"energy_target": target})

    @property
    def _trial(self) -> Trial:
        return Trial(self._config_for(self.target), trial_scas(self.sca), self.drive, self.seed)

    @property
    def _trial_step_sizes(self) -> list[float]:
        return sorted({USUAL_STEP, self.step})

    def _trial_replay(
        self, trial_case: TrialCase, day: StudyDay, learned: Memory
    ) -> tuple[_Outcomes, Memory]:
        outcome, learned = self._trial.sunstep(
            trial_case.tracker, trial_case.field, self._weather(day), learned
        )
        return {trial_case: outcome}, learned

    def _trial_steps(self, day: StudyDay, learned: Memory) -> tuple[_Outcomes, Memory]:
        trial, weather = self._trial, self._weather(day)
        return {
            TrialCase(step_tracker(step), field): trial.stepped(step, field, weather)
            for step in self._trial_step_sizes
            for field in FIELDS
        }, learned

    @property
    def _scenario(self) -> Scenario:
        # An ideal drive at rest has nothing new to tell, while a real one's reports show its noise.
        keys = {
            "drive": self.drive,
            "seed": self.seed,
            "telemetry_seconds": HOUR / 4 if self.drive == IDEAL else None,
        }
        return UNHURRIED.model_copy(update=keys | _NO_FAULTS)

    def _replay(self, target: float, day: StudyDay, learned: Memory) -> tuple[_Outcomes, Memory]:
        weather, config = self._weather(day), self._config_for(target).changed(safety=_NOTHING_FAILS)
        start, end = weather.waking_hours(self.sca)
        replay = Replay(
            config, Field([self.sca]), weather.sky, weather.forecasts, start, self._scenario, learned
        )
        replay.run_until(end)
        return {Setting(SUNSTEP, target): replay.plant.outcomes(end)[self.sca.id]}, lessons(replay)

    def _baselines(self, study_day: StudyDay, learned: Memory) -> tuple[_Outcomes, Memory]:
        _, sky, forecasts = self._weather(study_day)
        day = Day(sky, self.sca, study_day.day, self._scenario)
        outcomes: _Outcomes = {
            Setting(CONTINUOUS): day.continuous(),
            Setting(GIVEN_STEP, self.step): day.measure_stepped(self.step),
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
        return outcomes, learned


def _remembered(dni: Callable[[SunTrack], Floats]) -> Callable[[SunTrack], Floats]:
    """Each price plans over the same times, so their DNI is worked out once."""
    answers: dict[bytes, Floats] = {}

    def known(sun: SunTrack) -> Floats:
        if (times := sun.times.tobytes()) not in answers:
            answers[times] = dni(sun)
        return answers[times]

    return known
