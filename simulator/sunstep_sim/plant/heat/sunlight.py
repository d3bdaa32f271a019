"""The sunlight on each loop, which is not quite what the station measures."""

import math
from random import Random

import numpy as np
from scipy.signal import lfilter

from sunstep.arrays import Floats
from sunstep.times import MINUTE
from sunstep_sim.plant.heat.settings import Heat
from sunstep_sim.plant.sky import Sky

FLICKER_SECONDS = 40.0  # for how long a loop's DNI keeps its departure from the station's
CLOUD_FLICKER = 0.25  # of the change from one minute to the next: a cloud's edge differs from place to place


class Sunlight:
    def __init__(self, sky: Sky, settings: Heat, loops: int, seed: str) -> None:
        self._sky, self._settings = sky, settings
        self._dice = np.random.default_rng(Random(f"sunlight {seed}").getrandbits(64))
        self._delays = self._dice.uniform(-1, 1, (loops, 1)) * settings.cloud_seconds
        self._flicker = self._dice.normal(size=(loops, 1))

    def during(self, times: Floats) -> tuple[Floats, Floats]:
        """The station's DNI and each loop's, in W/m². `times` are the seconds that follow the last call's."""
        margin = self._settings.cloud_seconds + 2 * MINUTE
        middles = (np.arange((times[0] - margin) // MINUTE, (times[-1] + margin) // MINUTE) + 0.5) * MINUTE
        minutes = np.nan_to_num(self._sky.at(middles))
        delayed = times - self._delays
        local = np.interp(delayed, middles, minutes)
        change = np.interp(delayed, middles[1:] - MINUTE / 2, np.abs(np.diff(minutes)))

        kept = math.exp(-1 / FLICKER_SECONDS)
        draws = self._dice.normal(size=local.shape)
        flicker, self._flicker = lfilter([math.sqrt(1 - kept**2)], [1, -kept], draws, zi=self._flicker)
        local += flicker * (self._settings.dni_noise * local + CLOUD_FLICKER * change)
        return np.interp(times, middles, minutes), np.clip(local, 0, None)
