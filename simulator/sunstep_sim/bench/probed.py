"""The real service in a process of its own, with a probe on its event loop."""

import asyncio
import multiprocessing
import resource
import sys
import time
from contextlib import redirect_stderr
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from sunstep.cli.shell import load_plant
from sunstep.control.modes import Cause
from sunstep.errors import InputError
from sunstep.service.logs import set_up_logs
from sunstep.service.loop import ControlLoop
from sunstep.service.run import service

PROBE_SECONDS = 0.005


class Lag(NamedTuple):
    seconds: float = 0.0  # by which a timer was late
    busy_seconds: float = (
        0.0  # the loop's own processor time between two timers, which other work cannot stretch
    )


@dataclass(frozen=True)
class Sample:
    """The service at one moment. Times are Unix times."""

    lag: Lag  # the worst of each kind since the last sample
    planned: int  # SCAs that track on a plan
    solves: int
    solving: bool
    forecasts: int  # received
    renewed_at: float  # when the last solve of the whole field to be finished was asked for
    finished_at: float  # and when its last plan was in place
    setpoints: int  # handed to the MQTT client
    alarms: frozenset[str]  # the kinds that have stood at any sample
    peak_bytes: int
    busy_seconds: float  # of the process, all threads together


class ProbedService:
    def __init__(self, config: Path) -> None:
        self._log = config.with_name("service.log")
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(config, self._log, theirs), daemon=True)
        self._process.start()
        theirs.close()

    async def ask(self) -> Sample:
        """The first answer comes when the service has started."""
        try:
            self._pipe.send(None)
            sample: Sample = await asyncio.to_thread(self._pipe.recv)
        except (EOFError, OSError):
            raise InputError(
                f"the service ended early; its log ends: {self._log.read_text()[-2000:]}"
            ) from None
        return sample

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


class _Probe:
    def __init__(self, control: ControlLoop) -> None:
        self._control = control
        self._lag, self._alarms = Lag(), frozenset[str]()
        self._renewed_at = self._finished_at = 0.0

    async def run(self) -> None:
        tracking = self._control.controller.tracking
        while True:
            asleep_at, used = time.monotonic(), time.thread_time()
            await asyncio.sleep(PROBE_SECONDS)
            lag = Lag(time.monotonic() - asleep_at - PROBE_SECONDS, time.thread_time() - used)
            self._lag = Lag(*map(max, self._lag, lag))
            if not tracking.solving and (tracking.renewed_at or 0.0) > self._renewed_at:
                self._renewed_at, self._finished_at = tracking.renewed_at or 0.0, time.time()

    def sample(self) -> Sample:
        control, lag, self._lag = self._control, self._lag, Lag()
        tracking, scas = control.controller.tracking, control.controller.scas.values()
        self._alarms |= {kind for kind, _ in control.controller.alarms.standing}
        return Sample(
            lag,
            sum(sca.course.schedule is not None and sca.decision.rule.cause is Cause.FREE for sca in scas),
            tracking.solves,
            tracking.solving,
            control.pipeline.received["forecast"],
            self._renewed_at,
            self._finished_at,
            control.pipeline.setpoints.total(),
            self._alarms,
            _peak_bytes(),
            time.process_time(),
        )


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage counts in the peak of the process that started this one
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _serve(config: Path, log: Path, pipe: Connection) -> None:
    async def serve() -> None:
        async with service(settings, field) as control:
            probe = _Probe(control)

            def answer() -> None:
                try:
                    pipe.recv()
                    pipe.send(probe.sample())
                except (EOFError, OSError):
                    sys.exit("the benchmark has gone")

            asyncio.get_running_loop().add_reader(pipe.fileno(), answer)
            await probe.run()

    with log.open("w", buffering=1) as stream, redirect_stderr(stream):
        settings, field = load_plant(config)
        set_up_logs()
        asyncio.run(serve())
