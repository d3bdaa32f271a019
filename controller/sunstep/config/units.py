"""The units in which a plant may send its readings."""

import math
from typing import NamedTuple


class Unit(NamedTuple):
    factor: float
    offset: float = 0.0

    def convert(self, value: float) -> float:
        return value * self.factor + self.offset


# Each table converts to its first unit, which is Sunstep's own.
SPEED = {"m/s": Unit(1), "km/h": Unit(1 / 3.6), "mph": Unit(0.44704), "knots": Unit(1852 / 3600)}
IRRADIANCE = {"W/m²": Unit(1), "kW/m²": Unit(1000)}
TEMPERATURE = {"°C": Unit(1), "°F": Unit(5 / 9, -160 / 9), "K": Unit(1, -273.15)}
ANGLE = {"degrees": Unit(1), "tenths": Unit(0.1), "hundredths": Unit(0.01), "radians": Unit(180 / math.pi)}
MASS_FLOW = {"kg/s": Unit(1), "kg/h": Unit(1 / 3600), "t/h": Unit(1 / 3.6), "lb/h": Unit(0.45359237 / 3600)}

UNITS = {
    "wind_speed": SPEED,
    "wind_gust": SPEED,
    "dni": IRRADIANCE,
    "angle": ANGLE,
    "temperature": TEMPERATURE,
    "inlet_temperature": TEMPERATURE,
    "outlet_temperature": TEMPERATURE,
    "flow": MASS_FLOW,
}
_OTHER_NAMES = {
    "m/s": ("mps",),
    "km/h": ("kmh", "kph"),
    "knots": ("knot", "kn", "kt", "kts"),
    "W/m²": ("w/m2", "w/m^2"),
    "kW/m²": ("kw/m2", "kw/m^2"),
    "°C": ("c", "degc"),
    "°F": ("f", "degf"),
    "degrees": ("deg", "°"),
    "radians": ("rad",),
}


def unit_of(field: str, name: str) -> Unit | None:
    """The unit of this name, if it is one in which the field can be given."""
    name = name.strip().lower()
    for known, unit in UNITS.get(field, {}).items():
        if name == known.lower() or name in _OTHER_NAMES.get(known, ()):
            return unit
    return None
