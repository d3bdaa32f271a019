"""A temperature sensor's errors and faults. Its lag is part of the kernel."""

import math
from collections.abc import Mapping
from random import Random

from sunstep_sim.plant.faults import Fault
from sunstep_sim.plant.heat.settings import Heat

WANDER_SECONDS = 300.0  # for how long the wandering error lasts
SPAN = (-50.0, 600.0)  # °C that a healthy transmitter can report


class Sensor:
    def __init__(self, settings: Heat, seed: str, start: float) -> None:
        self._settings = settings
        self._bias = Random(f"bias {seed}").uniform(-settings.sensor_bias, settings.sensor_bias)
        self._dice = Random(f"sensor {seed} {start:.0f}")
        self._wander, self._read_at = self._dice.gauss(0, settings.sensor_wander), start
        self._last: float | None = None
        self.faults: Mapping[str, Fault] = {}  # those in force, by kind

    def read(self, temperature: float, now: float) -> float | None:
        settings, noise = self._settings, self._settings.sensor_noise
        if faults := self.faults:
            if "temperature_dead" in faults:
                return faults["temperature_dead"].value
            if "temperature_frozen" in faults and self._last is not None:
                return self._last
            if "temperature_noisy" in faults:
                noise = faults["temperature_noisy"].value or 0.0
        if now > self._read_at:
            kept, self._read_at = math.exp((self._read_at - now) / WANDER_SECONDS), now
            fresh = settings.sensor_wander * math.sqrt(1 - kept * kept)
            self._wander = self._dice.gauss(self._wander * kept, fresh)
        reading = self._dice.gauss(temperature + self._bias + self._wander, noise)
        steps = round(min(max(reading, SPAN[0]), SPAN[1]) / settings.sensor_step)
        self._last = round(steps * settings.sensor_step, 6)
        return self._last
