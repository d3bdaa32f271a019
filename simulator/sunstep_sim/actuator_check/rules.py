"""The rules of the actuator contract, and the trial that judges each."""

import asyncio
import json
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

from sunstep.config.model import Config
from sunstep.control.events import Telemetry
from sunstep.errors import InputError
from sunstep.orders import SetpointMode
from sunstep.physics.field import Sca
from sunstep_sim.actuator_check.course import Course, plot_course
from sunstep_sim.actuator_check.probe import Probe, Unsafe, attach

RULES = {
    "telemetry": "sends valid telemetry, not retained",
    "clock": "stamps it with the right time",
    "obeys": "turns to a setpoint and reports its arrival",
    "seq": "reports the seq of the last setpoint taken",
    "repeat": "does not move for a seq that it has taken",
    "order": "refuses a lower seq",
    "expired": "refuses an expired setpoint",
    "retained": "refuses a stale retained setpoint",
    "malformed": "refuses a setpoint that it cannot read",
    "unknown-fields": "ignores fields that it does not know",
    "interrupt": "drops a move for a newer setpoint",
    "heartbeat": "stows when the heartbeat stops",
    "stale-heartbeat": "does not count a heartbeat with an old time",
    "unsupervised": "refuses to track without a heartbeat",
    "safety-move": "still defocuses without a heartbeat",
    "resumes": "obeys again when the heartbeat is back",
    "interval": "reports often enough",
}
MAX_CLOCK_ERROR = 5.0
WANDER = 2.0  # angle tolerances by which a drive at rest may read off its angle, through noise or sway
LEAST_REACTION = 1.0  # seconds that a drive is given to obey what it should not


class Verdict(NamedTuple):
    rule: str
    result: Literal["pass", "FAIL", "skip"]
    detail: str = ""


class Verdicts:
    def __init__(self, show: Callable[[Verdict], None]) -> None:
        self.given: dict[str, Verdict] = {}
        self._show = show

    def judge(self, rule: str, complaint: str | None) -> bool:
        self._give(Verdict(rule, "FAIL", complaint) if complaint else Verdict(rule, "pass"))
        return not complaint

    def skip(self, reason: str, *rules: str) -> None:
        for rule in rules:
            if rule not in self.given:
                self._give(Verdict(rule, "skip", reason))

    def _give(self, verdict: Verdict) -> None:
        self.given[verdict.rule] = verdict
        self._show(verdict)


async def check(
    config: Config, sca: Sca, heartbeat_timeout: float, verdicts: Verdicts, stop: asyncio.Event
) -> None:
    """Give a verdict on every rule, or raise InputError with the reason for not starting or not going on."""

    async def halt_on_stop() -> None:
        await stop.wait()
        probe.halt(Unsafe("the check was interrupted", probe.course.start if probe.course else None))

    async with attach(config, sca) as probe:
        watcher = asyncio.create_task(halt_on_stop())
        try:
            if await _listen(probe, verdicts):
                course = await asyncio.to_thread(plot_course, config, sca, probe.last.angle, time.time())
                await probe.take_over(course)
                await Trial(probe, course, verdicts).run(heartbeat_timeout)
        finally:
            watcher.cancel()
    verdicts.skip("an earlier failure prevents it", *RULES)


async def _listen(probe: Probe, verdicts: Verdicts) -> bool:
    """Send nothing for long enough to hear any controller. Returns whether the drive can be tried."""
    safety, reports = probe.config.safety, probe.reports
    await probe.pause(2 * safety.heartbeat_seconds + 1)
    await probe.until(lambda: len(reports) > 1 or probe.bad_telemetry, safety.telemetry_timeout_seconds)
    silence = (
        f"under two reports in {safety.telemetry_timeout_seconds:g} s; check the site, the id and the ACL"
    )
    if not verdicts.judge("telemetry", probe.bad_telemetry or (silence if len(reports) < 2 else None)):
        return False
    before = reports[-2].telemetry
    if probe.last.moving or abs(probe.last.angle - before.angle) > WANDER * safety.angle_tolerance:
        raise InputError(f"{probe.sca.id} is moving, perhaps to stow; run the check when it stands still")
    error = min((report.clock_error for report in reports), key=abs)
    wrong = f"its clock is {abs(error):,.0f} s {'ahead' if error > 0 else 'behind'}; check NTP and the offset"
    return verdicts.judge("clock", wrong if abs(error) > MAX_CLOCK_ERROR else None)


