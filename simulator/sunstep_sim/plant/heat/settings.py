"""The [heat] section of a scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sunstep.config.base import Section


class Heat(Section):
    fluid: Literal["therminol-vp1", "syltherm-800"] = "therminol-vp1"
    inlet_temperature: float = Field(default=293.0, ge=20, le=400)
    """°C"""
    inlet_swing: float = Field(default=1.5, ge=0, le=20)
    """K by which the inlet slowly varies to either side"""
    outlet_temperature: float = Field(default=391.0, ge=20, le=450)
    """°C, which each loop's flow controller aims for"""
    trip_temperature: float = Field(default=415.0, ge=20, le=1000)
    """°C of the fluid, anywhere in a loop, at which its over-temperature interlock trips"""
    air_temperature: float = Field(default=25.0, ge=-50, le=60)
    """°C"""
    min_flow: float = Field(default=1.0, ge=0.01, le=50)
    """kg/s through one loop"""
    max_flow: float = Field(default=12.0, ge=0.01, le=50)
    """kg/s through one loop"""
    inertia: float = Field(default=1.0, ge=0.2, le=10)
    """a factor on the heat that the fluid and the tube's wall hold"""
    loss: float = Field(default=1.0, ge=0, le=10)
    """a factor on the heat loss of a PTR70 receiver"""

    lag: float = Field(default=1.0, ge=0, le=100)
    """a factor on the sensors' time constant of 10 s"""
    sensor_position: float | None = Field(default=None, ge=0, le=1)
    """where the sensor truly sits along an SCA; if absent, where the config says"""
    sensor_bias: float = Field(default=1.0, ge=0, le=50)
    """K; the most by which a sensor always reads high or low"""
    sensor_noise: float = Field(default=0.01, ge=0, le=50)
    """K; the standard deviation of each reading"""
    sensor_wander: float = Field(default=0.1, ge=0, le=50)
    """K; the standard deviation of an error that changes over minutes"""
    sensor_step: float = Field(default=0.1, ge=1e-6, le=10)
    """K between the values that a sensor can report"""
    flow_meter: bool = True
    """whether each loop reports its flow"""
    flow_meter_gain: float = Field(default=1.0, ge=0.1, le=10)
    """what the meter reads, as a multiple of the true flow"""
    inlet_reading: bool = True
    """whether each loop reports its inlet temperature"""
    outlet_reading: bool = True
    """whether each loop reports its outlet temperature"""

    dni_noise: float = Field(default=0.005, ge=0, le=0.5)
    """the share by which a loop's DNI flickers about the station's under a steady sky"""
    cloud_seconds: float = Field(default=45.0, ge=0, le=600)
    """the most by which a cloud reaches a loop before or after the station"""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_flow > self.max_flow:
            raise ValueError("min_flow must not be above max_flow")
        if not self.inlet_temperature < self.outlet_temperature < self.trip_temperature:
            raise ValueError("inlet_temperature, outlet_temperature and trip_temperature must rise in turn")
        return self
