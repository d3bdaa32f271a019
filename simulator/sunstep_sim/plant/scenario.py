"""A scenario file: how the simulated plant behaves, which parts are real, and what goes wrong when."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sunstep.config.base import Angle, Seconds, Section
from sunstep.config.load import read_toml, validate
from sunstep.errors import InputError, suggestion
from sunstep.physics.field import Field as ScaField
from sunstep_sim.plant.motion import ENCODER_STEP

DRIVE_FAULTS = ("stuck", "drift", "silent", "drive_fault")
LOOP_FAULTS = ("no_flow", "over_temperature")
VALUE_RANGES = {
    "wind": (0, 150),
    "drift": (-600, 600),
    "dni_frozen": (-10_000, 10_000),
    "dni_scaled": (0, 100),
}


class Fault(Section):
    kind: Literal[
        "wind",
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
    ]
    at: float = Field(ge=0)
    """simulated seconds after the start"""
    seconds: float | None = Field(default=None, gt=0)
    """how long it lasts; to the end if absent"""
    value: float | None = None
    """m/s for wind, degrees a minute for drift, W/m² for dni_frozen, a factor for dni_scaled"""
    sca: str | None = None
    """the SCA of a drive's fault"""
    loop: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = None
    """the loop of no_flow or over_temperature; the whole field if absent"""

    @property
    def until(self) -> float:
        return self.at + (self.seconds or math.inf)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, wanted in (("value", self.kind in VALUE_RANGES), ("sca", self.kind in DRIVE_FAULTS)):
            if wanted != (getattr(self, key) is not None):
                raise ValueError(f"{self.kind} {'needs' if wanted else 'takes no'} {key}")
        if self.value is not None:
            low, high = VALUE_RANGES[self.kind]
            if not low <= self.value <= high:
                raise ValueError(
                    f"the value of {self.kind} is {self.value:g}; it must be from {low} to {high}"
                )
        if self.loop is not None and self.kind not in LOOP_FAULTS:
            raise ValueError(f"{self.kind} takes no loop")
        return self


class Real(Section):
    scas: list[str] = Field(default_factory=list)
    """SCAs that real drives stand for"""
    weather: bool = False
    """a real station publishes the weather"""
    forecast: bool = False
    """a real feed publishes the forecasts"""
    interlocks: bool = False
    """a real PLC publishes the interlocks"""


class Scenario(Section):
    report_seconds: float = Field(default=5.0, ge=0.01, le=86_400)
    """time between reports of each drive, the weather and the interlocks"""
    heartbeat_timeout_seconds: Seconds = 30.0
    """after which a drive stows itself"""
    encoder_step: float = Field(default=ENCODER_STEP, ge=1e-6, le=1)
    """degrees"""
    start_angle: Angle | None = None
    """of every SCA; its stow angle if absent"""
    wind_speed: float = Field(default=3.0, ge=0, le=150)
    """m/s, while no fault says otherwise"""
    pointing_errors: dict[str, Annotated[float, Field(ge=-10, le=10)]] = Field(default_factory=dict)
    """degrees by which an SCA truly points higher than the controller believes"""
    real: Real = Real()
    fault: list[Fault] = Field(default_factory=list)


def load_scenario(path: Path, field: ScaField) -> Scenario:
    keys = read_toml(path)
    if not isinstance(faults := keys.get("fault", []), list):
        raise InputError(f"{path}: each fault must be a section of its own, headed [[fault]]")
    for number, each in enumerate(faults, 1):
        validate(Fault, each, path, f"{path}: fault {number}")
    scenario = validate(Scenario, keys, path)
    scas = [*field.scas, *field.others]
    ids, loops = {sca.id: None for sca in scas}, {sca.loop: None for sca in scas}
    named = [("real.scas", id, ids) for id in scenario.real.scas]
    named += [("pointing_errors", id, ids) for id in scenario.pointing_errors]
    named += [("fault.sca", fault.sca, ids) for fault in scenario.fault if fault.sca is not None]
    named += [("fault.loop", fault.loop, loops) for fault in scenario.fault if fault.loop is not None]
    for key, name, known in named:
        if name not in known:
            raise InputError(
                f"{path}: {key} names {name!r}, which is not in the field; {suggestion(name, known)}"
            )
    real, angle = scenario.real, scenario.start_angle
    for sca in scas:
        if sca.id in real.scas:
            if sca.id in scenario.pointing_errors:
                raise InputError(
                    f"{path}: pointing_errors names {sca.id}, which [real] leaves to a real drive"
                )
        elif angle is not None and not sca.min_angle <= angle <= sca.max_angle:
            raise InputError(
                f"{path}: start_angle is {angle:g}; {sca.id} turns from {sca.min_angle:g} to {sca.max_angle:g}"
            )
    for fault in scenario.fault:
        on_interlocks = fault.kind in (*LOOP_FAULTS, "interlock_silent")
        if fault.sca in real.scas if fault.sca else real.interlocks if on_interlocks else real.weather:
            raise InputError(
                f"{path}: the fault {fault.kind} is on a part that [real] leaves to a real device"
            )
    return scenario
