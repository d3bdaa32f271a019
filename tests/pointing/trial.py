"""The real controller on the simulated plant for some days, scored against the plant's hidden truth."""

from dataclasses import dataclass

import numpy as np

from pointing.toy_field import BRIGHT_DAY
from sunstep.config.model import Config
from sunstep.forecast.readers import read_dni
from sunstep.forecast.series import DniSeries
from sunstep.physics.field_file import load_field
from sunstep.physics.sun import Sun
from sunstep.times import DAY, HOUR
from sunstep_sim.days import GRAZ
from sunstep_sim.plant.alignment import ASSUMED
from sunstep_sim.plant.drive_model import REAL
from sunstep_sim.plant.heat.settings import Heat
from sunstep_sim.plant.plant import total
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, Replay, unhurried

ANGLES = np.linspace(20, 160, 14)


@dataclass(frozen=True)
class Score:
    kept: float  # share of an aligned continuous tracker's heat
    starts: float  # of one SCA


class Trial:
    """Every day has the same measured sky."""

    def __init__(self, scas=100, mode="apply", position=0.5, day=BRIGHT_DAY, **scenario):
        config = Config(site=GRAZ).changed(
            field={"scas": scas}, pointing={"mode": mode, "sensor_position": position}
        )
        self.config, self.field = unhurried(config), load_field(config)
        one = read_dni(day, GRAZ).series
        later = np.repeat(np.arange(7) * DAY, len(one.dni))
        days = DniSeries(np.tile(one.starts, 7) + later, np.tile(one.ends, 7) + later, np.tile(one.dni, 7))
        plant = {"drive": REAL, "misalignment": ASSUMED, "heat": Heat(), "seed": 1} | scenario
        sun = Sun(GRAZ)
        start = sun.day_start(sun.day_of(one.starts[0] + DAY / 2))
        sky = Sky(self.config, days)
        self.run = Replay(self.config, self.field, sky, [], start, UNHURRIED.model_copy(update=plant))
        self.learner = self.run.controller.aims.learner
        self.ids = [sca.id for sca in self.field.scas]

    def days(self, count):
        """Run on, and score the last day."""
        for _ in range(count):
            before = total(self.run.plant.outcomes(self.run.now).values())
            for _ in range(24):
                self.run.run_until(self.run.now + HOUR)
                self.run.plant.forget_past(self.run.now)
            after = total(self.run.plant.outcomes(self.run.now).values())
        kept = (after.kwh - before.kwh) / (after.continuous_kwh - before.continuous_kwh)
        return Score(kept, (after.wear.starts - before.wear.starts) / len(self.ids))

    def truth(self, angles=ANGLES):
        return np.array([self.run.plant.actuators[id].mechanism.true_offset(angles) for id in self.ids])

    def errors(self):
        """By SCA, RMS over its angles: what the aim leaves of the true offset."""
        aims = np.array([[self.learner.aim(id).at(angle) for angle in ANGLES] for id in self.ids])
        return np.sqrt(np.mean((self.truth() - aims) ** 2, axis=1))

    def rms(self):
        return float(np.sqrt(np.mean(self.errors() ** 2)))

    def most_worsened(self):
        return float((self.errors() - np.sqrt(np.mean(self.truth() ** 2, axis=1))).max())

    def covered(self):
        """The share of stated intervals that hold the true offset."""
        pairs = zip(map(self.learner.estimate, self.ids), self.truth().mean(axis=1), strict=True)
        return float(np.mean([each.low <= true <= each.high for each, true in pairs if each.spans]))

    def alarms(self):
        return [entry.text for entry in self.run.entries if entry.kind == "alarm"]

    def alarmed(self):
        """The SCAs for which the learner ever raised an alarm."""
        return {
            text.split(":")[0] for text in self.alarms() if "; check " in text and text.startswith("sca-")
        }
