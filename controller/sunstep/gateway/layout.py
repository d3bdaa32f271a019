"""From the [gateway] section to every device and address, with each mistake named by its key."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

from sunstep.config.gateway import Devices, Drives, Flag, Names, Number, Place, Points, Sensors, Watchdog
from sunstep.config.model import Config
from sunstep.errors import InputError, suggestion
from sunstep.gateway.registers import Point
from sunstep.physics.field import Field, Sca, loop_key
from sunstep.physics.selection import check_names, not_live

Kind = Literal["drive", "interlock", "mast", "fluid"]
WRITTEN = ("setpoint", "command", "watchdog")
LAST_RTU_UNIT = 247


@dataclass(frozen=True)
class Line:
    """A TCP connection or a serial port, which several devices may share."""

    host: str | None
    port: int
    serial: Path | None
    rtu: bool
    baud: int
    parity: str
    stop_bits: int

    def __str__(self) -> str:
        return str(self.serial or f"{self.host}:{self.port}")


@dataclass(eq=False)
class Part:
    """What one message speaks for: a drive, a mast, or the interlock or fluid of a loop."""

    kind: Kind
    points: dict[str, Point]  # by their names in the config
    sca: Sca | None = None
    loop: str | None = None
    source: str | None = None
    writable: bool = False
    write_multiple: bool = False

    @property
    def inputs(self) -> dict[str, Point]:
        return {name: point for name, point in self.points.items() if name not in WRITTEN}

    def __str__(self) -> str:
        words = (self.kind, self.source, self.loop and f"of loop {self.loop}")
        return self.sca.id if self.sca else " ".join(filter(None, words))


@dataclass(eq=False)
class Device:
    key: str  # of the table in the config that first names it
    line: Line
    unit: int
    timeout: float
    read_gap: int
    parts: list[Part] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.line} unit {self.unit}"


def lay_out(config: Config, plant: Field, source: Path) -> list[Device]:
    """`source` is the config file, for errors to name."""
    check_names(config, plant, source)  # a misspelt name must not make an SCA live
    try:
        _check_settings(config)
        return _Layout(config, plant).build()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _check_settings(config: Config) -> None:
    gateway, safety = config.gateway, config.safety
    if config.mqtt.exact_client_id and gateway.client_id is None:
        raise InputError(
            "gateway.client_id is missing; with mqtt.exact_client_id the gateway needs an id of its own, "
            "or it would throw the controller off the broker"
        )
    if gateway.heartbeat_timeout_seconds < 2 * safety.heartbeat_seconds:
        raise InputError(
            f"gateway.heartbeat_timeout_seconds is {gateway.heartbeat_timeout_seconds:g}; "
            f"it must be at least twice safety.heartbeat_seconds, {safety.heartbeat_seconds:g}"
        )
    for name, mapped in {
        "telemetry_timeout_seconds": gateway.drives,
        "interlock_timeout_seconds": gateway.interlocks,
        "weather_timeout_seconds": gateway.masts,
    }.items():
        if mapped and gateway.poll_seconds > (limit := getattr(safety, name)) / 2:
            raise InputError(
                f"gateway.poll_seconds is {gateway.poll_seconds:g}; it must be at most half of "
                f"safety.{name}, {limit:g}, or the readings go stale"
            )


class _Layout:
    def __init__(self, config: Config, plant: Field) -> None:
        self._config, self._gateway = config, config.gateway
        self._scas = {sca.id: sca for sca in (*plant.scas, *plant.others)}
        self._not_live = not_live(config, Field(list(self._scas.values())))
        self._loops = list(dict.fromkeys(sca.loop for sca in self._scas.values()))
        self._devices: dict[tuple[Line, int], Device] = {}
        self._lines: dict[str, tuple[Line, str]] = {}  # each with the key that first named it
        self._mapped_by: dict[tuple[Kind, str], str] = {}

    def build(self) -> list[Device]:
        gateway = self._gateway
        for number, drives in enumerate(gateway.drives, 1):
            self._add_drives(f"gateway.drives[{number}]", drives)
        for number, plc in enumerate(gateway.interlocks, 1):
            self._add_sensors(f"gateway.interlocks[{number}]", "interlock", plc, plc.loops, plc.source)
        for number, mast in enumerate(gateway.masts, 1):
            self._add_sensors(f"gateway.masts[{number}]", "mast", mast, None, mast.source)
        for number, fluid in enumerate(gateway.fluid, 1):
            self._add_sensors(f"gateway.fluid[{number}]", "fluid", fluid, fluid.loops, None)
        if not self._devices:
            raise InputError("[gateway] has no drives, interlocks, masts or fluid; see docs/gateway.md")
        for device in self._devices.values():
            _check_overlaps(device)
        return list(self._devices.values())

    def _add_drives(self, key: str, drives: Drives) -> None:
        register_map, map_key = self._gateway.maps[drives.map], f"gateway.maps.{drives.map}"
        writes = not (drives.read_only or self._gateway.read_only or self._config.control.shadow)
        if writes and register_map.setpoint is None:
            raise InputError(f"{map_key}.setpoint is missing; add it, or set read_only = true in {key}")
        ids = _expand(f"{key}.scas", drives.scas, list(self._scas), "SCA", str)
        for id, (device, slot) in zip(ids, self._slots(key, drives, len(ids)), strict=True):
            sca, points = self._scas[id], self._points(map_key, register_map, slot)
            _check_reach(sca, points)
            part = Part(
                "drive",
                points,
                sca,
                writable=writes and id not in self._not_live,
                write_multiple=drives.write_multiple,
            )
            self._add(f"{key}.scas", device, part)

    def _add_sensors(
        self, key: str, kind: Kind, sensors: Sensors, loops: Names | None, source: str | None
    ) -> None:
        names: Sequence[str | None] = (
            [None] if loops is None else _expand(f"{key}.loops", loops, self._loops, "loop", loop_key)
        )
        for loop, (device, slot) in zip(names, self._slots(key, sensors, len(names)), strict=True):
            self._add(key, device, Part(kind, self._points(key, sensors, slot), loop=loop, source=source))

    def _add(self, key: str, device: Device, part: Part) -> None:
        if first := self._mapped_by.get((part.kind, str(part))):
            advice = "; give each a source of its own" if part.kind in ("interlock", "mast") else ""
            raise InputError(f"{key}: {part} is already in {first}{advice}")
        self._mapped_by[part.kind, str(part)] = key
        device.parts.append(part)

    def _slots(self, key: str, devices: Devices, count: int) -> Iterator[tuple[Device, int]]:
        """For each SCA or loop in turn, its device and its place there."""
        for index in range(count):
            step, slot = divmod(index, devices.per_device or count)
            yield self._device(key, devices, step), slot

    def _device(self, key: str, devices: Devices, step: int) -> Device:
        host, port, unit = devices.host, devices.port, devices.unit
        if devices.next_device == "unit":
            unit += step
        elif devices.next_device == "port":
            port += step
        else:
            try:
                host = str(ip_address(host or "") + step)
            except ValueError:
                raise InputError(
                    f'{key}.host is {host!r}; next_device = "host" needs an IP address'
                ) from None
        rtu = devices.serial is not None or devices.framing == "rtu"
        lowest, highest = (1, LAST_RTU_UNIT) if rtu else (0, 255)  # on RTU every device obeys unit 0
        if not lowest <= unit <= highest:
            raise InputError(f"{key}.unit comes to {unit}; it must stay from {lowest} to {highest}")
        if port > 65_535:
            raise InputError(f"{key}.port comes to {port}; it must stay below 65536")
        line = Line(host, port, devices.serial, rtu, devices.baud, devices.parity, devices.stop_bits)
        first, first_key = self._lines.setdefault(str(line), (line, key))
        if line != first:
            raise InputError(f"{key}: baud, parity, stop_bits and framing of {line} differ from {first_key}")
        timeout = devices.timeout_seconds or self._gateway.timeout_seconds
        device = self._devices.setdefault((line, unit), Device(key, line, unit, timeout, devices.read_gap))
        device.timeout, device.read_gap = max(device.timeout, timeout), min(device.read_gap, devices.read_gap)
        return device

    def _points(self, key: str, register_map: Points, slot: int) -> dict[str, Point]:
        points = {}
        for name, spec in register_map:
            if not isinstance(spec, Place):
                continue
            one_for_all = isinstance(spec, Watchdog) or name == "counter"
            stride = spec.stride if spec.stride is not None else 0 if one_for_all else register_map.stride
            address, bit = spec.address + slot * stride, spec.bit if isinstance(spec, Flag) else None
            if isinstance(spec, Flag) and spec.bit_stride:
                address, bit = divmod(16 * spec.address + (spec.bit or 0) + slot * spec.bit_stride, 16)
            order = (spec.word_order or self._gateway.word_order) if isinstance(spec, Number) else None
            point = points[name] = Point(f"{key}.{name}", spec, address, bit, order == "low_first")
            if point.end > 65_536:
                raise InputError(f"{point.key}.address comes to {point.end - 1}; the last there is is 65535")
        several = [p for name, p in points.items() if name not in (*WRITTEN, "valid", "counter")]
        if slot and all(p.spec.stride is None and _unmoved(p) for p in several):
            raise InputError(
                f"{key}.stride is missing; it is needed where several share a device (per_device)"
            )
        return points


def _unmoved(point: Point) -> bool:
    return point.address == point.spec.address and point.bit == getattr(point.spec, "bit", None)


def _expand(key: str, names: Names, known: list[str], noun: str, spelling: Callable[[str], str]) -> list[str]:
    """A range runs in the order of the field's SCAs, or against it."""
    places = {spelling(name): place for place, name in enumerate(known)}

    def place_of(name: str) -> int:
        if (place := places.get(spelling(name.strip()))) is None:
            raise InputError(f"{key}: there is no {noun} {name.strip()!r}; {suggestion(name, known)}")
        return place

    found: list[str] = []
    for name in map(str, names if isinstance(names, list) else [names]):
        if spelling(name) in places or (name != "all" and ".." not in name):
            found.append(known[place_of(name)])
        elif name == "all":
            found += known
        else:
            first, last = map(place_of, name.split("..", 1))
            found += known[first : last + 1] if first <= last else known[last : first + 1][::-1]
    return found


