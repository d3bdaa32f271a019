"""The [drive] section of a scenario: how a simulated drive falls short of an ideal one."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sunstep.config.base import Section

ENCODER_STEP = 0.01  # degrees

# Like the EuroTrough logged at Plataforma Solar de Almería: angles in tenths of a degree, 0.20 to 0.24° a
# second, 0.1° off its setpoint in 57% of samples and up to 0.4° now and then. The log does not say how that
# error divides between stopping, noise and sway, so the division is assumed.
_REAL = {
    "overshoot": -0.06,
    "dead_band": 0.05,
    "scatter": 0.035,
    "miss_share": 0.01,
    "miss": 0.4,
    "backlash": 0.025,
    "speed": 0.88,
    "speed_spread": 0.09,
    "start_delay_seconds": 0.5,
    "encoder_step": 0.1,
    "noise": 0.015,
    "sway": 0.03,
    "slip": 0.3,
}


class DriveModel(Section):
    preset: Literal["ideal", "real"] = "ideal"
    """the drive that supplies the keys left out"""
    overshoot: float = Field(default=0.0, ge=-5, le=5)
    """degrees by which it runs past a setpoint; negative if it stops short"""
    dead_band: float = Field(default=0.0, ge=0, le=5)
    """degrees; for a setpoint nearer than this the motor does not start"""
    scatter: float = Field(default=0.0, ge=0, le=5)
    """degrees; the standard deviation of where it stops"""
    miss_share: float = Field(default=0.0, ge=0, le=1)
    """the share of moves that run on further than the scatter explains"""
    miss: float = Field(default=0.0, ge=0, le=5)
    """degrees; the most by which those moves do so"""
    backlash: float = Field(default=0.0, ge=0, le=5)
    """degrees by which the mirrors hang further from the zenith than the encoder says"""
    speed: float = Field(default=1.0, ge=0.001, le=100)
    """its true speed, as a multiple of field.slew_rate"""
    speed_spread: float = Field(default=0.0, ge=0, le=0.9)
    """the share by which one move may be faster or slower than that"""
    start_delay_seconds: float = Field(default=0.0, ge=0, le=600)
    """from taking a setpoint to turning"""
    encoder_step: float = Field(default=ENCODER_STEP, ge=1e-6, le=1)
    """degrees"""
    noise: float = Field(default=0.0, ge=0, le=5)
    """degrees; the standard deviation of each reading"""
    sway: float = Field(default=0.0, ge=0, le=5)
    """degrees by which the wind rocks the reported angle to either side"""
    sway_seconds: float = Field(default=7.3, ge=0.1, le=3600)
    """the period of the sway"""
    sway_share: float = Field(default=0.25, ge=0, le=1)
    """the share of the sway that reaches the mirrors"""
    slip: float = Field(default=0.0, ge=0, le=30)
    """degrees by which a strong gust turns it while it stands"""
    slip_wind: float = Field(default=14.0, ge=0, le=150)
    """m/s from which a gust is that strong"""
    poll_seconds: float | None = Field(default=None, ge=0.01, le=3600)
    """if given, it reports only this often, and not on taking a setpoint or on arriving"""
    reports_seq: bool = True
    """whether its telemetry holds seq"""
    reports_moving: bool = True
    """whether its telemetry holds moving"""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, keys: object) -> object:
        return _REAL | keys if isinstance(keys, dict) and keys.get("preset") == "real" else keys

    def under(self, override: Self) -> Self:
        """This drive with the keys that `override` gives. One that names a preset starts afresh from it."""
        given = override.model_dump(exclude_unset=True)
        return override if "preset" in given else self.model_copy(update=given)


IDEAL = DriveModel()
REAL = DriveModel(preset="real")
