"""The drives' shared supply, and the ceiling on what an SCA collects."""

import math

import numpy as np

from sunstep.control.actions import Setpoint
from sunstep.times import MINUTE
from sunstep_sim.faults.checks.holds import HoldCheck
from sunstep_sim.faults.checks.truth import Truth, Violation
from sunstep_sim.faults.devices import DNI_EVERY
from sunstep_sim.faults.storms import OF_SENDERS

STAYING = 1.0  # degrees
OVER = 1.05  # of the ceiling
_HIDE_THE_SUN = ("dni_frozen", "dni_scaled", "weather_silent", *OF_SENDERS)
_SUPPLIES = {"track": "max_running", "defocus": "max_running_safety", "manual": "max_running_safety"}


class Running:
    """A stow is left out, as the wire does not say which of the two limits it runs under."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._started_at: dict[str, float] = {}

    def obeyed(self, setpoint: Setpoint, sent_at: float) -> None:
        truth, now = self._truth, self._truth.timeline.now
        # An order to stay where it is may still make a motor twitch, by as much as its encoder is off.
        stays = abs(setpoint.angle - truth.angle(setpoint.sca)) <= STAYING and setpoint.mode != "track"
        self._started_at[setpoint.sca] = -math.inf if stays else sent_at
        key = _SUPPLIES.get(setpoint.mode)
        if key is None or (most := getattr(truth.script.config.field, key)) is None:
            return
        running = [
            id
            for id, actuator in truth.plant.actuators.items()
            if actuator.moving(now)
            and self._started_at.get(id, -math.inf) > -math.inf
            and actuator.goal
            and actuator.goal is truth.ordered.get(id)
            and _SUPPLIES.get(actuator.goal[1]) == key
        ]
        if len(running) >= most and setpoint.sca in running:
            # A drive in trouble holds no place, and neither does one that the controller could not follow.
            followed = [id for id in running if truth.is_followed(id, self._started_at[id])]
            truth.counts["full supplies"] += len(followed) == most
            if len(followed) > most:
                raise Violation("running", f"{len(followed)} drives run at once, and {key} is {most}")


class Ceiling:
    """An SCA that collects more than its ceiling is soon alarmed, and soon after that is under it."""

    def __init__(self, truth: Truth, holds: HoldCheck) -> None:
        self._truth, self._holds, self._script = truth, holds, truth.script
        self._over_since: dict[str, float] = {}
        self._in_focus_at: tuple[float, float] = (-math.inf, 0.0)  # a minute, and the kW of an SCA in focus

    def _ceiling(self, id: str) -> float | None:
        confirmation, last = self._holds.confirmation(id, "band"), self._holds.last_command(id, "band")
        if last and not (confirmation and confirmation.stored):
            return None
        return (last and last.power_max) or self._script.config.control.power_max

    def _kilowatts(self, id: str) -> float:
        """By the least DNI since the sensor's last reading, since no controller can know of more."""
        script, now, actuator = self._script, self._truth.timeline.now, self._truth.plant.actuators[id]
        if self._in_focus_at[0] != now // MINUTE:
            collector = actuator.sca.collector
            dni = script.sky.at(now - MINUTE * np.arange(DNI_EVERY + 2.0)[::-1]).min()
            beam = collector.beam(script.sky.sun.at(np.array([now])), script.config.field.row_spacing)[0]
            self._in_focus_at = (now // MINUTE, float(dni * beam * collector.effective_area / 1000))
        error = self._truth.angle(id) - script.sky.sun.angle(now)
        return self._in_focus_at[1] * float(actuator.sca.curve(np.array(error)))

    def step(self) -> float:
        """Returns when it must next be called."""
        truth, deadlines, wake = self._truth, self._script.deadlines, math.inf
        now, before, self._over_since = truth.timeline.now, self._over_since, {}
        for id in truth.table:
            if (ceiling := self._ceiling(id)) is None or not truth.in_focus(id):
                continue
            truth.counts["ceiling readings"] += 1
            if self._kilowatts(id) <= OVER * ceiling or not self._is_ours(id):
                continue
            self._over_since[id] = since = before.get(id, now)
            truth.counts["ceiling deadlines"] += since == now
            alarmed = ("ceiling", id) in truth.alarms
            if now >= (due := since + deadlines.ceiling(alarmed)):
                text = f"{id} has been over its ceiling of {ceiling:.0f} kW for {now - since:.0f} s"
                raise Violation("ceiling", text if alarmed else f"{text}, unalarmed")
            wake = min(wake, due)
        return wake

    def _is_ours(self, id: str) -> bool:
        truth, holds = self._truth, self._holds
        goal, lately = truth.plant.actuators[id].goal, truth.timeline.now - (DNI_EVERY + 2) * MINUTE
        command, band = holds.last_command(id, "hold"), holds.confirmation(id, "band")
        return (
            not (goal and goal[1] == "manual")
            and not (command and command.mode == "manual")
            and not holds.may_be_locked_out(id)
            and truth.is_quiet(id, lately)
            and not truth.timeline.since(lately, _HIDE_THE_SUN)
            and not (band and truth.timeline.since(band.at, ("lost_retained",)))
        )
