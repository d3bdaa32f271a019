"""The demo's run: two measured days of learning on a virtual clock, then a third through a broker."""

import asyncio
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from sunstep.config.model import Config
from sunstep.control.actions import Setpoint
from sunstep.control.controller import Controller
from sunstep.control.memory import Memory
from sunstep.forecast.readers import read_dni
from sunstep.physics.field_file import load_field
from sunstep.service.run import service
from sunstep.service.state.store import Store, state_path
from sunstep.times import MINUTE
from sunstep_sim.broker import embedded_broker
from sunstep_sim.days import GRAZ, forecast_of, graz_day
from sunstep_sim.plant.drive_model import REAL
from sunstep_sim.plant.live import LivePlant
from sunstep_sim.plant.plant import Outcome, Plant, total
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import unhurried
from sunstep_sim.trial import (
    ALIGNED,
    FIELDS,
    MISALIGNED,
    USUAL_STEP,
    WITH_LEARNING,
    WITHOUT_LEARNING,
    Scores,
    Trial,
    Weather,
    lessons,
    step_tracker,
)

DATES = ("2017-05-25", "2017-07-05", "2017-07-15")  # two bright days to learn on, and the day that is scored
STEPS = (USUAL_STEP, 0.25)  # degrees; of the trackers that Sunstep is compared with
MOST_SCORED = 48  # SCAs that learn ahead and are scored, so that a large field goes live soon
SEED = 1  # with it, four SCAs lose on the scored day what a field of hundreds does
SAMPLE_SECONDS = 5 * MINUTE  # between notes of what has been learned
# Where there is one, the state is kept in memory. Syncing it to a disk at every move would take most of the run.
MEMORY_FOLDER = "/dev/shm"


@dataclass
class DemoDay:
    """One day of the misaligned field, with learning."""

    weather: Weather
    start: float
    end: float
    outcome: Outcome = field(default_factory=lambda: total([]))
    applied: dict[float, list[float]] = field(
        default_factory=dict
    )  # by time, each SCA's offset at the zenith


class Demo:
    """Call `learn`, `run` and `compare`, in this order."""

    def __init__(self, scas: int, http_port: int | None) -> None:
        self.config = unhurried(Config(site=GRAZ)).changed(field={"scas": scas}, pointing={"mode": "apply"})
        self.field = load_field(self.config)
        self.trial = Trial(self.config, self.field.scas[:MOST_SCORED], REAL, SEED)
        self.days = [self._read_day(date) for date in DATES]
        self.learned = Memory()
        self.setpoints: list[Setpoint] = []  # of the last day
        self._http_port = http_port

    def _read_day(self, date: str) -> DemoDay:
        series = read_dni(graz_day(date), GRAZ).series
        forecasts = read_dni(forecast_of(graz_day(date)), GRAZ).forecasts
        sky = Sky(self.config, series)
        weather = Weather(sky.sun.day_of(float(series.starts.mean())), sky, forecasts)
        return DemoDay(weather, *weather.waking_hours(self.field.scas[0]))

    def warm_up(self) -> None:
        """Compile or load the simulated plant's kernels, by using each of them."""
        day = self.days[0]
        self.trial.morning(WITH_LEARNING, MISALIGNED, day.weather, Memory()).run_until(
            day.start + SAMPLE_SECONDS
        )
        self.trial.stepped(USUAL_STEP, MISALIGNED, day.weather)

    def learn(self, on_progress: Callable[[float], None]) -> None:
        """Run every day but the last on a virtual clock."""
        for index, day in enumerate(self.days[:-1]):
            replay = self.trial.morning(WITH_LEARNING, MISALIGNED, day.weather, self.learned)
            while replay.now < day.end:
                replay.run_until(min(replay.now + SAMPLE_SECONDS, day.end))
                self._note_aims(day, replay.controller, replay.now)
                on_progress((index + (replay.now - day.start) / (day.end - day.start)) / (len(self.days) - 1))
            day.outcome, self.learned = self._outcome(replay.plant, day), lessons(replay)

    async def run(
        self, speed: float | None, stop: asyncio.Event, on_progress: Callable[[float], None]
    ) -> None:
        """Run the last day with the real service, which starts from the stored state.

        The plant waits for the controller at every step, so the result does not depend on the machine.
        """
        day, scenario = self.days[-1], self.trial.scenario(MISALIGNED)
        plant = Plant(self.field.scas, day.weather.sky, day.weather.forecasts, scenario, day.start)
        parent = MEMORY_FOLDER if os.access(MEMORY_FOLDER, os.W_OK) else None
        with TemporaryDirectory(prefix="sunstep-demo-", dir=parent) as folder:
            async with embedded_broker() as port:
                config = self.config.changed(
                    mqtt={"port": port},
                    http={"port": self._http_port},
                    state={"dir": Path(folder)},
                    clock={"source": "simulation"},
                )
                Store(state_path(config)).write(self.learned, [])
                live = LivePlant(config, plant, day.start, speed or math.inf, lockstep=True)
                live.on_setpoint = self.setpoints.append

                def on_time(now: float) -> None:  # first called once the service has answered
                    self._note_aims(day, control.controller, now)
                    on_progress((now - day.start) / (day.end - day.start))

                async with asyncio.TaskGroup() as group:
                    playing = group.create_task(live.run(day.end, stop, on_time))
                    async with service(config, self.field) as control:
                        await playing
        day.outcome = self._outcome(plant, day)

    def _note_aims(self, day: DemoDay, controller: Controller, now: float) -> None:
        if (time := now - now % SAMPLE_SECONDS) not in day.applied:
            day.applied[time] = [controller.aims.learner.aim(sca.id).offset for sca in self.trial.scas]

    def _outcome(self, plant: Plant, day: DemoDay) -> Outcome:
        outcomes = plant.outcomes(day.end)
        return total(outcomes[sca.id] for sca in self.trial.scas)

    def compare(self, on_progress: Callable[[float], None]) -> Scores:
        """The last day once more, on a virtual clock, for every other tracker and for the aligned field."""
        trial, scored = self.trial, self.days[-1]
        scores = {
            step_tracker(step): {field: trial.stepped(step, field, scored.weather) for field in FIELDS}
            for step in STEPS
        }
        # It too has had two days to learn its drives, but it is blind to the pointing.
        scores[WITHOUT_LEARNING] = {
            field: trial.sunstep(WITHOUT_LEARNING, field, scored.weather, self.learned)[0] for field in FIELDS
        }
        learned = Memory()
        for done, day in enumerate(self.days, 1):
            on_progress(done / (len(self.days) + 1))
            aligned, learned = trial.sunstep(WITH_LEARNING, ALIGNED, day.weather, learned)
        on_progress(1)
        return scores | {WITH_LEARNING: {MISALIGNED: scored.outcome, ALIGNED: aligned}}
