"""Ways to take one guard out of the real code, each with the check that must then fail."""

import math
from dataclasses import replace

from sunstep.control import commands, controller, dispatch, limits, modes, tracking
from sunstep.control.drive import Drive
from sunstep.control.hazards import Hazards
from sunstep.control.modes import Cause
from sunstep.planning import tasks
from sunstep.planning.daylight import Daylight
from sunstep_sim.plant.actuator import Actuator


def wrap(patch, owner, name, wrapper):
    """Replace a function by `wrapper`, which gets the real one as its first argument."""
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *args, **keys: wrapper(real, *args, **keys))


def without_rule(cause):
    rules = tuple(rule for rule in modes.TRANSITIONS if rule.cause is not cause)
    return lambda patch: patch.setattr(modes, "TRANSITIONS", rules)


def without_memory(**blank):
    def remove(patch):
        def start(real, self, config, field, memory, *rest):
            scas = {id: replace(sca, **blank) for id, sca in memory.scas.items()}
            real(self, config, field, replace(memory, scas=scas), *rest)

        wrap(patch, controller.Controller, "__init__", start)

    return remove


def any_manual_angle(patch):
    patch.setattr(commands.Commands, "_check", lambda *_: None)

    def wanted(real, self, sca, daylight):
        angle = real(self, sca, daylight)
        return sca.memory.manual_angle if angle is not None and sca.rule.mode == "manual" else angle

    wrap(patch, dispatch.Dispatch, "_wanted_angle", wanted)


def no_watchdog(patch):
    def watch(self, now):
        self._heartbeat_due = math.inf

    patch.setattr(Actuator, "watch", watch)


def no_timeout(name):
    def missing(real, self, input, *rest):
        return frozenset() if input == name else real(self, input, *rest)

    return lambda patch: wrap(patch, Hazards, "_missing", missing)


def no_resend(patch):
    def follow_up(self, now):
        self._silent_at = math.inf
        if self.order:
            self.order.resend_at = math.inf

    patch.setattr(Drive, "follow_up", follow_up)
    patch.setattr(Drive, "_compare", lambda *_: None)


def no_pointing_offset(patch):
    patch.setattr(Daylight, "_focus_path", lambda self, sca: self._path)


def no_expiry(patch):
    def take(real, self, setpoint, now):
        return real(self, replace(setpoint, expires_at=math.inf), now)

    wrap(patch, Actuator, "take", take)


def no_order(patch):
    def take(real, self, setpoint, now):
        self.seq = self.seq if self.seq == setpoint.seq else None
        return real(self, setpoint, now)

    wrap(patch, Actuator, "take", take)


def no_budget(patch):
    for module in (limits, tracking):
        patch.setattr(module, "moves_left", lambda *_: tasks.UNLIMITED)


def endless_wind_hold(patch):
    def read_wind(real, self, *reading):
        changed = real(self, *reading)
        self._calm_at = math.inf
        return changed

    wrap(patch, Hazards, "read_wind", read_wind)


# The check that must fail, the seed to start looking from, and how the guard is taken out.
GUARDS = {
    "manual angles are kept within limits": ("limits", 11, any_manual_angle),
    "no flow defocuses": ("dwell", 1, without_rule(Cause.NO_FLOW)),
    "over-temperature defocuses": ("dwell", 1, without_rule(Cause.OVER_TEMPERATURE)),
    "a silent interlock defocuses": ("dwell", 1, no_timeout("interlock")),
    "defocus allows for the pointing offset": ("dwell", 6, no_pointing_offset),
    "wind stows": ("stow", 1, without_rule(Cause.WIND)),
    "a silent anemometer stows": ("stow", 3, no_timeout("weather")),
    "a drive stows when the heartbeat stops": ("dwell", 20, no_watchdog),
    "a lost setpoint is sent again": ("stow", 17, no_resend),
    "a drive refuses expired setpoints": ("stale", 7, no_expiry),
    "a drive refuses overtaken setpoints": ("stale", 1, no_order),
    "moves stop at the budget": ("budget", 16, no_budget),
    "moves used are stored": ("budget", 1, without_memory(moves_by_day=(), window_moves=(0.0, 0))),
    "seq is stored": ("seq", 26, without_memory(seq_reserved=0)),
    "holds are stored": ("hold", 14, without_memory(hold="auto", locked_out=False)),
    "a wind stow ends": ("resume", 1, endless_wind_hold),
}
