"""A whole field through real Mosquitto: how soon it stows and replans, and how the service bears the load."""

import asyncio
import gc
import multiprocessing
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from sunstep.config.load import load_config
from sunstep.config.model import Config
from sunstep.control.events import Tick
from sunstep.errors import InputError
from sunstep.forecast.readers.message import encode_forecast
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.field import Field
from sunstep.physics.field_file import load_field
from sunstep.physics.sun import Sun
from sunstep.times import MINUTE
from sunstep_sim.bench.bare import publish_bare
from sunstep_sim.bench.fields import different_curves, write_config, write_different_scas
from sunstep_sim.bench.load import CALM, REPORT_SECONDS, Load
from sunstep_sim.bench.mosquitto import Mosquitto
from sunstep_sim.bench.probed import Lag, ProbedService, Sample
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import Replay

GALE = 30.0  # m/s
PATIENCE_SECONDS = 90.0
SAMPLE_SECONDS = 0.1
OUTAGE_SECONDS = 2.0
EXPECTED_ALARMS = {"wind", "broker"}
STAGES = 6  # calls of `on_stage`


class Stow(NamedTuple):
    seconds: float  # from publishing the alarm to receiving the last stow setpoint
    bare_seconds: float
    solving: bool  # when the alarm was published


class Renewal(NamedTuple):
    seconds: float  # from publishing the forecast until the last plan is in place
    solves: int


@dataclass
class Figures:
    idle_stows: list[Stow] = field(default_factory=list)
    busy_stows: list[Stow] = field(default_factory=list)
    different: list[Renewal] = field(default_factory=list)
    alike: list[Renewal] = field(default_factory=list)
    lags: dict[str, Lag] = field(default_factory=dict)  # the worst, by what was going on
    peak_bytes: int = 0
    core_share: float = 0.0  # that the service takes while the field tracks
    false_alarms: set[str] = field(default_factory=set)
    sent: int = 0
    received: int = 0
    planning: dict[int, float] = field(default_factory=dict)  # processor seconds, by the number of SCAs


def measure(count: int, rounds: int, whole_minute: bool, on_stage: Callable[[], None]) -> Figures:
    """With `whole_minute` it runs on until the service has done its once-a-minute work."""
    figures = Figures()

    async def run(folder: Path) -> None:
        broker = Mosquitto(folder)
        table = write_different_scas(folder, count)
        async with _trial(folder / "different", count, table, broker, figures) as trial:
            on_stage()
            figures.different = [await trial.renew() for _ in range(rounds)]
            on_stage()
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                for _ in range(rounds):
                    figures.idle_stows.append(await trial.stow(pool, during_solve=False))
                    figures.busy_stows.append(await trial.stow(pool, during_solve=True))
            on_stage()
            await trial.track(whole_minute * (MINUTE + 2 * REPORT_SECONDS))
            await trial.count_setpoints()
            await trial.outage()
        on_stage()
        figures.planning = _planning_seconds(trial.config, count, rounds)
        on_stage()
        async with _trial(folder / "alike", count, None, broker, figures) as trial:
            figures.alike = [await trial.renew() for _ in range(rounds)]
            await trial.count_setpoints()
        on_stage()

    with TemporaryDirectory(prefix="sunstep-bench-") as folder:
        asyncio.run(run(Path(folder)))
    return figures


@asynccontextmanager
async def _trial(
    folder: Path, count: int, table: Path | None, broker: Mosquitto, figures: Figures
) -> AsyncIterator["_Trial"]:
    """A broker, a service and a load, with every SCA tracking."""
    path = write_config(folder, table or count, broker.port, time.time())
    service = ProbedService(path)
    try:
        await broker.start()
        trial = _Trial(load_config(path), count, service, broker, figures)
        gc.freeze()  # the load's own pauses would count against the service
        async with asyncio.TaskGroup() as group:
            load = group.create_task(trial.load.run())
            await trial.until_tracking("First connection")
            yield trial
            load.cancel()
    finally:
        gc.unfreeze()
        service.kill()
        broker.kill()


