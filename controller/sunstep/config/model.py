"""Every config key, with its default, range and meaning."""

from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from sunstep.config.base import (
    MAX_SCAS,
    Angle,
    CollectorName,
    LocalFile,
    LocalPath,
    Name,
    Port,
    Seconds,
    Section,
)
from sunstep.config.gateway import Gateway
from sunstep.config.inputs import Inputs
from sunstep.config.mqtt import Mqtt
from sunstep.config.pointing import Pointing
from sunstep.config.zone import ZoneName


class Site(Section):
    name: Name
    """the topic level under mqtt.topic_prefix"""
    latitude: float = Field(ge=-90, le=90)
    """degrees north"""
    longitude: float = Field(ge=-180, le=180)
    """degrees east; west is negative"""
    altitude: float = Field(default=0.0, ge=-500, le=9000)
    """metres above sea level"""
    timezone: ZoneName | None = None
    """such as "Europe/Vienna": for times shown to people and for files whose stamps have no offset"""

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else UTC


class Dimensions(Section):
    aperture: float = Field(gt=0, le=30)
    """width, metres"""
    focal_length: float = Field(gt=0, le=20)
    """metres, from the vertex; not SAM's average focal length"""
    absorber: float = Field(gt=0, le=1)
    """outer diameter, metres"""
    length: float = Field(gt=0, le=1000)
    """metres"""
    slope_error: float = Field(default=2.5, ge=0, le=50)
    """of the mirrors, mrad, one standard deviation"""
    sun_spread: float = Field(default=2.7, ge=0, le=50)
    """mrad, one standard deviation"""
    optical_efficiency: float = Field(default=0.78, gt=0, le=1)
    """reflectivity × transmittance × absorptance × cleanliness"""
    iam: Annotated[list[float], Field(min_length=2, max_length=2)] = Field(default=[0.0506, -0.1763])
    """a and b in 1 + (a θ + b θ²) / cos θ, with θ in radians"""

    @model_validator(mode="after")
    def _absorber_fits(self) -> Self:
        if self.absorber >= self.focal_length:
            raise ValueError("absorber must be smaller than focal_length; both are in metres")
        return self


class FieldSettings(Section):
    scas: Annotated[
        Annotated[int, Field(ge=1, le=MAX_SCAS), Tag("<count>")] | Annotated[LocalFile, Tag("<table>")],
        Discriminator(lambda value: "<table>" if isinstance(value, str | Path) else "<count>"),
    ] = 1
    """a count (ids sca-0001, ...) or the path of a table with a row per SCA"""
    subfield: Name | None = None
    """the part of the field that this controller owns, when several share a site"""
    not_live: list[str] = Field(default=[])
    """ids of SCAs, or patterns such as sca-01*, that another tracker still drives; they are sent nothing"""
    live_loops: list[str | int] | None = Field(default=None, examples=[["1"]])
    """the only loops that Sunstep drives so far; the SCAs of all others are not live"""
    collector: Annotated[
        Annotated[CollectorName, Tag("<name>")] | Annotated[Dimensions, Tag("<own>")],
        Discriminator(lambda value: "<own>" if isinstance(value, dict | Dimensions) else "<name>"),
    ] = "eurotrough"
    """eurotrough, ls2, paper, paper-displaced, or a table of dimensions"""
    acceptance: LocalFile | None = None
    """a measured curve with columns error_deg,intercept; error = SCA angle − sun angle"""
    axis_azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees clockwise from north; 180 is a north-south axis"""
    row_spacing: float = Field(default=15.0, gt=0, le=1000)
    """metres between the axes of neighbouring rows"""
    slew_rate: float = Field(default=0.25, gt=0, le=100)
    """degrees a second"""
    stow_angle: Angle = -20.0
    """degrees; 0 faces the east horizon, 90 the zenith"""
    min_angle: Angle | None = None
    """lowest angle of the drive, degrees; by default the lower of 0 and stow_angle"""
    max_angle: Angle | None = None
    """highest angle of the drive, degrees; by default the higher of 180 and stow_angle"""
    track_from: Angle = 10.0
    """lowest angle used for tracking, degrees"""
    track_to: Angle = 170.0
    """highest angle used for tracking, degrees"""
    max_running: int | None = Field(default=None, ge=1)
    """drives that may run at once for tracking and the night stow"""
    max_running_safety: int | None = Field(default=None, ge=1)
    """drives that may run at once for safety and operator moves"""


class Control(Section):
    energy_target: float = Field(default=0.99, ge=0.5, le=1)
    """share of continuous tracking's energy to keep, over many days"""
    max_moves_per_day: int | None = Field(default=None, ge=0)
    """hard limit on one SCA's tracking moves"""
    window_minutes: float = Field(default=60.0, ge=5, le=1440)
    """how far ahead each solve looks"""
    moves_per_window: int | None = Field(default=None, ge=0, le=2000)
    """the paper's mode: fixed windows with at most this many moves each, in place of energy_target"""
    forward_only: bool = False
    """plan no move toward a lower angle"""
    power_min: float | None = Field(default=None, ge=0)
    """kW per SCA; with a floor, the fewest moves that stay in the band are planned (MTM)"""
    power_max: float | None = Field(default=None, gt=0)
    """kW per SCA; a hard ceiling"""
    angle_step: float = Field(default=0.1, ge=0.02, le=2)
    """degrees between the angles that a plan may use"""
    time_step: float = Field(default=15.0, ge=5, le=120)
    """seconds between the times at which a plan may move"""
    shadow: bool = False
    """plan and report, but move nothing"""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.power_min is not None and self.power_max is not None and self.power_min >= self.power_max:
            raise ValueError("power_min must be below power_max")
        return self


