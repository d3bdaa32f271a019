"""Ways to take one guard out of the real code."""

import math
from dataclasses import replace

from sunstep.control import controller, dispatch, limits, modes, moves, parking, tracking
from sunstep.control.drive import drive, states
from sunstep.control.drive.drive import Drive
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.straying import Slips
from sunstep.control.events import Interlock, Weather
from sunstep.control.failover import Failover
from sunstep.control.hazards import Hazards
from sunstep.control.holds import HoldRegister
from sunstep.control.memory import HoldsMemory, MoveCounts
from sunstep.control.readings import ReadingRouter
from sunstep.control.records import Records
from sunstep.control.seq import SeqNumbers
from sunstep.control.supply import Supply
from sunstep.planning import tasks
from sunstep.planning.daylight import Daylight
from sunstep_sim.plant.actuator import Actuator


def wrapped(owner, name):
    """Makes a guard's removal from a function that gets the real one as its first argument."""

    def removal(wrapper):
        def remove(patch):
            real = getattr(owner, name)
            patch.setattr(owner, name, lambda *args, **keys: wrapper(real, *args, **keys))

        return remove

    return removal


def always(owner, name, answer=None):
    return lambda patch: patch.setattr(owner, name, lambda *_, **__: answer)


def together(*removals):
    return lambda patch: [remove(patch) for remove in removals]


def without_rule(cause):
    rules = tuple(rule for rule in modes.TRANSITIONS if rule.cause is not cause)
    return lambda patch: patch.setattr(modes, "TRANSITIONS", rules)


def without_happening(happening):
    table = {key: then for key, then in states.CONDITIONS.items() if key[1] is not happening}
    return lambda patch: patch.setattr(drive, "CONDITIONS", table)


def not_stored(forget):
    @wrapped(controller.Controller, "__init__")
    def remove(real, self, config, field, memory, *rest):
        real(self, config, field, forget(memory), *rest)

    return remove


def not_handed_over(forget):
    @wrapped(Records, "follow")
    def remove(real, self, handover, now):
        return real(self, replace(handover, memory=forget(handover.memory)), now)

    return remove


def no_counts(memory):
    return replace(memory, scas={id: replace(sca, counts=MoveCounts()) for id, sca in memory.scas.items()})


def no_holds(memory):
    return replace(memory, holds=memory.holds and HoldsMemory(revision=memory.holds.revision))


def no_seq(memory):
    return replace(memory, plant=memory.plant and replace(memory.plant, seq_reserved=0))


def forgotten(forget):
    return together(not_stored(forget), not_handed_over(forget))


def ignoring(is_ignored):
    @wrapped(ReadingRouter, "read")
    def remove(real, self, reading, now, acting):
        return None if is_ignored(reading, now) else real(self, reading, now, acting)

    return remove


def no_timeout(name):
    @wrapped(Hazards, "_silence")
    def remove(real, self, input, *rest):
        return frozenset() if input == name else real(self, input, *rest)

    return remove


@wrapped(dispatch, "parking_angle")
def any_manual_angle(real, sca, rule, holds, *rest):
    angle = real(sca, rule, holds, *rest)
    return holds.manual_angle if angle is not None and rule.mode == "manual" else angle


@wrapped(Actuator, "watch")
def no_watchdog(real, self, now):
    self._heartbeat_due = math.inf


@wrapped(Drive, "give")
def taken_for_granted(real, self, setpoint):
    real(self, setpoint)
    self.order.resend_at = math.inf


@wrapped(Daylight, "_focus_path")
def no_pointing_offset(real, self, sca, slack):
    return self.path


@wrapped(Actuator, "take")
def no_expiry(real, self, setpoint, now):
    return real(self, replace(setpoint, expires_at=math.inf), now)


@wrapped(Actuator, "take")
def no_order(real, self, setpoint, now):
    self.seq = self.seq if self.seq == setpoint.seq else None
    return real(self, setpoint, now)


@wrapped(Hazards, "read_wind")
def endless_wind_hold(real, self, reading, valid, now):
    self._settings = self._settings.model_copy(update={"wind_hold_seconds": math.inf})
    real(self, reading, valid, now)


@wrapped(Hazards, "read_wind")
def no_gusts(real, self, reading, valid, now):
    real(self, replace(reading, wind_gust=None), valid, now)


@wrapped(Hazards, "read_wind")
def masts_as_one(real, self, reading, valid, now):
    self._settings = self._settings.model_copy(update={"masts": []})
    real(self, replace(reading, source=None), valid, now)


@wrapped(SeqNumbers, "overtake")
def any_seq(real, self, id, reported, refusing, now):
    self._last[id] = self._own_reserved[id] = reported
    return True


@wrapped(Failover, "review")
def never_blind(real, self, now):
    real(self, now)
    return False


@wrapped(Failover, "review")
def standing_by_for_ever(real, self, now):
    if self.role == "standby":
        self.wake = math.inf
    return real(self, now)


@wrapped(HoldRegister, "change")
def holds_by_sca(real, self, values, time, whole_field=False, loops=(), scas=()):
    real(self, values, time, scas=list(self.memory.scas | self._by_sca) if whole_field else scas)


@wrapped(parking, "_defocus_angle")
def assuming_stow(real, sca, ordered, daylight, slack, now):
    if ordered is None and sca.drive.angle is None:
        return daylight.beside_path(sca.spec, sca.spec.stow_angle, slack)
    return real(sca, ordered, daylight, slack, now)


@wrapped(Supply, "__init__")
def no_supply_limit(real, self, settings):
    real(self, settings.model_copy(update={"max_running": None}))


@wrapped(Supply, "admit")
def turning_round_is_free(real, self):
    yield from self._start(self._routine, [sca for sca in self._routine.waiting if sca in self._running])
    yield from real(self)


def no_allowance_for_noise(patch):
    """One report decides, and any slip is trouble."""
    patch.setattr(Rest, "fits", lambda self, angle: abs(angle - self.centre) <= 0.05)
    together(always(Rest, "has_slipped", True), always(Slips, "add", True))(patch)


@wrapped(Drive, "restore")
def self_stow_forgotten(real, self, memory):
    real(self, replace(memory, left_alone=None))


def no_budget(patch):
    for module in (limits, tracking, moves):
        patch.setattr(module, "moves_left", lambda *_: tasks.UNLIMITED)


def no_ceiling_in_plans(patch):
    patch.setattr(tracking, "power_band_of", lambda *_: (None, None))


def is_spoiled(reading, now):
    return isinstance(reading, Weather | Interlock) and not reading.trusted
