"""The [pointing] section: learning each SCA's offset from its temperature."""

from typing import Literal

from pydantic import Field

from sunstep.config.base import Section


class Pointing(Section):
    mode: Literal["off", "report", "apply"] = "report"
    """off; report, to learn and show the offsets; or apply, to aim by them too"""
    sensor_position: float = Field(default=0.5, ge=0, le=1)
    """where the temperature sensor sits along an SCA: 0 is its inlet, 1 its outlet"""
