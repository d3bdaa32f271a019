"""A scenario file: how the simulated plant behaves, which parts are real, and what goes wrong when."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunstep.config.base import Angle, Seconds, Section
from sunstep.config.load import read_toml, validate
from sunstep.errors import InputError, suggestion
from sunstep.physics.field import Field as ScaField
from sunstep.physics.field import Sca
from sunstep_sim.plant.alignment import Alignment, Misalignment
from sunstep_sim.plant.drive_model import REAL, DriveModel
from sunstep_sim.plant.faults import DRIVE_FAULTS, HEAT_FAULTS, LOOP_FAULTS, Fault
from sunstep_sim.plant.heat.settings import Heat
from sunstep_sim.plant.mechanism import Mechanism
from sunstep_sim.plant.motion import Motion

__all__ = ["DRIVE_FAULTS", "LOOP_FAULTS", "Fault", "Real", "Scenario", "load_scenario"]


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
    seed: int = 0
    """of everything that is drawn at random"""
    report_seconds: float = Field(default=5.0, ge=0.01, le=86_400)
    """time between reports of each drive, the weather and the interlocks"""
    telemetry_seconds: float | None = Field(default=None, ge=0.01, le=86_400)
    """in its place for the drives, which also report when they take a setpoint and when they arrive"""
    heartbeat_timeout_seconds: Seconds = 30.0
    """after which a drive stows itself"""
    encoder_step: float | None = Field(default=None, ge=1e-6, le=1)
    """degrees; in place of the one under [drive]"""
    start_angle: Angle | None = None
    """of every SCA; its stow angle if absent"""
    wind_speed: float = Field(default=3.0, ge=0, le=150)
    """m/s, while no fault says otherwise"""
    pointing_errors: dict[str, Annotated[float, Field(ge=-10, le=10)]] = Field(default_factory=dict)
    """degrees by which an SCA truly points higher than the controller believes"""
    drive: DriveModel = REAL
    drives: dict[str, DriveModel] = Field(default_factory=dict)
    """by SCA, the keys in which its drive differs from [drive]"""
    misalignment: Misalignment | None = None
    heat: Heat | None = None
    real: Real = Real()
    fault: list[Fault] = Field(default_factory=list)

    @model_validator(mode="after")
    def _heat_for_its_faults(self) -> Self:
        for fault in self.fault:
            if fault.kind in HEAT_FAULTS and self.heat is None:
                raise ValueError(f"the fault {fault.kind} needs a [heat] section, which may be empty")
        return self

    def drive_of(self, id: str) -> DriveModel:
        step = self.encoder_step
        model = self.drive if step is None else self.drive.model_copy(update={"encoder_step": step})
        return model.under(self.drives[id]) if id in self.drives else model

    def alignment_of(self, id: str) -> Alignment:
        """A pointing error that the scenario gives stands in place of the drawn offset."""
        drawn = self.misalignment.draw(f"{self.seed} {id}") if self.misalignment else Alignment()
        return replace(drawn, offset=self.pointing_errors.get(id, drawn.offset))

    def mechanism(self, sca: Sca, slew_rate: float, start: float) -> Mechanism:
        """The SCA as it truly is. Its alignment is the same whenever it starts; its luck is not."""
        motion = Motion(sca.stow_angle if self.start_angle is None else self.start_angle, start)
        seed = f"{self.seed} {sca.id} {start:.0f}"
        return Mechanism(sca, self.drive_of(sca.id), self.alignment_of(sca.id), slew_rate, motion, seed)


def load_scenario(path: Path, field: ScaField) -> Scenario:
    keys = read_toml(path)
    if not isinstance(faults := keys.get("fault", []), list):
        raise InputError(f"{path}: each fault must be a section of its own, headed [[fault]]")
    for number, each in enumerate(faults, 1):
        validate(Fault, each, path, f"{path}: fault {number}")
    scenario = validate(Scenario, keys, path)
    scas = [*field.scas, *field.others]
    try:
        _check_names(scenario, scas)
        _check_real_parts(scenario)
        _check_fit(scenario, [sca for sca in scas if sca.id not in scenario.real.scas])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def _check_names(scenario: Scenario, scas: list[Sca]) -> None:
    ids, loops = {sca.id: None for sca in scas}, {sca.loop: None for sca in scas}
    named = [("real.scas", id, ids) for id in scenario.real.scas]
    named += [("pointing_errors", id, ids) for id in scenario.pointing_errors]
    named += [("drives", id, ids) for id in scenario.drives]
    named += [("fault.sca" if id == f.sca else f.kind, id, ids) for f in scenario.fault for id in f.scas]
    named += [("fault.loop", fault.loop, loops) for fault in scenario.fault if fault.loop is not None]
    for key, name, known in named:
        if name not in known:
            raise InputError(f"{key} names {name!r}, which is not in the field; {suggestion(name, known)}")


def _check_real_parts(scenario: Scenario) -> None:
    real = scenario.real
    for key, ids in (("pointing_errors", scenario.pointing_errors), ("drives", scenario.drives)):
        for id in real.scas:
            if id in ids:
                raise InputError(f"{key} names {id}, which [real] leaves to a real drive")
    for fault in scenario.fault:
        if fault.scas or fault.kind in HEAT_FAULTS:
            is_real = any(id in real.scas for id in fault.scas)
        else:
            is_real = real.interlocks if fault.kind in (*LOOP_FAULTS, "interlock_silent") else real.weather
        if is_real:
            raise InputError(f"the fault {fault.kind} is on a part that [real] leaves to a real device")


def _check_fit(scenario: Scenario, simulated: list[Sca]) -> None:
    """Angles must lie within a drive's limits, and a loop's order must hold that loop."""
    by_id = {sca.id: sca for sca in simulated}
    angles = [("start_angle", scenario.start_angle, sca) for sca in simulated]
    angles += [("the value of local", f.value, by_id[f.scas[0]]) for f in scenario.fault if f.kind == "local"]
    for key, angle, sca in angles:
        if angle is not None and not sca.min_angle <= angle <= sca.max_angle:
            raise InputError(
                f"{key} is {angle:g}; {sca.id} turns from {sca.min_angle:g} to {sca.max_angle:g}"
            )
    for order in (fault.order for fault in scenario.fault if fault.order):
        loop = by_id[order[0]].loop
        if set(order) != set(members := [sca.id for sca in simulated if sca.loop == loop]):
            raise InputError(f"loop_order must name each SCA of loop {loop}: {', '.join(members)}")
