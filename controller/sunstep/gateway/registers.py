"""What the registers of a mapped value mean, in both directions."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from sunstep.config.gateway import AngleNumber, Flag, Number, Place, Table

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
LOWEST_WRAPPED = -90.0  # degrees; a wrapped angle is read into the range that a config allows


@dataclass(frozen=True, eq=False)
class Point:
    """One value of one SCA, loop or mast, at its own address."""

    key: str  # in the config, for errors to name
    spec: Place
    address: int
    bit: int | None = None
    low_word_first: bool = False

    @property
    def table(self) -> Table:
        return self.spec.table

    @property
    def width(self) -> int:
        return 2 if isinstance(self.spec, Number) and self.spec.type.endswith("32") else 1

    @property
    def end(self) -> int:
        return self.address + self.width

    def __str__(self) -> str:
        return f"{self.table} {self.address}" + (f" bit {self.bit}" if self.bit is not None else "")

    def decode(self, words: Sequence[int]) -> float:
        """A flag gives True or False, or the register's value if that is all it names. Raises ValueError."""
        spec = self.spec
        if isinstance(spec, Number):
            return self._number(spec, words)
        if not isinstance(spec, Flag):
            return words[0]
        if self.bit is not None:
            return bool(words[0] >> self.bit & 1) != spec.invert
        if spec.true_for:
            return (words[0] in spec.true_for) != spec.invert
        return not words[0] if spec.invert else words[0]

    def _number(self, spec: Number, words: Sequence[int]) -> float:
        ordered = words[::-1] if self.low_word_first else words
        data = b"".join(word.to_bytes(2, "little" if spec.swap_bytes else "big") for word in ordered)
        count: float = struct.unpack(_FORMATS[spec.type], data)[0]
        # A manual may give the mark of a failed sensor unsigned, or with more digits than a float32 has.
        marks = [_as_float32(mark) for mark in spec.no_reading] if spec.type == "float32" else spec.no_reading
        if not math.isfinite(count) or count in marks or (count < 0 and int.from_bytes(data) in marks):
            raise ValueError(f"it holds {count:g}, which is no reading")
        value = spec.zero + spec.sign * spec.scale * count
        if isinstance(spec, AngleNumber) and spec.wrap:
            value = (value - LOWEST_WRAPPED) % 360 + LOWEST_WRAPPED
        return round(value, 5)  # hides the binary fractions of the scale and of a float32

    def encode(self, value: float) -> list[int]:
        """The registers that hold a number. Raises ValueError if they cannot."""
        spec = self.spec
        assert isinstance(spec, Number)
        own = (value - spec.zero) * spec.sign
        count = (own % 360 if isinstance(spec, AngleNumber) and spec.wrap else own) / spec.scale
        try:
            data = struct.pack(_FORMATS[spec.type], count if spec.type == "float32" else round(count))
        except (struct.error, OverflowError):
            raise ValueError(f"{value:g} would be {count:.0f}, which does not fit {spec.type}") from None
        words = list(struct.unpack(f"{'<' if spec.swap_bytes else '>'}{len(data) // 2}H", data))
        return words[::-1] if self.low_word_first else words


def _as_float32(number: float) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", number))[0])
    except OverflowError:
        return math.inf