class Safety(Section):
    required: list[Literal["weather", "interlock"]] = Field(default=["weather", "interlock"])
    """inputs without which the field does not focus"""
    masts: list[str] = Field(default=[])
    """the `source` of each mast that must report; one that is not listed must once it has been heard"""
    interlock_loops: list[str | int] | Literal["all"] = Field(default=[])
    """the loops that must have an interlock sender of their own, or the word all"""
    wind_stow: float = Field(default=25.0, gt=0)
    """m/s at which the field stows"""
    wind_release: float | None = Field(default=None, gt=0)
    """m/s that the wind must stay below before tracking resumes; by default 0.8 × wind_stow"""
    wind_hold_seconds: float = Field(default=600.0, ge=0)
    """how long it must stay below"""
    interlock_hold_seconds: float = Field(default=5.0, ge=0)
    """how long an interlock must stay clear before tracking resumes"""
    trip_limit: int = Field(default=3, ge=1)
    """trips of one sender within trip_window_seconds that latch until an operator's auto"""
    trip_window_seconds: Seconds = 3600.0
    """the time over which trips are counted"""
    weather_timeout_seconds: Seconds = 150.0
    """age at which the wind reading is stale"""
    interlock_timeout_seconds: Seconds = 30.0
    """age at which an interlock reading is stale"""
    telemetry_timeout_seconds: Seconds = 60.0
    """age at which a drive counts as silent"""
    command_timeout_seconds: Seconds = 60.0
    """age at which a command is refused"""
    setpoint_ttl_seconds: Seconds = 30.0
    """time from a setpoint's issue to its expiry; one not taken is resent after each third of it"""
    heartbeat_seconds: Seconds = 2.0
    """time between heartbeats"""
    defocus_offset: float = Field(default=10.0, ge=3, le=90)
    """degrees between the sun and a defocused SCA"""
    angle_tolerance: float = Field(default=0.2, gt=0, le=5)
    """degrees from its setpoint within which a drive has arrived"""

    @model_validator(mode="after")
    def _release_is_lower(self) -> Self:
        if self.wind_release is not None and self.wind_release > self.wind_stow:
            raise ValueError("wind_release must not be above wind_stow")
        return self


class State(Section):
    dir: LocalPath = Field(default=Path("state"), validate_default=True)
    """the folder for stored state"""


class Http(Section):
    port: Port | None = None
    """serve the status page, /healthz and /metrics on this port"""
    host: str = Field(default="127.0.0.1", min_length=1)
    """the address to listen on; there is no login"""


class Clock(Section):
    source: Literal["wall", "simulation"] = "wall"
    """wall, or simulation to follow the clock topic of a simulated plant"""


class Config(Section):
    site: Site
    field: FieldSettings = FieldSettings()
    control: Control = Control()
    safety: Safety = Safety()
    pointing: Pointing = Pointing()
    mqtt: Mqtt = Mqtt()
    inputs: Inputs = Inputs()
    gateway: Gateway = Gateway()
    state: State = Field(default={}, validate_default=True)
    http: Http = Http()
    clock: Clock = Clock()

    def changed(self, **sections: dict[str, object]) -> "Config":
        """A copy with some keys replaced, unchecked: `config.changed(control={"shadow": True})`."""
        update = {name: getattr(self, name).model_copy(update=keys) for name, keys in sections.items()}
        return self.model_copy(update=update)
