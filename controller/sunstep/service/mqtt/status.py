"""The messages that report the field's status and each SCA's plan. `sunstep status` loads nothing heavier."""

from contextlib import suppress
from typing import Literal

from pydantic import Field

from sunstep.config.model import Config
from sunstep.control.modes import Mode
from sunstep.control.role import Role
from sunstep.errors import InputError
from sunstep.forecast.sensor import FRESH_SECONDS
from sunstep.service.mqtt.messages import Message, Time, decode

STALE_SECONDS = 6.0  # a running controller publishes its status three times in this


class OfflineMessage(Message):
    """The controller has stopped, or the broker has lost it."""

    state: Literal["offline"] = "offline"


class AlarmReport(Message):
    kind: str
    subject: str | None
    """The SCA, loop, mast or input; null for the field."""
    text: str
    since: Time


class InputAges(Message):
    """Seconds since each input's time stamp, for the sender heard longest ago; null if there has been none."""

    wind: float | None
    dni: float | None
    interlock: float | None
    forecast: float | None
    telemetry: float | None


class Today(Message):
    """Sums over the field since solar midnight. Energy is optical, and estimated from measured DNI."""

    moves: int
    kwh: float
    continuous_kwh: float
    fixed_step_moves: int
    """What a tracker with 0.25° steps would have made."""
    fixed_step_kwh: float


class ControllerReport(Message):
    instance: str
    role: Role


class ShadowReport(Message):
    """The plant's own tracker beside Sunstep, since the shadow was started. Estimated from its telemetry."""

    difference: float | None
    """Degrees by which the tracker stands above Sunstep's sun angle; null until it is seen out of stow."""
    meaning: str | None
    tracker_starts: int
    sunstep_starts: int
    tracker_kept: float | None
    """The share of continuous tracking's energy, while both were tracking."""
    sunstep_kept: float | None


class StatusMessage(Message):
    """The controller and its field at a glance."""

    state: Literal["online"] = "online"
    time: Time
    version: str
    instance: str
    role: Role
    controllers: list[ControllerReport] = Field(default_factory=list)
    """This controller, and each other that claims its SCAs."""
    clock: Literal["wall", "simulation"]
    waiting_for: list[str]
    """Required inputs that are missing or stale, so that SCAs may not focus."""
    scas: int
    scas_heard: int
    modes: dict[str, int]
    """SCAs in each mode."""
    causes: dict[str, int]
    """SCAs by the cause of their mode."""
    drives_running: int
    below_power_floor: int
    """SCAs for which clouds, the ceiling or the move budget put the power floor out of reach."""
    wind_speed: float | None
    dni: float | None
    """The last reading, if it is believed."""
    forecast_dni: float | None
    """For now; null if no forecast covers it."""
    blended_dni: float
    """What the plans assume for now."""
    forecast_trust: float
    """From 0 to 1."""
    ages: InputAges
    today: Today
    refused: dict[str, int] = Field(default_factory=dict)
    """Messages since the start that were not used, or not wholly, by input."""
    shadow: ShadowReport | None = None
    """Null unless the role is shadow."""
    alarm_count: int
    alarms: list[AlarmReport]
    """The first 50, those of the field before those of single drives."""


class PlannedMove(Message):
    time: Time
    angle: float


class DriveReport(Message):
    """What has been learned of a drive. Degrees, and degrees a second."""

    speed: float | None
    """Null until a long move has been watched."""
    overshoot: float
    dead_band: float
    noise: float


class PlanMessage(Message):
    """What an SCA is doing, and the moves it expects to make. For display: only setpoints move a drive."""

    time: Time
    mode: Mode
    reason: str
    angle: float | None
    """As last reported."""
    moves_today: int
    moves: list[PlannedMove]
    drive: DriveReport | None = None


def says_offline(payload: bytes) -> bool:
    """Whether a payload on a status topic is `OfflineMessage`, or the empty one that clears the topic."""
    with suppress(InputError):
        return not payload or "state" in decode(OfflineMessage, payload).model_fields_set
    return False


def age_limits(config: Config) -> dict[str, float]:
    """The age at which each of `InputAges` is stale. A forecast never is."""
    safety = config.safety
    return {
        "wind": safety.weather_timeout_seconds,
        "dni": FRESH_SECONDS,
        "interlock": safety.interlock_timeout_seconds,
        "telemetry": safety.telemetry_timeout_seconds,
    }
