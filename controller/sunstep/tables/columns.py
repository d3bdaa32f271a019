"""A column's heading, taken apart into its name and its unit."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

ANGLE_UNITS = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "mrad": math.degrees(1e-3), "rad": math.degrees(1)}
_BRACKETS = re.compile(r"[(\[{\uff08\uff3b]([^()\[\]{}\uff08\uff09\uff3b\uff3d]*)[)\]}\uff09\uff3d]")


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written: "Stow Angle (deg)"
    name: str  # "stow_angle"
    unit: str  # "deg": what stands in the last brackets, as `plain` spells it
    below: tuple[str, ...] = ()  # its cells between the title and the data, such as a unit

    @classmethod
    def titled(cls, index: int, title: str) -> Self:
        title = title.strip()
        units = _BRACKETS.findall(title)
        name = "_".join(words(_BRACKETS.sub(" ", title)))
        return cls(index, title, name, plain(units[-1]) if units else "")

    def is_called(self, *names: str) -> bool:
        """Case, spaces and punctuation do not count, and the unit may be left out."""
        return not {plain(self.name), plain(self.title)}.isdisjoint(map(plain, names))


def words(text: str) -> list[str]:
    """Lower-case words without accents. Signs that are units become words."""
    text = text.replace("°", " deg ").replace("º", " deg ").replace("%", " percent ")
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.lower())


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """One spelling for many: W/m², W/m^2 and W m-2 are all "wm2"."""
    return "".join(words(text))
