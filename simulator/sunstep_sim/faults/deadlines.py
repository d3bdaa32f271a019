"""How long each reaction may take, from the config's timeouts and from what else is wrong at the time."""

import math
from collections.abc import Collection

from sunstep.config.model import Config
from sunstep.control.ceiling import LEAVE_SECONDS, PERSIST_SECONDS
from sunstep.control.drive.drive import STEADY_SECONDS
from sunstep.control.drive.rest import SLIP_SECONDS
from sunstep.control.failover import LISTEN_SECONDS, MISSED_CLAIMS
from sunstep.physics.field import Field
from sunstep.planning.problem import RENEW_SECONDS
from sunstep.times import MINUTE
from sunstep_sim.faults.timeline import Upset
from sunstep_sim.plant.scenario import Scenario

PROMPT = 1.0  # seconds allowed for a reaction while nothing else is wrong
CLEAR_MOVE = 4.0  # degrees, which no noise, dead band or small slip can account for
STOPS = ("outage", "cut", "crash", "edit")  # faults that take a controller off the broker


class Deadlines:
    def __init__(self, config: Config, field: Field, pace: Scenario, pair: bool) -> None:
        self._safety = safety = config.safety
        drives = [pace.drive, *pace.drives.values()]
        self.report, self.patience = pace.report_seconds, pace.heartbeat_timeout_seconds
        self.poll = max(self.report, *(drive.poll_seconds or 0.0 for drive in drives))
        self._speed = config.field.slew_rate * min(drive.speed * (1 - drive.speed_spread) for drive in drives)
        self.latency = safety.setpoint_ttl_seconds / 3  # the most by which a message's first copy is late
        # A standby waits for the missed claims, connects again under its new topics, and listens.
        self.failover = MISSED_CLAIMS * safety.heartbeat_seconds + LISTEN_SECONDS + PROMPT if pair else 0.0

        def turns(limit: int | None) -> int:
            return math.ceil(len(field.scas) / (limit or len(field.scas)))

        self.travel = max(sca.max_angle - sca.min_angle for sca in field.scas) / self._speed
        self.queue = (turns(config.field.max_running_safety) - 1) * (self.travel + self.poll)
        # The longest hold, a drive's proof that it is sound, the way back, and one round of planning.
        self.resume = (
            self.failover
            + max(safety.wind_hold_seconds, STEADY_SECONDS + 2 * safety.setpoint_ttl_seconds)
            + self.poll
            + self.travel * turns(config.field.max_running)
            + RENEW_SECONDS
        )

    def reaction(self, sensor: str, sca: str, upsets: Collection[Upset]) -> float:
        """Seconds from a hazard until the drive must be on its way out of it. Each other fault adds its share.

        `sensor` is "weather" or "interlock".
        """
        safety, report = self._safety, self.poll
        timeout: float = getattr(safety, f"{sensor}_timeout_seconds")
        seconds = PROMPT + self.queue
        by_hand = any(upset.kind == "local" and upset.subject == sca for upset in upsets)
        for upset in upsets:
            own_sender = upset.kind == "sender_silent" and (upset.subject or "").startswith(sensor)
            if upset.kind == f"{sensor}_silent" or own_sender:
                seconds += timeout
            elif upset.kind == "network":
                seconds += timeout + safety.setpoint_ttl_seconds + 2 * self.latency
            elif upset.kind in STOPS:
                seconds += (
                    min(upset.end - upset.start + self.failover, self.patience) + report + LISTEN_SECONDS
                )
            elif upset.kind == "clock":
                seconds += timeout + self.patience
            elif upset.kind == "drift" and upset.subject == sca:
                seconds += SLIP_SECONDS + 2 * report
            elif upset.kind == "silent" and upset.subject == sca and by_hand:
                seconds += safety.telemetry_timeout_seconds
        return seconds

    def drive_alarm(self, upset: Upset) -> float:
        """Seconds from when a drive's fault begins to show."""
        if upset.kind == "drift":
            return CLEAR_MOVE / abs(upset.value) * MINUTE + 2 * (SLIP_SECONDS + 2 * self.poll) + PROMPT
        # Progress is judged span by span, and the fault may have begun late in the first.
        return 2 * (self._safety.setpoint_ttl_seconds + self.poll) + PROMPT

    def ceiling(self, alarmed: bool) -> float:
        """Seconds that an SCA may collect more than its ceiling."""
        unalarmed = LEAVE_SECONDS + self.poll + PROMPT
        leaving = PERSIST_SECONDS + self.poll + self.queue + CLEAR_MOVE / self._speed
        return unalarmed + leaving * alarmed
