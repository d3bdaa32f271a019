"""Closed loops on the virtual clock, set up in a line. The drives are ideal unless a test says otherwise."""

from datetime import datetime

import numpy as np
import pandas as pd
import pvlib

from sunstep.config.model import Config
from sunstep.control.actions import Rejected, Reply
from sunstep.control.events import Command
from sunstep.control.reasons import reason
from sunstep.control.snapshot import take_snapshot
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.physics.field_file import load_field
from sunstep_sim.plant.drive_model import IDEAL
from sunstep_sim.plant.scenario import Fault, Scenario
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import Replay, unhurried

GRAZ = {"name": "graz", "latitude": 47.0472, "longitude": 15.43643, "altitude": 344.0}
DATE = "2017-08-15"


def at(clock, date=DATE):
    """UTC. Solar noon in Graz is near 11:00."""
    return datetime.fromisoformat(f"{date}T{clock}+00:00").timestamp()


def make_config(**sections):
    return Config.model_validate({"site": GRAZ} | sections)


def sun_angle(times, site=GRAZ, axis_azimuth=180):
    """Straight from pvlib's tracker, as an oracle."""
    index = pd.to_datetime(np.atleast_1d(times), unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(
        index, site["latitude"], site["longitude"], site.get("altitude", 0)
    )
    tracker = pvlib.tracking.singleaxis(
        sun["apparent_zenith"], sun["azimuth"], axis_azimuth=axis_azimuth, max_angle=90, backtrack=False
    )
    return 90 + tracker["tracker_theta"].to_numpy()


def clear_times(factor, date=DATE):
    """A Graz day of one-minute DNI: the clear sky times `factor`, a number or a function of the time."""
    sky = Sky(make_config(), None)
    day = sky.sun.day_of(at("11:00", date))
    starts = sky.sun.day(day).times[:-1]
    return DniSeries(starts, starts + 60, sky.minutes(day) * (factor(starts) if callable(factor) else factor))


def forecast_of(series, issued_at=None):
    return Forecast(series.starts[0] if issued_at is None else issued_at, series)


def whole_day(dni=None, forecasts=(), faults=(), date=DATE, days=1, scenario=None, **sections):
    """Run from solar midnight, with reports once a minute. Returns the replay, with `.sent` and `.outcome`."""
    config = unhurried(make_config(**sections))
    sky = Sky(config, dni)
    start = sky.sun.day_start(int(at("00:00", date) // 86400))
    keys = {
        "drive": IDEAL,
        "report_seconds": 60,
        "heartbeat_timeout_seconds": 180,
        "fault": [Fault(**f) for f in faults],
    }
    run = Replay(config, load_field(config), sky, forecasts, start, Scenario(**keys | (scenario or {})))
    run.sent = run.run_until(start + days * 86400)
    run.moves = [each for each in run.sent if each.mode == "track"]
    run.outcome = next(iter(run.plant.outcomes(run.now).values()))
    return run


class Morning(Replay):
    """From 09:00 under a clear sky, with the default timings. The SCAs start in focus; the sun is near 55°."""

    START = at("09:00")

    def __init__(self, *faults, memory=None, start=START, dni=None, scenario=None, **sections):
        config = make_config(**sections)
        keys = {
            "drive": IDEAL,
            "start_angle": round(float(sun_angle(start)[0]), 1),
            "fault": [Fault(**each) for each in faults],
        }
        scenario = Scenario(**keys | (scenario or {}))
        super().__init__(config, load_field(config), Sky(config, dni), (), start, scenario, memory)
        self.sent, self._start, self._ids = [], start, 0

    def until(self, seconds):
        """Run to this many seconds after the start, and return the new setpoints."""
        new = self.run_until(self._start + seconds)
        self.sent += new
        return new

    def command(self, mode, id=None, age=0.0, **fields):
        self._ids += 1
        command = Command(id or f"c{self._ids}", self.now - age, mode, **fields)
        return next(iter(self.offer(command, Reply)), None)

    def offer(self, event, kind=Rejected):
        """Hand the controller an input, and return its actions of one kind."""
        actions = self.controller.handle(event, self.now)
        self.carry_out(actions)
        return [action for action in actions if isinstance(action, kind)]

    def angle(self, sca="sca-0001"):
        return self.plant.actuators[sca].motion.angle(self.now)

    def error(self, sca="sca-0001"):
        return self.angle(sca) - float(sun_angle(self.now)[0])

    def modes(self):
        return [sca.decision.rule.mode for sca in self.controller.scas.values()]

    def snapshot(self):
        return take_snapshot(self.controller, self.now)

    def reason(self, index=0):
        return reason(field := self.snapshot(), field.sca(index))

    def drive(self, sca="sca-0001"):
        return self.controller.scas[sca].drive

    def alarms(self):
        return {kind for kind, _ in self.controller.alarms.standing}