class Trial:
    """Each test returns its complaint, or None. No payload that it sends names an angle off the course."""

    def __init__(self, probe: Probe, course: Course, verdicts: Verdicts) -> None:
        self._probe, self._course, self._verdicts = probe, course, verdicts
        self._safety, self._slew_rate = probe.config.safety, probe.config.field.slew_rate
        self._tolerance = self._safety.angle_tolerance
        self._wander = WANDER * self._tolerance
        self._longest_gap = self._safety.telemetry_timeout_seconds / 2
        self._reaction = LEAST_REACTION

    async def run(self, heartbeat_timeout: float) -> None:
        probe, course, judge = self._probe, self._course, self._verdicts.judge
        await probe.pause(LEAST_REACTION)  # for the heartbeat to reach the drive
        probe.seq += 1  # leaves room for a lower seq
        first, sent_at = probe.setpoint(course.near), time.monotonic()
        if not judge("obeys", await self._move(course.near, first)):
            await probe.send(probe.setpoint(course.start))
            return
        overhead = time.monotonic() - sent_at - course.step / self._slew_rate
        self._reaction = (
            max(LEAST_REACTION, 2 * overhead) + (self._tolerance + self._wander) / self._slew_rate
        )
        judge("seq", None if probe.last.seq == probe.seq else f"it reports {probe.last.seq}, not {probe.seq}")

        judge("repeat", await self._refuses(first, probe.setpoint(course.far, seq=probe.seq)))
        judge("order", await self._refuses(probe.setpoint(course.far, seq=probe.seq - 1)))
        judge("retained", await self._refuses_retained())
        judge("expired", await self._refuses(probe.setpoint(course.far, expired=True)))
        judge("malformed", await self._refuses_malformed())
        extended = json.loads(probe.setpoint(course.start)) | {"added_later": {"by": [1, "example"]}}
        judge("unknown-fields", await self._move(course.start, json.dumps(extended)))
        await self._interrupt()
        await self._lose_heartbeat(heartbeat_timeout)
        await probe.beat(0.0)
        await probe.pause(self._reaction)
        judge("resumes", await self._move(course.near) or await self._move(course.start))

        times = [report.heard_at for report in probe.reports]
        gap = max(later - earlier for earlier, later in pairwise(times))
        slow = f"it was silent for {gap:.1f} s; the limit is {self._longest_gap:g} s"
        judge("interval", probe.bad_telemetry or (slow if gap > self._longest_gap else None))

    def _at(self, angle: float, telemetry: Telemetry) -> bool:
        return abs(telemetry.angle - angle) <= self._tolerance

    def _since(self, count: int) -> list[Telemetry]:
        return [report.telemetry for report in self._probe.reports[count:]]

    async def _move(
        self, angle: float, payload: str | None = None, mode: SetpointMode = "track"
    ) -> str | None:
        probe = self._probe
        count = len(probe.reports)
        seconds = (
            1.5 * abs(angle - probe.last.angle) / self._slew_rate + self._safety.setpoint_ttl_seconds / 3
        )
        await probe.send(payload or probe.setpoint(angle, mode))

        def arrived() -> bool:
            return len(probe.reports) > count and self._at(angle, probe.last) and not probe.last.moving

        def stays() -> bool:
            return len(probe.reports) > count + 1 and all(self._at(angle, each) for each in self._since(-2))

        # A drive that does not say whether it is moving may only be passing, on its way to an overshoot.
        if await probe.until(arrived, seconds) and (
            probe.last.moving is not None or await probe.until(stays, 2 * self._longest_gap)
        ):
            return None
        state = f"{probe.last.angle:g}°" + ", moving" * bool(probe.last.moving)
        return f"{seconds:.0f} s after a setpoint of {angle:g}° it reports {state}"

    async def _settle(self, angle: float) -> None:
        """Bring the drive to where the next test starts."""
        if complaint := await self._move(angle):
            raise Unsafe(f"{self._probe.sca.id} no longer obeys: {complaint}", self._course.start)

    async def _observe(self) -> list[Telemetry]:
        """All reports up to the first that is late enough to show a reaction."""
        probe = self._probe
        count = len(probe.reports)
        await probe.pause(self._reaction)
        early = len(probe.reports)
        if not await probe.until(lambda: len(probe.reports) > early, self._safety.telemetry_timeout_seconds):
            raise Unsafe(f"{probe.sca.id} has fallen silent", self._course.start)
        return self._since(count)

    async def _refuses(self, *payloads: str, retain: bool = False) -> str | None:
        """The drive stands at `near`, before and after."""
        probe, near = self._probe, self._course.near
        seq = probe.last.seq
        for payload in payloads:
            await probe.send(payload, retain)
        seen = await self._observe()
        moved = any(each.moving or abs(each.angle - near) > self._wander for each in seen)
        if not moved and all(each.seq == seq for each in seen):
            return None
        await self._settle(near)
        return "it moved" if moved else "it stood still, but reported the setpoint as taken"

    async def _refuses_retained(self) -> str | None:
        """Only a drive that reconnects would see the retain flag, so this one is old in seq and in time."""
        stale = self._probe.setpoint(self._course.far, seq=self._probe.seq - 1, expired=True)
        complaint = await self._refuses(stale, retain=True)
        held = "the broker held a retained setpoint for it, now cleared; find what published it"
        return complaint or (held if self._probe.broker_holds_setpoint else None)

    async def _refuses_malformed(self) -> str | None:
        """Each names a harmless angle: a lax parser might read a missing or broken one as 0."""
        cut_short = self._probe.setpoint(self._course.far)[:-8]
        incomplete = json.loads(self._probe.setpoint(self._course.far))
        del incomplete["expires_at"]
        return await self._refuses(cut_short, json.dumps(incomplete))

    async def _interrupt(self) -> None:
        probe, course = self._probe, self._course
        await self._settle(course.start)
        await probe.send(probe.setpoint(course.far))
        await probe.until(lambda: bool(probe.last.moving), course.step / 2 / self._slew_rate)
        if self._at(course.far, probe.last):
            self._verdicts.skip("it arrived before it could be interrupted", "interrupt")
            return
        count = len(probe.reports)
        complaint = await self._move(course.near)
        await self._observe()
        if any(self._at(course.far, each) for each in self._since(count)):
            complaint = "it finished the first move"
        self._verdicts.judge("interrupt", complaint)

    async def _lose_heartbeat(self, patience: float) -> None:
        """The stow that this starts may be long. It is cut short as soon as it has been seen."""
        probe, course, verdicts = self._probe, self._course, self._verdicts

        def to_go(telemetry: Telemetry) -> float:
            return abs(telemetry.angle - course.stow)

        async def stows(heartbeat_age: float | None) -> bool:
            await probe.beat(heartbeat_age)
            if not await probe.until(under_way, patience):
                await self._observe()
            return under_way()

        def under_way() -> bool:
            return to_go(probe.last) < abs(course.far - course.stow) - self._wander

        await self._settle(course.far)
        ignores_stale = await stows(patience + 600)
        stayed = f"{patience:g} s later it had not set off for {course.stow:g}°"
        if not verdicts.judge("heartbeat", None if ignores_stale or await stows(None) else stayed):
            verdicts.skip("it does not stow", "stale-heartbeat", "unsupervised", "safety-move")
            return
        late = f"it stowed only after those had stopped too; or it waits longer than {patience:g} s"
        verdicts.judge("stale-heartbeat", None if ignores_stale else late)

        await probe.beat(None)
        nearest = to_go(probe.last)
        await probe.send(probe.setpoint(course.far))
        taken = False
        for each in await self._observe():
            nearest = min(nearest, to_go(each))
            taken |= each.seq == probe.seq or to_go(each) > nearest + 2 * self._wander
        verdicts.judge("unsupervised", "it took a tracking setpoint" if taken else None)
        verdicts.judge("safety-move", await self._move(course.far, mode="defocus"))
