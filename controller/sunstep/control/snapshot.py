"""The controller at one moment, frozen. All reporting reads this, and never the controller itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sunstep.config.model import Config
from sunstep.control.alarms import Alarm
from sunstep.control.controller import Controller
from sunstep.control.drive.traits import Traits
from sunstep.control.failover import Peer
from sunstep.control.memory import MoveCounts
from sunstep.control.role import Role
from sunstep.control.sca import Course, Decision
from sunstep.control.shadow.comparison import Comparison
from sunstep.forecast.estimator import DniEstimator
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.planning.account import DayTotals
from sunstep.pointing import Estimate


class ScaSnapshot(NamedTuple):
    spec: Sca
    decision: Decision
    course: Course
    counts: MoveCounts
    traits: Traits
    reported: float | None
    heard_at: float | None


@dataclass(frozen=True)
class Snapshot:
    time: float
    config: Config
    sun: Sun
    sun_angle: float
    instance: str
    role: Role
    connected: bool
    peers: Sequence[Peer]
    alarms: Sequence[Alarm]
    refused: Mapping[str, int]  # messages, by input
    waiting_for: Sequence[str]
    wind_speed: float | None
    wind_heard_at: float | None
    interlock_heard_at: float | None
    dni: DniEstimator  # a copy
    dni_history: Sequence[tuple[float, float | None, float]]  # time, measured, planned
    today: DayTotals
    drives_running: int
    pointing: Mapping[str, Estimate]  # by id, for the SCAs in loops that send temperatures
    comparison: Comparison | None  # with the real tracker, in shadow mode
    # A column for each part of the SCAs, in the field's order. The parts are frozen, so none is copied.
    specs: Sequence[Sca]
    decisions: Sequence[Decision]
    courses: Sequence[Course]
    counts: Sequence[MoveCounts]
    traits: Sequence[Traits]
    reported: Sequence[float | None]
    heard_at: Sequence[float | None]

    @property
    def day(self) -> int:
        return self.sun.day_of(self.time)

    @property
    def acting(self) -> bool:
        return self.connected and self.role in (Role.ACTIVE, Role.SHADOW)

    def sca(self, index: int) -> ScaSnapshot:
        return ScaSnapshot(
            self.specs[index],
            self.decisions[index],
            self.courses[index],
            self.counts[index],
            self.traits[index],
            self.reported[index],
            self.heard_at[index],
        )


def take_snapshot(controller: Controller, now: float) -> Snapshot:
    """Call it between two events."""
    scas, hazards, failover = controller.scas.values(), controller.hazards, controller.failover
    drives = [sca.drive for sca in scas]
    return Snapshot(
        time=now,
        config=controller.config,
        sun=controller.sun,
        sun_angle=controller.daylight.sun_angle,
        instance=failover.instance,
        role=failover.role,
        connected=controller.connected,
        peers=tuple(failover.peers.values()),
        alarms=tuple(controller.alarms.standing.values()),
        refused=dict(controller.refusals.counts),
        waiting_for=tuple(hazards.waiting_for),
        wind_speed=hazards.wind_speed,
        wind_heard_at=hazards.heard_at("weather"),
        interlock_heard_at=hazards.heard_at("interlock"),
        dni=controller.dni.copy(),
        dni_history=tuple(controller.account.history),
        today=controller.account.totals(controller.sun.day_of(now)),
        drives_running=controller.supply.running,
        pointing=dict(controller.aims.learner.estimates),
        comparison=controller.tracker.comparison if controller.tracker else None,
        specs=controller.field.scas,
        decisions=[sca.decision for sca in scas],
        courses=[sca.course for sca in scas],
        counts=[sca.counts for sca in scas],
        traits=[drive.learning.traits for drive in drives],
        reported=[drive.reported for drive in drives],
        heard_at=[drive.heard_at for drive in drives],
    )
