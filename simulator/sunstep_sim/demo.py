"""The demo's run: an embedded broker, the real service and a small simulated field, through one measured day."""

import asyncio
import math
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from sunstep.config.model import Config
from sunstep.control.actions import Setpoint
from sunstep.forecast.readers import read_dni
from sunstep.physics.field_file import load_field
from sunstep.planning.daylight import working_hours
from sunstep.service.run import service
from sunstep.times import HOUR, MINUTE
from sunstep_sim.broker import embedded_broker
from sunstep_sim.days import BROKEN_DAYS, GRAZ, forecast_of
from sunstep_sim.plant.live import LivePlant
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.sky import Sky
from sunstep_sim.replay import UNHURRIED, unhurried

DAY_FILE = next(path for path in BROKEN_DAYS if "07-15" in path.name)


class Demo:
    def __init__(self, scas: int, http_port: int | None) -> None:
        self.config = unhurried(Config(site=GRAZ)).changed(
            field={"scas": scas}, clock={"source": "simulation"}, http={"port": http_port}
        )
        self.field = load_field(self.config)
        series = read_dni(DAY_FILE, GRAZ).series
        self.forecasts = read_dni(forecast_of(DAY_FILE), GRAZ).forecasts
        self.sky = Sky(self.config, series)
        self.day = self.sky.sun.day_of(float(series.starts.mean()))
        first, last = working_hours(self.config, self.sky.sun.day(self.day)) or (0.0, 0.0)
        self.start, self.end = first - HOUR / 2, last + 20 * MINUTE
        self.plant = Plant(self.field.scas, self.sky, self.forecasts, UNHURRIED, self.start)
        self.setpoints: list[Setpoint] = []

    async def run(self, speed: float | None, stop: asyncio.Event, on_time: Callable[[float], None]) -> None:
        """The plant waits for the controller at every step, so the result does not depend on the machine."""
        with TemporaryDirectory(prefix="sunstep-demo-") as folder:
            async with embedded_broker() as port:
                config = self.config.changed(mqtt={"port": port}, state={"dir": Path(folder)})
                live = LivePlant(config, self.plant, self.start, speed or math.inf, lockstep=True)
                live.on_setpoint = self.setpoints.append
                async with asyncio.TaskGroup() as group:
                    day = group.create_task(live.run(self.end, stop, on_time))
                    async with service(config, self.field):
                        await day
