"""A simulated device's registers, laid out by the same map that the gateway reads."""

from collections.abc import Callable, Mapping, Sequence

from sunstep.config.gateway import BIT_TABLES, Flag, Number, Table
from sunstep.gateway.layout import WRITTEN, Device, Part
from sunstep.gateway.registers import Point
from sunstep.gateway.wire import BAD_ADDRESS, BAD_VALUE, DEVICE_FAILURE, NoAnswer, Refused

Values = Mapping[str, float | None]  # by their names in the map; None for a sensor with no reading


class MappedDevice:
    """`values_of` gives None for a part that has gone dead. `on_write` gets each value written, in plant units."""

    def __init__(
        self,
        device: Device,
        values_of: Callable[[Part], Values | None],
        on_write: Callable[[Part, str, float], None],
    ) -> None:
        self.line, self.unit = device.line, device.unit
        self._device, self._values_of, self._on_write = device, values_of, on_write
        self._users: dict[tuple[Table, int], list[tuple[Part, str, Point]]] = {}
        for part in device.parts:
            for name, point in part.points.items():
                for address in range(point.address, point.end):
                    self._users.setdefault((point.table, address), []).append((part, name, point))
        self._written: dict[tuple[Table, int], int] = {}

    def read(self, table: Table, address: int, count: int) -> list[int]:
        self._check_alive()
        places = [(table, each) for each in range(address, address + count)]
        mapped = [place in self._users for place in places]
        if not (any(mapped) if self._device.read_gap else all(mapped)):
            raise Refused(BAD_ADDRESS)
        known: dict[Part, Values | None] = {}  # asked once, so that the halves of a number belong together
        words = []
        for place in places:
            word = self._written.get(place, 0)
            for part, name, point in self._users.get(place, []):
                if name not in WRITTEN:
                    if (values := known.get(part) or known.setdefault(part, self._values_of(part))) is None:
                        raise Refused(DEVICE_FAILURE)
                    word |= _words(point, values.get(name))[place[1] - point.address]
            words.append(word)
        return words

    def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        self._check_alive()
        values: dict[Point, tuple[Part, str, float]] = {}
        for each in range(address, address + len(words)):
            if (table, each) not in self._users:
                raise Refused(BAD_ADDRESS)
            for part, name, point in self._users[table, each]:
                if name not in WRITTEN or point.address < address or point.end > address + len(words):
                    raise Refused(BAD_ADDRESS)
                try:
                    values[point] = (
                        part,
                        name,
                        point.decode(words[point.address - address : point.end - address]),
                    )
                except ValueError:
                    raise Refused(BAD_VALUE) from None
        for part, name, value in values.values():
            self._on_write(part, name, value)
        self._written |= {(table, address + index): word for index, word in enumerate(words)}

    def _check_alive(self) -> None:
        if all(self._values_of(part) is None for part in self._device.parts):
            raise NoAnswer


def _words(point: Point, value: float | None) -> list[int]:
    spec = point.spec
    if isinstance(spec, Flag):
        if spec.true_for:
            other = next(state for state in range(65_536) if state not in spec.true_for)
            return [spec.true_for[0] if bool(value) != spec.invert else other]
        return [(bool(value) != spec.invert) << (point.bit or 0)]
    if not isinstance(spec, Number):  # a counter
        return [int(value or 0) % (2 if point.table in BIT_TABLES else 65_536)]
    if value is None:
        raise Refused(DEVICE_FAILURE)
    try:
        return point.encode(value)
    except ValueError:  # such as the night's slightly negative DNI in an unsigned register
        if abs(value - spec.zero) < spec.scale * 32_768:
            return [0] * point.width
        raise Refused(DEVICE_FAILURE) from None
