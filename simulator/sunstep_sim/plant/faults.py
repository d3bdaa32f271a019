"""A scenario's [[fault]] sections: what goes wrong, where and when."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sunstep.config.base import Section

DRIVE_FAULTS = ("stuck", "drift", "silent", "drive_fault", "crawl", "self_stow", "local", "encoder_slip")
LOOP_FAULTS = ("no_flow", "over_temperature")
WIND_FAULTS = ("wind", "gust")
SENSOR_FAULTS = ("temperature_dead", "temperature_frozen", "temperature_noisy", "temperature_swapped")
PIPE_FAULTS = ("loop_order", "flow_change")
HEAT_FAULTS = (*SENSOR_FAULTS, *PIPE_FAULTS)
VALUE_RANGES = {
    "wind": (0, 150),
    "gust": (0, 150),
    "drift": (-600, 600),
    "crawl": (0.0001, 1),
    "local": (-90, 270),
    "encoder_slip": (-30, 30),
    "dni_frozen": (-10_000, 10_000),
    "dni_scaled": (0, 100),
    "temperature_dead": (-1000, 10_000),
    "temperature_noisy": (0, 100),
    "flow_change": (0.1, 10),
}
VALUE_OPTIONAL = ("local", "temperature_dead")


class Fault(Section):
    kind: Literal[
        "wind",
        "gust",
        "no_flow",
        "over_temperature",
        "weather_silent",
        "interlock_silent",
        "dni_frozen",
        "dni_scaled",
        "stuck",
        "drift",
        "silent",
        "drive_fault",
        "crawl",
        "self_stow",
        "local",
        "encoder_slip",
        "temperature_dead",
        "temperature_frozen",
        "temperature_noisy",
        "temperature_swapped",
        "loop_order",
        "flow_change",
    ]
    at: float = Field(ge=0)
    """simulated seconds after the start"""
    seconds: float | None = Field(default=None, gt=0)
    """how long it lasts; to the end if absent"""
    value: float | None = None
    """how bad it is, in the unit of its kind"""
    sca: str | None = None
    """the SCA whose drive or temperature sensor has the fault"""
    other: str | None = None
    """the second SCA of temperature_swapped"""
    loop: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = None
    """the loop of no_flow, over_temperature or flow_change; the whole field if absent"""
    order: list[str] | None = Field(default=None, min_length=2)
    """for loop_order, all the SCAs of one loop as the fluid truly passes them"""

    @property
    def until(self) -> float:
        return self.at + (self.seconds or math.inf)

    @property
    def scas(self) -> list[str]:
        """Every SCA that it names."""
        return [id for id in (self.sca, self.other, *(self.order or ())) if id is not None]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        kind = self.kind
        needed = {
            "value": kind in VALUE_RANGES,
            "sca": kind in (*DRIVE_FAULTS, *SENSOR_FAULTS),
            "other": kind == "temperature_swapped",
            "order": kind == "loop_order",
            "loop": kind in (*LOOP_FAULTS, "flow_change"),
        }
        for key, wanted in needed.items():
            given = getattr(self, key) is not None
            optional = key == "loop" or (key == "value" and kind in VALUE_OPTIONAL)
            if given and not wanted:
                raise ValueError(f"{kind} takes no {key}")
            if wanted and not given and not optional:
                raise ValueError(f"{kind} needs {key}")
        if self.value is not None:
            low, high = VALUE_RANGES[kind]
            if not low <= self.value <= high:
                raise ValueError(f"the value of {kind} is {self.value:g}; it must be from {low} to {high}")
        if len(set(self.scas)) < len(self.scas):
            raise ValueError(f"{kind} names an SCA twice")
        return self
