"""How long each reaction may take, from the config's timeouts and from what else is wrong at the time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sunstep.config.model import Config
from sunstep.control.drive.drive import STEADY_SECONDS
from sunstep.control.failover import LISTEN_SECONDS
from sunstep.control.tracking import RENEW_SECONDS
from sunstep.physics.field import Field
from sunstep_sim.plant.scenario import Scenario

PROMPT = 1.0  # seconds allowed for a reaction while nothing else is wrong


class Upset(NamedTuple):
    """One fault, in true time."""

    kind: str
    start: float
    end: float
    value: float = 0.0
    subject: str | None = None  # an SCA or a loop; None for the field


class Deadlines:
    def __init__(self, config: Config, field: Field, pace: Scenario) -> None:
        self._safety = safety = config.safety
        self._report, self._patience = pace.report_seconds, pace.heartbeat_timeout_seconds
        self.latency = (
            safety.setpoint_ttl_seconds / 3
        )  # the most by which a late message's first copy is late

        def turns(limit: int | None) -> int:
            return math.ceil(len(field.scas) / (limit or len(field.scas)))

        travel = max(sca.max_angle - sca.min_angle for sca in field.scas) / config.field.slew_rate
        self.queue = (turns(config.field.max_running_safety) - 1) * (travel + self._report)
        # The longest hold, a drive's proof that it is sound, the way back, and one round of planning.
        self.resume = (
            max(safety.wind_hold_seconds, STEADY_SECONDS + 2 * safety.setpoint_ttl_seconds)
            + self._report
            + travel * turns(config.field.max_running)
            + RENEW_SECONDS
        )

    def reaction(self, sensor: str, sca: str, since: float, now: float, upsets: Iterable[Upset]) -> float:
        """Seconds from a hazard until the drive must be on its way out of it. Each other fault adds its share.

        `sensor` is "weather" or "interlock". A fault counts if it was in force at any time from one report
        before `since` until `now`.
        """
        safety, report = self._safety, self._report
        timeout: float = getattr(safety, f"{sensor}_timeout_seconds")
        ttl = safety.setpoint_ttl_seconds
        seconds = PROMPT + self.queue
        for upset in upsets:
            if upset.start > now or upset.end < since - report - self.latency:
                continue
            if upset.kind == f"{sensor}_silent":
                seconds += timeout
            elif upset.kind == "network":
                seconds += timeout + ttl + 2 * self.latency
            elif upset.kind in ("outage", "crash"):
                seconds += min(upset.end - upset.start, self._patience) + report + LISTEN_SECONDS
            elif upset.kind == "clock":
                seconds += timeout + self._patience
            elif upset.kind == "drift" and upset.subject == sca:
                seconds += report
        return seconds
