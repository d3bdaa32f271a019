"""What the controller can be told. Times are Unix seconds; values were checked where they entered."""

from dataclasses import dataclass

from sunstep.forecast.series import Forecast
from sunstep.orders import CommandMode
from sunstep.planning.request import Solved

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
Event = Input | Solved | Link | BrokerHealth | ClockJumped | StoreHealth | Tick


class Refused(Exception):
    """An input that is well formed but cannot be used. Raised before anything has changed."""


def check_age(stamp: float, now: float, oldest: float) -> None:
    if stamp > now + CLOCK_SKEW:
        raise Refused(f"its time is {stamp - now:.0f} s in the future; check the sender's clock and offset")
    if now - stamp > oldest:
        raise Refused(
            f"it is {now - stamp:.0f} s old and the limit is {oldest:g} s; check the sender's clock"
        )