def _check_reach(sca: Sca, points: dict[str, Point]) -> None:
    for point in (points[name] for name in ("setpoint", "angle") if name in points):
        # A wrapped angle has its highest count just short of its zero.
        zero = getattr(point.spec, "zero", 0.0)
        near_zero = [angle for angle in (zero - 0.01, zero + 0.01) if sca.min_angle < angle < sca.max_angle]
        for angle in (sca.min_angle, sca.max_angle, *near_zero):
            try:
                point.encode(angle)
            except ValueError as error:
                raise InputError(
                    f"{point.key}: {sca.id} turns from {sca.min_angle:g}° to {sca.max_angle:g}°, and {error}; "
                    "check type, scale, sign and zero"
                ) from None


def _check_overlaps(device: Device) -> None:
    """No angle is read, and nothing is written, where another value lies."""
    users: dict[tuple[str, int], tuple[Part, str, Point]] = {}
    for part in device.parts:
        for name, point in part.points.items():
            for address in range(point.address, point.end):
                other, other_name, first = users.setdefault((point.table, address), (part, name, point))
                exclusive = {name, other_name} & {"angle", *WRITTEN}
                if first is not point and exclusive and not name == other_name == "watchdog":
                    raise InputError(
                        f"{point.key} of {part} and {first.key} of {other} are both at {point.table} "
                        f"{address} of {device}; check address, type, stride and unit"
                    )