class _Trial:
    def __init__(
        self, config: Config, count: int, service: ProbedService, broker: Mosquitto, figures: Figures
    ) -> None:
        self.config, self.load = config, Load(config, count)
        self._service, self._broker, self._figures = service, broker, figures
        self._count = count

    async def _sample(self, phase: str) -> Sample:
        sample, figures = await self._service.ask(), self._figures
        figures.lags[phase] = Lag(*map(max, figures.lags.get(phase, Lag()), sample.lag))
        figures.peak_bytes = max(figures.peak_bytes, sample.peak_bytes)
        figures.false_alarms |= sample.alarms - EXPECTED_ALARMS
        return sample

    async def _until(
        self, phase: str, what: str, condition: Callable[[Sample], bool], pause: float = SAMPLE_SECONDS
    ) -> Sample:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition(sample := await self._sample(phase)):
            if time.monotonic() > deadline:
                raise InputError(f"{phase}: waited {PATIENCE_SECONDS:g} s in vain for {what}")
            await asyncio.sleep(pause)
        return sample

    async def until_tracking(self, phase: str) -> Sample:
        return await self._until(
            phase,
            "every SCA to track",
            lambda sample: sample.planned == self._count and not sample.solving and not self.load.stowed,
        )

    def _forecast(self) -> None:
        self.load.publish(self.load.topics.forecast, encode_forecast(_forecast(self.load.sun, time.time())))

    async def renew(self) -> Renewal:
        before = await self.until_tracking("Tracking")
        began = time.time()
        self._forecast()
        after = await self._until("New forecast", "new plans", lambda sample: sample.renewed_at > began)
        return Renewal(after.finished_at - began, after.solves - before.solves)

    async def stow(self, pool: ProcessPoolExecutor, during_solve: bool) -> Stow:
        await self.until_tracking("Tracking")
        loop = asyncio.get_running_loop()
        bare = await loop.run_in_executor(pool, publish_bare, self._broker.port, self._count)
        sample = await self.until_tracking("Tracking")
        if during_solve:
            began = time.time()
            self._forecast()
            sample = await self._until(
                "New forecast", "a solve", lambda sample: sample.solving or sample.renewed_at > began, 0.01
            )
        seconds = await self._gale("Wind alarm")
        self.load.blow(CALM)
        await self.until_tracking("Wind drops")
        return Stow(seconds, bare, sample.solving)

    async def _gale(self, phase: str) -> float:
        began = time.time()
        self.load.blow(GALE)
        await self._until(phase, "every SCA to stow", lambda _: len(self.load.stowed) == self._count)
        return max(self.load.stowed.values()) - began

    async def track(self, seconds: float) -> None:
        before, began = await self._sample("Tracking"), time.monotonic()
        await asyncio.sleep(max(seconds, SAMPLE_SECONDS))
        busy = (await self._sample("Tracking")).busy_seconds - before.busy_seconds
        self._figures.core_share = busy / (time.monotonic() - began)

    async def count_setpoints(self) -> None:
        """A stowed field gets no more setpoints, so the two ends can be compared."""
        await self._gale("Wind alarm")
        await asyncio.sleep(5 * SAMPLE_SECONDS)
        self._figures.sent += (await self._sample("Wind alarm")).setpoints
        self._figures.received += self.load.setpoints

    async def outage(self) -> None:
        """The broker dies under a tracking field and the wind rises meanwhile. Every SCA must still stow."""
        self.load.blow(CALM)
        await self.until_tracking("Wind drops")
        self._broker.kill()
        await asyncio.sleep(OUTAGE_SECONDS)
        self.load.blow(GALE)
        await self._broker.start()
        await self._gale("Broker outage")


def _forecast(sun: Sun, now: float) -> Forecast:
    """Six hours of bright sky, a little different each time."""
    starts = now // MINUTE * MINUTE + 15 * MINUTE * np.arange(24)
    dni = sun.at(starts).clear_dni * np.random.RandomState(int(now)).uniform(0.85, 1.0, len(starts))
    return Forecast(now, DniSeries(starts, starts + 15 * MINUTE, dni.round(1)))


def _planning_seconds(config: Config, count: int, rounds: int) -> dict[int, float]:
    """From a forecast to new plans on one thread, for a tenth of the field and for all of it.

    The two take turns, and the small one is timed ten times in a row, so that both meet the same machine.
    """
    alike = load_field(config.changed(field={"scas": count})).scas
    curves = (Acceptance.through(*points) for points in different_curves(count))
    scas = [replace(sca, curve=curve) for sca, curve in zip(alike, curves, strict=True)]
    sky, start = Sky(config, None), time.time()
    scenario = Scenario(start_angle=round(sky.sun.angle(start), 1))
    runs = {
        size: Replay(config, Field(scas[:size]), sky, (), start, scenario) for size in (count // 10, count)
    }
    forecast, seconds = _forecast(sky.sun, start), dict.fromkeys(runs, 0.0)
    for run in runs.values():
        run.tell(forecast)
        run.run_until(start + REPORT_SECONDS + 0.001)  # by when it is in charge, and every drive has reported
    for _ in range(rounds):
        for size, run in runs.items():
            solves, repeats, began = run.controller.tracking.solves, count // size, time.process_time()
            for _ in range(repeats):
                run.tell(forecast)
                while run.now >= run.controller.wake:
                    run.tell(Tick())
            seconds[size] += (time.process_time() - began) / repeats / rounds
            if run.controller.tracking.solves < solves + size * repeats:
                raise InputError("Planning: a forecast did not renew every plan, so there is nothing to time")
    return seconds
