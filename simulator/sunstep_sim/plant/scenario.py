"""A scenario file: how the simulated plant behaves, which parts are real, and what goes wrong when."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from sunstep.config.base import Angle, Seconds, Section
from sunstep.config.load import read_toml, validate
from sunstep.errors import InputError, suggestion
from sunstep.physics.field import Field as ScaField
from sunstep.physics.field import Sca
from sunstep_sim.plant.alignment import Alignment, Misalignment
from sunstep_sim.plant.drive_model import IDEAL, DriveModel
from sunstep_sim.plant.faults import DRIVE_FAULTS, LOOP_FAULTS, Fault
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
    drive: DriveModel = IDEAL
    drives: dict[str, DriveModel] = Field(default_factory=dict)
    """by SCA, the keys in which its drive differs from [drive]"""
    misalignment: Misalignment | None = None
    real: Real = Real()
    fault: list[Fault] = Field(default_factory=list)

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
    ids, loops = {sca.id: None for sca in scas}, {sca.loop: None for sca in scas}
    named = [("real.scas", id, ids) for id in scenario.real.scas]
    named += [("pointing_errors", id, ids) for id in scenario.pointing_errors]
    named += [("fault.sca", id, ids) for fault in scenario.fault for id in fault.scas]
    named += [("drives", id, ids) for id in scenario.drives]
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
