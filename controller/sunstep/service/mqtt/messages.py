"""The JSON payloads, as they should be sent. What else is understood in a reading is in `reading`."""

from typing import Annotated, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from sunstep.config.base import MAX_SCAS
from sunstep.errors import InputError
from sunstep.orders import CommandMode, SetpointMode
from sunstep.times import iso, iso_seconds

MAX_LABEL = 128  # characters in the name of a loop or sender, or in a command's id
MAX_SEQ = 2**53 - 1  # the largest whole number that every JSON parser holds exactly
MAX_WIND = 150.0  # m/s; no wind near the ground has been as strong
ANGLES = (-180.0, 360.0)  # degrees
TEMPERATURES = (-100.0, 1000.0)  # °C; beyond these, a value is a broken sensor's error code
FLOWS = (-1000.0, 1000.0)  # kg/s; a meter at rest may read a little below 0


def printable(text: str) -> str:
    """Control characters could forge lines in a log or drive a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in text)


def _seconds(value: object, info: ValidationInfo) -> object:
    if info.mode == "python" and isinstance(value, int | float):
        return value
    return iso_seconds(value[:60] if isinstance(value, str) else "")


# Unix seconds in Python, ISO 8601 with an offset on the wire.
Time = Annotated[
    float,
    BeforeValidator(_seconds),
    PlainSerializer(lambda time: iso(time), return_type=str),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Label = Annotated[str, Field(min_length=1, max_length=MAX_LABEL), AfterValidator(printable)]
Angle = Annotated[float, Field(ge=ANGLES[0], le=ANGLES[1])]
Temperature = Annotated[float, Field(ge=TEMPERATURES[0], le=TEMPERATURES[1])]
Seq = Annotated[int, Field(ge=0, le=MAX_SEQ)]


class Message(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def encode(self) -> str:
        return self.model_dump_json()


Payload = TypeVar("Payload", bound=Message)


def decode(model: type[Payload], payload: bytes) -> Payload:
    try:
        return model.model_validate_json(payload)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def explain(error: ValidationError) -> str:
    first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"][:1]))
    return (f"{place}: " if place else "") + first["msg"].removeprefix("Value error, ")[:200]


class WeatherMessage(Message):
    """A weather station's reading. Wind and DNI may come together or in separate messages."""

    time: Time
    """When it was read; for a mean, the end of its interval."""
    dni: float | None = None
    """W/m². Null or absent when there is no reading."""
    wind_speed: float | None = Field(default=None, ge=0, le=MAX_WIND)
    """m/s. Null or absent when there is no reading."""
    wind_gust: float | None = Field(default=None, ge=0, le=MAX_WIND)
    """m/s. It counts like the wind speed."""
    source: Label | None = None
    """Which mast. Each is timed apart."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set & {"dni", "wind_speed", "wind_gust"}:
            raise ValueError("it needs dni, wind_speed or wind_gust")
        return self


class InterlockMessage(Message):
    """The state of the heat-transfer circuit. Send it on every change, and again every few seconds."""

    time: Time
    flow_ok: bool
    over_temperature: bool
    loop: Label | int | None = None
    """The loop that it speaks for; absent for the whole field."""
    source: Label | None = None
    """Which sender, where several speak for the same loop. Each is timed apart."""


class TelemetryMessage(Message):
    """A drive's report. Send it every few seconds, and at once on taking a setpoint and on arriving."""

    time: Time
    angle: Angle
    """Degrees."""
    seq: Seq | None = None
    """Of the last setpoint taken."""
    moving: bool | None = None
    fault: str | bool | int | None = None
    """A text or code locks the SCA out. Null, false, 0, "", "OK", "none" and their like mean no fault."""
    local: bool | None = None
    """True while the drive protects itself or is run by hand. It is then sent nothing."""
    temperature: Temperature | None = None
    """°C, from the SCA's own fluid sensor."""


class FluidMessage(Message):
    """The heat-transfer fluid in a loop, for learning the pointing."""

    time: Time
    loop: Label | int | None = None
    """Absent if it speaks for every loop."""
    inlet_temperature: Temperature | None = None
    """°C."""
    outlet_temperature: Temperature | None = None
    """°C."""
    flow: float | None = Field(default=None, ge=FLOWS[0], le=FLOWS[1])
    """kg/s through one loop."""


class CommandId(Message):
    id: Label
    """Chosen by the sender. A repeat with the same id is answered again and changes nothing."""


class CommandMessage(CommandId):
    """An operator's command for the field, a loop or listed SCAs. Never retained."""

    time: Time
    mode: CommandMode
    """A hold (auto ends it), a lock-out (only unlock ends it), a power band, or something to forget."""
    scas: list[Label] | None = Field(default=None, min_length=1, max_length=MAX_SCAS)
    loop: Label | int | None = None
    angle: Angle | None = None
    """Degrees, for manual."""
    power_min: float | None = Field(default=None, ge=0, le=1e6)
    """kW per SCA, for band. A band with neither bound returns to the config's."""
    power_max: float | None = Field(default=None, gt=0, le=1e6)
    """kW per SCA, for band."""

    @model_validator(mode="after")
    def _fits_its_mode(self) -> Self:
        if self.scas is not None and self.loop is not None:
            raise ValueError("give scas or loop, not both")
        if self.mode == "manual" and self.angle is None:
            raise ValueError("manual needs an angle")
        if self.mode != "band" and (self.power_min, self.power_max) != (None, None):
            raise ValueError("power_min and power_max belong to the mode band")
        if self.power_min is not None and self.power_max is not None and self.power_min >= self.power_max:
            raise ValueError("power_min must be below power_max")
        return self


class ReplyMessage(Message):
    """The answer to a command."""

    id: str
    ok: bool
    error: str | None
    """Why it was refused; or, with ok, that it is in force but could not be stored."""
    subfield: str | None = None
    """The controller that answers, where several share the site."""


class SetpointMessage(Message):
    """An order to turn to an angle now. A drive refuses one that has expired or whose seq is not above its last."""

    seq: Seq
    """Rises for each SCA, across restarts too. A resend keeps it."""
    angle: Angle
    """Degrees."""
    mode: SetpointMode
    issued_at: Time
    expires_at: Time


class HeartbeatMessage(Message):
    """The controller is supervising. A drive that stops getting fresh ones makes itself safe."""

    time: Time


class RejectedMessage(Message):
    """A message was not used, or not wholly. A hazard in it has still been obeyed."""

    topic: str
    reason: str


class ClockMessage(Message):
    """A simulated plant's time. Only a controller configured to follow it does so."""

    time: Time
    speed: float = Field(ge=0, le=100_000)
    """Simulated seconds per real second. At 0 the plant waits for the reply before it goes on."""


class ClockReplyMessage(Message):
    """The controller has done all that was due at a clock message of speed 0."""

    time: Time
    wake: Time
    """When it next has something to do."""
