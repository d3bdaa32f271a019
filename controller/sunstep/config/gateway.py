"""The [gateway] section: Modbus devices and their register maps."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sunstep.config.base import LocalPath, Name, Port, Seconds, Section
from sunstep.errors import suggestion

Table = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "float32"]
WordOrder = Literal["high_first", "low_first"]
BIT_TABLES = ("coil", "discrete")

Word = Annotated[int, Field(ge=0, le=65_535)]
Names = Annotated[
    Annotated[list[str | int], Field(min_length=1), Tag("<list>")]
    | Annotated[str, Tag("<range>")]
    | Annotated[int, Tag("<number>")],
    Discriminator(lambda value: {list: "<list>", int: "<number>"}.get(type(value), "<range>")),
]


class Place(Section):
    """Where a value lies in a device."""

    table: Table = "holding"
    """holding, input, coil or discrete"""
    address: Word
    """as sent on the wire, counted from 0: a manual's 40001 is holding register 0"""
    stride: Word | None = None
    """addresses from one SCA's or loop's value to the next, in place of the map's stride"""


class Number(Place):
    """A quantity: zero + sign × scale × what the register holds."""

    table: Literal["holding", "input"] = "holding"
    """holding or input"""
    type: NumberType = "int16"
    """int16, uint16, int32, uint32 or float32"""
    word_order: WordOrder | None = None
    """high_first or low_first, in place of gateway.word_order"""
    swap_bytes: bool = False
    """each register has its low byte first"""
    scale: float = Field(default=1.0, gt=0)
    """degrees, m/s, W/m², °C or kg/s for each count; sign = -1 reverses it"""
    sign: Literal[1, -1] = 1
    """-1 if the register falls as the value rises"""
    zero: float = 0.0
    """the value at which the register holds 0"""
    no_reading: list[float] = Field(default=[])
    """what the register holds when the sensor has failed, such as [32767]"""


class AngleNumber(Number):
    wrap: bool = False
    """the device counts 0° to 360°, so that its 340° is -20°"""


class Setpoint(AngleNumber):
    table: Literal["holding"] = "holding"
    """only holding registers can be written"""


class Flag(Place):
    """True while a coil, a bit or a whole register is not 0."""

    bit: int | None = Field(default=None, ge=0, le=15)
    """of a register; 0 is the lowest"""
    bit_stride: int = Field(default=0, ge=0, le=16)
    """bits from one SCA's or loop's flag to the next, where they are packed into registers"""
    true_for: list[Word] | None = Field(default=None, min_length=1)
    """the values of a state register that mean true"""
    invert: bool = False
    """0 means true"""

    @model_validator(mode="after")
    def _one_reading(self) -> Self:
        if self.table in BIT_TABLES and (self.bit is not None or self.true_for):
            raise ValueError(f"a {self.table} is one bit already; bit and true_for are for registers")
        if self.bit is not None and self.true_for:
            raise ValueError("give bit or true_for, not both")
        if self.bit_stride and (self.bit is None or self.stride):
            raise ValueError("bit_stride needs bit, and takes the place of stride")
        return self


class Written(Place):
    table: Literal["holding", "coil"] = "holding"
    """only holding registers and coils can be written"""

    def _check_coil(self, *values: int | None) -> Self:
        if self.table == "coil" and any(value not in (None, 0, 1) for value in values):
            raise ValueError("a coil can only be given 0 or 1")
        return self


class Watchdog(Written):
    """One for the device, unless it has a stride of its own."""

    value: Word | None = None
    """write this every time; by default a register counts up and a coil alternates"""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        return self._check_coil(self.value)


class Command(Written):
    """Written after each setpoint, for a drive that waits for a start or a mode."""

    track: Word
    """the value after a tracking or manual setpoint"""
    defocus: Word | None = None
    """the value after a defocus setpoint; by default that of track"""
    stow: Word | None = None
    """the value after a stow setpoint; by default that of track"""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        return self._check_coil(self.track, self.defocus, self.stow)


class Points(Section):
    """The values of one SCA, loop or mast."""

    stride: Word = 0
    """addresses from one SCA's or loop's values to the next on the same device"""
    valid: Flag | None = None
    """the device's own word that its values are good"""
    counter: Place | None = None
    """a register or coil that keeps changing while the device's program runs"""

    def _needs_one_of(self, *keys: str) -> Self:
        if all(getattr(self, key) is None for key in keys):
            raise ValueError(f"it needs at least one of {', '.join(keys)}")
        return self


class DriveMap(Points):
    angle: AngleNumber
    """where the SCA stands, such as { address = 0, scale = 0.01 }"""
    setpoint: Setpoint | None = None
    command: Command | None = None
    watchdog: Watchdog | None = None
    moving: Flag | None = None
    fault: Flag | None = None
    local: Flag | None = None
    temperature: Number | None = None


