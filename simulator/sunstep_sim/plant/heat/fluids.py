"""The heat-transfer fluids, and the tube that they flow through."""

import math
from dataclasses import dataclass

TUBE_WALL = 0.002  # m thick
STEEL = 4.1e6  # J/(m³ K), stainless at its working temperature


@dataclass(frozen=True)
class Oil:
    """The polynomials are in °C, from the constant term up. The rest holds at a usual working temperature."""

    specific_heat: tuple[float, float, float]  # J/(kg K)
    density: tuple[float, float, float]  # kg/m³
    viscosity: float  # Pa s
    conductivity: float  # W/(m K)
    prandtl: float

    def specific_heat_at(self, temperature: float) -> float:
        constant, linear, square = self.specific_heat
        return constant + linear * temperature + square * temperature**2

    def film(self, bore: float) -> float:
        """W/K from a metre of wall to the fluid at 1 kg/s, by Dittus and Boelter. It goes as flow ** 0.8."""
        reynolds = 4 / (math.pi * bore * self.viscosity)
        return math.pi * self.conductivity * 0.023 * math.pow(reynolds, 0.8) * math.pow(self.prandtl, 0.4)


OILS = {
    "therminol-vp1": Oil((1509.0, 2.496, 7.888e-4), (1074.0, -0.6367, -7.762e-4), 1.85e-4, 0.089, 5.1),
    "syltherm-800": Oil((1574.0, 1.708, 0.0), (947.0, -0.7465, -6.062e-4), 1.05e-3, 0.101, 19.9),
}
