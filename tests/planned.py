"""One solve under a clear sky, set up in a line."""

from functools import cache

import numpy as np

from sunstep.config.model import Config
from sunstep.physics.field_file import load_field
from sunstep.physics.sun import Sun
from sunstep.planning.pricing import Prices
from sunstep.planning.request import Solve, solve_all
from sunstep.planning.tasks import UNLIMITED, Horizon, Situation

SITE = {"name": "almeria", "latitude": 37.09, "longitude": -2.36, "altitude": 500.0}
MIDNIGHT = 1_718_928_000.0  # 21 June 2024, UTC; solar noon is at 12:11


class Plant:
    def __init__(self, **sections):
        self.config = Config.model_validate({"site": SITE} | sections)
        self.sca = load_field(self.config).scas[0]
        self.sun = Sun(self.config.site, self.config.field.axis_azimuth)
        self.prices = Prices(self.config, [self.sca])

    def horizon(self, now, seconds=3600, price=None, sky=lambda sun: sun.clear_dni):
        price = self.prices.for_target if price is None else price
        return Horizon(self.config, self.sun, self.prices, price, (now, now + seconds), sky, sky)

    def situation(self, angle, **changes):
        return Situation(self.sca, angle, 0, UNLIMITED, (None, None), 0.25)._replace(**changes)


@cache
def plant_with(axis_azimuth=180, **control):
    return Plant(field={"axis_azimuth": axis_azimuth}, control=control)


def schedules(horizon, *situations):
    solved = solve_all(Solve(horizon, situations)).schedules
    for outcome in solved.values():
        if isinstance(outcome, Exception):
            raise outcome
    return [solved[index] for index in range(len(situations))]


def distances(schedule):
    return np.diff(schedule.angles, prepend=schedule.start)
