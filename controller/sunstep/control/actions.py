"""What the controller asks the service to do."""

from dataclasses import dataclass
from typing import Literal

from sunstep.control.events import Claim, Handover, Input
from sunstep.control.memory import Memory
from sunstep.orders import SetpointMode
from sunstep.planning.request import Solve
from sunstep.pointing import Span


@dataclass(frozen=True, slots=True)
class Setpoint:
    sca: str
    seq: int
    angle: float
    mode: SetpointMode
    issued_at: float
    expires_at: float
    urgent: bool = False  # a safety move: send it without waiting for stored state


@dataclass(frozen=True, slots=True)
class Heartbeat:
    time: float


@dataclass(frozen=True, slots=True)
class Reply:
    id: str
    ok: bool
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Rejected:
    input: Input
    reason: str


@dataclass(frozen=True, slots=True)
class Entry:
    """A line for the log of commands and alarms."""

    time: float
    kind: Literal["command", "alarm", "cleared"]
    text: str


@dataclass(frozen=True, slots=True)
class Save:
    """Store these changes before sending the handovers, replies and unhurried setpoints that come with them."""

    changes: Memory


@dataclass(frozen=True, slots=True)
class Learn:
    """Call `fit_span` on any thread, and report what it returned or raised as `Fitted`."""

    span: Span


Action = Learn | Setpoint | Heartbeat | Claim | Handover | Reply | Rejected | Entry | Save | Solve
