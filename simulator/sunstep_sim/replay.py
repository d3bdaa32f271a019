"""The real controller and the simulated plant in a closed loop, on a virtual clock."""

from collections.abc import Iterable

from sunstep.config.model import Config
from sunstep.control.actions import Action, Entry, Heartbeat, Learn, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import Claim, Event, Fitted, Link, Tick
from sunstep.control.memory import Memory
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Field
from sunstep.planning.request import Solve, solve_all
from sunstep.pointing import fit_span
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky

UNHURRIED = Scenario(report_seconds=60.0, heartbeat_timeout_seconds=180.0)


def unhurried(config: Config) -> Config:
    """For a plant that reports once a minute and at every change: the same moves, in far fewer steps."""
    slow: dict[str, object] = {
        f"{name}_timeout_seconds": 180.0 for name in ("weather", "interlock", "telemetry")
    }
    return config.changed(
        safety=slow | {"heartbeat_seconds": 60.0, "setpoint_ttl_seconds": 180.0},
        control={"shadow": False},
        field={"not_live": [], "live_loops": None},
    )


class Replay:
    """Messages arrive, and solves finish, in no time."""

    def __init__(
        self,
        config: Config,
        field: Field,
        sky: Sky,
        forecasts: Iterable[Forecast],
        start: float,
        scenario: Scenario = UNHURRIED,
        memory: Memory | None = None,
    ) -> None:
        self.now = start
        self.memory = memory or Memory()  # what the controller would have stored
        self.controller = Controller(config, field, self.memory, start, "replay")
        self.plant = Plant(field.scas, sky, forecasts, scenario, start)
        self.entries: list[Entry] = []
        self._setpoints: list[Setpoint] = []
        self.tell(Link(up=True))

    def run_until(self, end: float) -> list[Setpoint]:
        """The setpoints sent since the last call."""
        plant, controller = self.plant, self.controller
        while (now := max(min(plant.wake, controller.wake), self.now)) < end:
            self.now = now
            for report in plant.advance(now):
                self.tell(report)
            while now >= controller.wake:
                self.tell(Tick())
        self.now = end
        setpoints, self._setpoints = self._setpoints, []
        return setpoints

    def tell(self, event: Event) -> None:
        self.carry_out(self.controller.handle(event, self.now))

    def carry_out(self, actions: Iterable[Action]) -> None:
        for action in actions:
            match action:
                case Setpoint():
                    self._setpoints.append(action)
                    self.plant.take(action, self.now)
                case Heartbeat():
                    self.plant.hear(action, self.now, self.controller.config.field.subfield)
                case Claim():
                    self.tell(action)  # as the broker would
                case Solve():
                    self.tell(solve_all(action))
                case Learn():
                    self.tell(Fitted(fit_span(action.span)))
                case Save():
                    self.memory.update(action.changes)
                case Entry():
                    self.entries.append(action)
