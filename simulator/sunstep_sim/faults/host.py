"""The controller's computer: its process, clock, disk and solver threads, in the live shell's order of work."""

import math
from collections.abc import Callable
from functools import partial
from random import Random

from sunstep.control.actions import Action, Entry, Heartbeat, Rejected, Reply, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import ClockJumped, Event, Link, StoreHealth, Tick
from sunstep.control.memory import Memory
from sunstep.planning.request import Solve, Solved, solve_all
from sunstep_sim.faults.deadlines import Upset
from sunstep_sim.faults.network import Timeline
from sunstep_sim.faults.script import Script

SLOW_WRITE = 1.9  # seconds; the live shell waits for 2, and then treats the disk like a full one
KILL_CHANCE = 0.3  # in an ambush, at each point between deciding, storing and sending

Output = Setpoint | Heartbeat | Reply | Rejected | Entry


class Host:
    def __init__(
        self, script: Script, timeline: Timeline, dice: Random, emit: Callable[[Output], None]
    ) -> None:
        self._script, self._timeline, self._dice, self._emit = script, timeline, dice, emit
        self.controller: Controller | None = None
        self.lead = 0.0  # of its clock over true time
        self.starts = 0
        self._stored, self._unstored = Memory(), Memory()
        self.behind = False  # the last changes did not reach the disk

    @property
    def wake(self) -> float:
        return self.controller.wake - self.lead if self.controller else math.inf

    def follow_faults(self) -> None:
        timeline = self._timeline
        lead = sum(upset.value for upset in timeline.in_force if upset.kind == "clock")
        jump, self.lead = lead - self.lead, lead
        if timeline.find("crash"):
            self.controller, self._unstored = None, Memory()
        elif self.controller is None:
            self.starts += 1
            stored = self._stored.copy()
            config, field = self._script.config, self._script.field
            self.controller = Controller(config, field, stored, timeline.now + lead, f"run-{self.starts}")
            self.behind = False
            self.tell(Tick())
            self._write(self.controller, [])  # the live service stores its seq numbers before it connects
        elif jump:
            self.tell(ClockJumped(jump))
        if outage := timeline.find("outage"):
            timeline.at(max(outage.start + outage.value, timeline.now), self._follow_link)
        else:
            self._follow_link()

    def _follow_link(self) -> None:
        up = not self._timeline.find("outage")
        if self.controller and self.controller.connected != up:
            self.tell(Link(up))
            # The broker hands a new subscriber the retained forecast.
            for forecast in self._script.forecasts if up else ():
                self.tell(forecast)

    def decide(self) -> None:
        while self.controller and self._timeline.now >= self.wake:
            self._handle(Tick(), max(self._timeline.now + self.lead, self.controller.wake))

    def tell(self, event: Event) -> None:
        self._handle(event, self._timeline.now + self.lead)

    def _handle(self, event: Event, now: float) -> None:
        if (controller := self.controller) is None or not (actions := controller.handle(event, now)):
            return
        after_saving: list[Setpoint | Reply] = []
        for action in actions:
            match action:
                case Setpoint() if action.urgent:
                    self._emit(action)
                case Setpoint() | Reply():
                    after_saving.append(action)
                case Save():
                    self._unstored.update(action.changes)
                case Solve():
                    self._solve(controller, action)
                case Heartbeat() | Rejected() | Entry():
                    self._emit(action)
        if self._killed(actions):
            return
        write = partial(self._write, controller, after_saving)
        if self._timeline.find("slow_disk"):
            self._timeline.at(self._timeline.now + SLOW_WRITE, write)
        else:
            write()

    def _write(self, controller: Controller, waiting: list[Setpoint | Reply]) -> None:
        if controller is not self.controller:
            return
        was_behind, self.behind = self.behind, bool(self._timeline.find("full_disk"))
        if not self.behind:
            self._stored.update(self._unstored)
            self._unstored = Memory()
        if self._killed(waiting):
            return
        for action in waiting:
            order = controller.scas[action.sca].drive.order if isinstance(action, Setpoint) else None
            if isinstance(action, Reply) or (order and order.setpoint is action):
                self._emit(action)
        if self.behind != was_behind:
            self.tell(StoreHealth("the disk is full" if self.behind else None))

    def _killed(self, actions: list[Action] | list[Setpoint | Reply]) -> bool:
        """An ambush kills the process just when it has something to send."""
        timeline = self._timeline
        ambush = timeline.find("ambush")
        if not ambush or not any(isinstance(action, Setpoint | Reply) for action in actions):
            return False
        if killed := self._dice.random() < KILL_CHANCE:
            timeline.begin(Upset("crash", timeline.now, timeline.now + self._dice.uniform(1, 20)))
        return killed

    def _solve(self, controller: Controller, request: Solve) -> None:
        timeline = self._timeline
        if timeline.find("failed_solver"):
            solved = Solved(request, dict.fromkeys(range(len(request.situations)), MemoryError("scripted")))
        else:
            solved = solve_all(request)
        slow = timeline.find("slow_solver")
        timeline.at(
            timeline.now + (slow.value if slow else 0.0),
            lambda: self.tell(solved) if controller is self.controller else None,
        )
