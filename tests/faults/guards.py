"""Ways to take one guard out of the real code, each with the check that must then fail."""

import math
from dataclasses import replace

from sunstep.control import commands, controller, dispatch, limits, modes, moves, parking, roster, tracking
from sunstep.control.ceiling import CeilingWatch
from sunstep.control.drive import drive, states
from sunstep.control.drive.drive import Drive
from sunstep.control.drive.order import Order
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.straying import Slips
from sunstep.control.events import Interlock, Weather
from sunstep.control.failover import Failover
from sunstep.control.hazards import Hazards
from sunstep.control.holds import HoldRegister
from sunstep.control.memory import HoldsMemory, MoveCounts
from sunstep.control.modes import Cause
from sunstep.control.readings import Readings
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
    @wrapped(Readings, "read")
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
    return self._path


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
def assuming_stow(real, sca, ordered, daylight, slack):
    if ordered is None and sca.drive.angle is None:
        return daylight.beside_path(sca.spec, sca.spec.stow_angle, slack)
    return real(sca, ordered, daylight, slack)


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


# The check that must fail, the seed to start looking from, and how the guard is taken out.
GUARDS = {
    "manual angles are kept within limits": (
        "limits",
        1,
        together(always(commands.Commands, "_check_manual"), any_manual_angle),
    ),
    "no flow defocuses": ("dwell", 2, without_rule(Cause.NO_FLOW)),
    "over-temperature defocuses": ("dwell", 2, without_rule(Cause.OVER_TEMPERATURE)),
    "defocus allows for the pointing offset": ("dwell", 17, no_pointing_offset),
    "a drive stows when the heartbeat stops": ("dwell", 12, no_watchdog),
    "a trip counts whatever its stamp": (
        "dwell",
        37,
        ignoring(lambda reading, now: abs(reading.time - now) > 180),
    ),
    "a trip counts beside a broken field": ("dwell", 7, ignoring(is_spoiled)),
    "wind stows": ("stow", 1, without_rule(Cause.WIND)),
    "gusts stow": ("stow", 1, no_gusts),
    "a silent anemometer stows": ("stow", 1, no_timeout("weather")),
    "a drive refuses overtaken setpoints": ("stale", 1, no_order),
    "moves stop at the budget": ("budget", 13, no_budget),
    "moves used outlast a restart": ("budget", 13, forgotten(no_counts)),
    "moves used are handed over": ("budget", 16, not_handed_over(no_counts)),
    "seq outlasts a restart": ("seq", 2, forgotten(no_seq)),
    "holds outlast a restart": ("hold", 1, forgotten(no_holds)),
    "holds are handed over": ("hold", 17, not_handed_over(no_holds)),
    "an added SCA comes under the field's holds": ("hold", 17, holds_by_sca),
    "a wind stow ends": ("resume", 1, endless_wind_hold),
    "a newcomer yields": ("single", 11, always(Failover, "_yields_to", False)),
    "a standby takes over": ("takeover", 16, standing_by_for_ever),
    "repeated trips latch": ("latch", 5, always(Hazards, "_count_trip")),
    "travel has a timeout": ("sick", 2, always(Order, "progress")),
    "slips add up": ("sick", 1, without_happening(states.Happening.SLIPPED_FAR)),
    "a self-stowed drive is left alone": ("alone", 1, without_rule(Cause.DRIVE_SELF_STOWED)),
    "a local drive is left alone": ("alone", 1, without_rule(Cause.DRIVE_LOCAL)),
    "drives queue for power": ("running", 1, no_supply_limit),
    "the ceiling is watched": (
        "ceiling",
        4,
        together(no_ceiling_in_plans, always(CeilingWatch, "read", False)),
    ),
}


# These need faults that seldom coincide on a drawn day, so each has a storm of its own. It gives the check that
# must fail, the seed of the site, the removal, and the faults: kind, start, seconds, value and subject.
ALONE, PAIR, ROUGH, LIMITED, STOWS_WEST = 18, 24, 32, 14, 17
STAGED = {
    "a silent interlock defocuses": (
        "dwell",
        ALONE,
        no_timeout("interlock"),
        [("interlock_silent", 20, 200), ("no_flow", 25, 200)],
    ),
    "each mast is timed apart": (
        "stow",
        PAIR,
        masts_as_one,
        [("sender_silent", 20, 300, 0, "weather-2"), ("wind", 25, 300, 30, "weather-2")],
    ),
    "a lost setpoint is sent again": (
        "stow",
        ALONE,
        together(taken_for_granted, always(Drive, "order_expired", False), always(Drive, "_give_up")),
        [("network", 10, 300, 0.6), ("wind", 20, 300, 30)],
    ),
    "a drive refuses expired setpoints": (
        "stale",
        ALONE,
        no_expiry,
        [("outage", 20, 200, 180)],
    ),
    "seq is handed over": (
        "seq",
        ALONE,
        not_handed_over(no_seq),
        [
            ("full_disk", 10, 200, 0, "A"),
            ("clock", 20, 200, -3600, "A"),
            ("crash", 30, 5, 0, "A"),
            ("crash", 100, 5, 0, "A"),
        ],
    ),
    "a garbled seq is not followed": (
        "seq",
        ALONE,
        any_seq,
        [("garbled_seq", 20, 10, 2**32 - 1, "sca-0002"), ("no_flow", 40, 10)],
    ),
    "a controller that cannot know the holds waits": (
        "hold",
        PAIR,
        never_blind,
        [
            ("cut", 20, 60, 0, "A"),
            ("lockout", 50),
            ("crash", 60, 300, 0, "B"),
            ("outage", 65, 5),
            ("lost_retained", 65, 5),
        ],
    ),
    "a restart assumes no angle": (
        "crossing",
        STOWS_WEST,
        assuming_stow,
        [("no_flow", 20, 280), ("crash", 101, 1, 0, "A")],
    ),
    "a removed SCA is stowed": (
        "removed",
        ALONE,
        always(roster.Roster, "add_removed", []),
        [("no_flow", 10, 10), ("edit", 120, 5)],
    ),
    "noise is no slip": ("healthy", ROUGH, no_allowance_for_noise, []),
    "a drive's own stow outlasts a restart": (
        "alone",
        ALONE,
        self_stow_forgotten,
        [("self_stow", 100, 1, 0, "sca-0002"), ("crash", 150, 2, 0, "A")],
    ),
    "turning round takes a place": ("running", LIMITED, turning_round_is_free, [("no_flow", 60, 0.5)]),
}
