"""What the controller can be told. Times are Unix seconds; values were checked where they entered."""

from dataclasses import dataclass

from sunstep.control.memory import Memory
from sunstep.forecast.series import Forecast
from sunstep.orders import CommandMode
from sunstep.planning.request import Solved
from sunstep.pointing import Findings

CLOCK_SKEW = 30.0  # seconds by which a sender's clock may run ahead of ours


# A reading that is not `trusted` came in a message with some fault. It holds whatever could be read, and its
# time may be that of its arrival. It can trip, but it never clears anything or counts as a sign of life.


@dataclass(frozen=True, slots=True)
class Weather:
    time: float
    dni: float | None
    wind_speed: float | None
    wind_gust: float | None = None
    source: str | None = None  # which mast
    trusted: bool = True


@dataclass(frozen=True, slots=True)
class Interlock:
    """A flag that could not be read is given as good, in a reading that is not trusted."""

    time: float
    flow_ok: bool
    over_temperature: bool
    loop: str | None = None  # as the sender spells it; None speaks for the whole field
    source: str | None = None  # which sender, where several speak for the same loop
    trusted: bool = True


@dataclass(frozen=True, slots=True)
class Telemetry:
    sca: str
    time: float
    angle: float  # may be NaN if the reading is not trusted
    seq: int | None = None
    moving: bool | None = None  # None if the drive does not say
    fault: str | None = None
    local: bool | None = None
    temperature: float | None = None  # °C
    trusted: bool = True


@dataclass(frozen=True, slots=True)
class Fluid:
    time: float
    loop: str | None = None  # None speaks for every loop
    inlet_temperature: float | None = None  # °C
    outlet_temperature: float | None = None
    flow: float | None = None  # kg/s through one loop


@dataclass(frozen=True, slots=True)
class Command:
    id: str
    time: float
    mode: CommandMode
    scas: tuple[str, ...] | None = None
    loop: str | None = None
    angle: float | None = None
    power_min: float | None = None
    power_max: float | None = None


@dataclass(frozen=True, slots=True)
class Claim:
    """A controller's word that it drives these SCAs, or would like to. Both heard and sent."""

    instance: str
    active_since: float | None
    scas: tuple[str, ...]
    standby: bool = False
    holds_revision: float | None = None  # that it has published; None from a release that publishes none
    wants_memory: bool = False


@dataclass(frozen=True, slots=True)
class Handover:
    """A part of what a controller remembers, for whichever takes over. Both heard and sent."""

    instance: str
    part: str  # a later one of the same name replaces it at the broker
    memory: Memory
    active: bool  # only the active controller's are retained
    urgent: bool = False  # it reserves seq numbers, so it must go out before any setpoint
    retained: bool = False  # it was not heard as it was sent


@dataclass(frozen=True, slots=True)
class Refusal:
    """A message was not used, or not wholly."""

    input: str
    topic: str
    reason: str
    hazard: bool = False  # it told of a hazard


@dataclass(frozen=True, slots=True)
class Fitted:
    outcome: Findings | Exception


@dataclass(frozen=True, slots=True)
class ConfigHealth:
    """Why the config was not reloaded; None once it has been."""

    trouble: str | None


@dataclass(frozen=True, slots=True)
class Stopping:
    """Store all that has not been stored."""


@dataclass(frozen=True, slots=True)
class Link:
    """The broker was reached, or lost."""

    up: bool


@dataclass(frozen=True, slots=True)
class BrokerHealth:
    """The broker is reached, but does not carry one of our topics as it should."""

    topic: str  # its last level, such as "heartbeat"
    trouble: str | None


@dataclass(frozen=True, slots=True)
class ClockJumped:
    seconds: float


@dataclass(frozen=True, slots=True)
class StoreHealth:
    trouble: str | None


@dataclass(frozen=True, slots=True)
class Tick:
    """Time to decide. Due whenever the controller's `wake` time has come."""


Input = Forecast | Weather | Interlock | Telemetry | Fluid | Command | Claim
Event = (
    Input
    | Handover
    | Refusal
    | Solved
    | Fitted
    | ConfigHealth
    | Stopping
    | Link
    | BrokerHealth
    | ClockJumped
    | StoreHealth
    | Tick
)


class Refused(Exception):
    """An input that is well formed but cannot be used. Only a hazard in it has been taken."""


def age_fault(stamp: float, now: float, oldest: float) -> str | None:
    """Why a message of this time cannot be taken as current, if it cannot."""
    if stamp > now + CLOCK_SKEW:
        return f"its time is {stamp - now:.0f} s in the future; check the sender's clock and offset"
    if now - stamp > oldest:
        return f"it is {now - stamp:.0f} s old and the limit is {oldest:g} s; check the sender's clock"
    return None


def check_age(stamp: float, now: float, oldest: float) -> None:
    if fault := age_fault(stamp, now, oldest):
        raise Refused(fault)
