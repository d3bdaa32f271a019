"""One SCA's live state. Each part has one owner, and all but the drive are replaced whole, never changed."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sunstep.control.drive.drive import Drive
from sunstep.control.drive.states import Condition
from sunstep.control.memory import Holds, MoveCounts
from sunstep.control.modes import Cause, Rule, rule_for
from sunstep.physics.field import Sca
from sunstep.planning.planner import Schedule

Standing = Literal["live", "not_live", "removed"]


class Decision(NamedTuple):
    """The outcome of an SCA's last review, with the facts that it rested on."""

    rule: Rule = rule_for({Cause.INPUTS_AWAITED})
    holds: Holds = Holds()
    condition: Condition = Condition.SOUND
    fault: str | None = None
    located: bool = False  # its angle is known
    setpoint: float | None = None
    travelling: bool = False
    queued: bool = False  # for drive power


class Course(NamedTuple):
    """An SCA's schedule, and how far it has come on it."""

    schedule: Schedule | None = None
    next_move: int = 0
    delay: float = 0.0  # by which the rest of the schedule is put off, after a wait for power
    expected_angle: float = 0.0  # where the schedule has the SCA now
    stepping: bool = False  # its last solve failed
    margin: float = 0.0  # degrees that the schedule keeps in hand for the drive, under a ceiling


@dataclass(eq=False, slots=True)
class ScaState:
    index: int
    spec: Sca
    standing: Standing  # Roster's
    drive: Drive
    counts: MoveCounts  # Dispatch's
    decision: Decision = Decision()  # Dispatch's  # noqa: RUF009
    course: Course = Course()  # Tracking's  # noqa: RUF009
    wake: float = math.inf  # Agenda's