class Devices(Section):
    """One device, or a run of like ones."""

    host: str | None = Field(default=None, min_length=1, max_length=253)
    """the name or address of a Modbus TCP device"""
    port: Port = 502
    """its TCP port"""
    framing: Literal["tcp", "rtu"] = "tcp"
    """rtu for a serial server that passes RTU frames through TCP unchanged"""
    serial: LocalPath | None = None
    """the port of a Modbus RTU line, such as /dev/ttyUSB0"""
    baud: int = Field(default=19_200, ge=300, le=4_000_000)
    """bits a second"""
    parity: Literal["none", "even", "odd"] = "even"
    """none, even or odd"""
    stop_bits: Literal[1, 2] = 1
    """1 or 2"""
    unit: int = Field(default=1, ge=0, le=255)
    """the unit id, or slave address"""
    timeout_seconds: Seconds | None = None
    """in place of gateway.timeout_seconds"""
    read_gap: int = Field(default=0, ge=0, le=123)
    """addresses outside the map that one request may read across"""
    per_device: int | None = Field(default=None, ge=1)
    """SCAs or loops on each device; by default all are on one"""
    next_device: Literal["unit", "host", "port"] = "unit"
    """which of unit, host and port rises by one from a device to the next"""

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("it needs either host (Modbus TCP) or serial (Modbus RTU)")
        way, others = (
            ("host", {"baud", "parity", "stop_bits"}) if self.host else ("serial", {"port", "framing"})
        )
        if misplaced := sorted(others & self.model_fields_set):
            raise ValueError(f"{misplaced[0]} does not go with {way}")
        if self.serial and self.next_device != "unit":
            raise ValueError('on a serial line next_device must be "unit"')
        if "next_device" in self.model_fields_set and self.per_device is None:
            raise ValueError("next_device needs per_device")
        return self


class Drives(Devices):
    map: str
    """the name of a table under gateway.maps"""
    scas: Names
    """a list of ids, a range such as "sca-0001..sca-0048", or "all" for every SCA of the field"""
    read_only: bool = False
    """never write to these drives"""
    write_multiple: bool = False
    """write with functions 16 and 15 only, never 6 and 5"""


class Sensors(Devices, Points):
    pass


class Interlocks(Sensors):
    loops: Names | None = None
    """a list of loops, a range such as "1..12", or "all"; without it, it speaks for the whole field"""
    source: Name | None = None
    """a name, where several speak for the same loop"""
    flow_ok: Flag | None = None
    over_temperature: Flag | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        return self._needs_one_of("flow_ok", "over_temperature")


class Mast(Sensors):
    source: Name | None = None
    """a name, where there are several masts"""
    wind_speed: Number | None = None
    wind_gust: Number | None = None
    dni: Number | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        return self._needs_one_of("wind_speed", "dni")


class Fluid(Sensors):
    loops: Names | None = None
    """a list of loops, a range such as "1..12", or "all"; without it, it speaks for every loop"""
    inlet_temperature: Number | None = None
    outlet_temperature: Number | None = None
    flow: Number | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        return self._needs_one_of("inlet_temperature", "outlet_temperature", "flow")


class Gateway(Section):
    """Read by `sunstep gateway`, and by the simulated plant when it stands in for the devices."""

    read_only: bool = False
    """publish what the Modbus devices say, and write nothing to them"""
    poll_seconds: Seconds = 1.0
    """time between readings of each device"""
    timeout_seconds: Seconds = 1.0
    """how long a device may take to answer"""
    heartbeat_timeout_seconds: Seconds = 30.0
    """age of the controller's last heartbeat at which the gateway stows the drives"""
    watchdog_seconds: Seconds = 2.0
    """time between writes to each watchdog register"""
    word_order: WordOrder = "high_first"
    """which half of a 32-bit value has the lower address: high_first or low_first"""
    client_id: str | None = Field(default=None, min_length=1, max_length=128, examples=["plant-gateway"])
    """in place of mqtt.client_id; needed with mqtt.exact_client_id"""
    maps: dict[Name, DriveMap] = Field(default={})
    """the register map of each kind of drive"""
    drives: list[Drives] = Field(default=[])
    """which SCAs are on which devices"""
    interlocks: list[Interlocks] = Field(default=[])
    """PLCs that report flow and over-temperature"""
    masts: list[Mast] = Field(default=[])
    """weather stations"""
    fluid: list[Fluid] = Field(default=[])
    """the temperatures and flow of loops"""

    @model_validator(mode="after")
    def _maps_exist(self) -> Self:
        for number, drives in enumerate(self.drives, 1):
            if drives.map not in self.maps:
                hint = suggestion(drives.map, self.maps) if self.maps else f"add [gateway.maps.{drives.map}]"
                raise ValueError(f"drives[{number}].map is {drives.map!r}, but there is no such map; {hint}")
        return self
