"""The guards, each with its removal and the check that must then fail."""

from faults.removals import (
    always,
    any_manual_angle,
    any_seq,
    assuming_stow,
    endless_wind_hold,
    forgotten,
    holds_by_sca,
    ignoring,
    is_spoiled,
    masts_as_one,
    never_blind,
    no_allowance_for_noise,
    no_budget,
    no_ceiling_in_plans,
    no_counts,
    no_expiry,
    no_gusts,
    no_holds,
    no_order,
    no_pointing_offset,
    no_seq,
    no_supply_limit,
    no_timeout,
    no_watchdog,
    not_handed_over,
    self_stow_forgotten,
    standing_by_for_ever,
    taken_for_granted,
    together,
    turning_round_is_free,
    without_happening,
    without_rule,
)
from sunstep.control import commands, roster
from sunstep.control.ceiling import CeilingWatch
from sunstep.control.drive import states
from sunstep.control.drive.drive import Drive
from sunstep.control.drive.order import Order
from sunstep.control.failover import Failover
from sunstep.control.hazards import Hazards
from sunstep.control.modes import Cause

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
    "repeated trips latch": ("latch", 5, always(Hazards, "_note_trips")),
    "travel has a timeout": ("sick", 2, always(Order, "progress")),
    "slips add up": ("sick", 1, without_happening(states.Happening.SLIPPED_FAR)),
    "a self-stowed drive is left alone": ("alone", 1, without_rule(Cause.DRIVE_SELF_STOWED)),
    "a local drive is left alone": ("alone", 1, without_rule(Cause.DRIVE_LOCAL)),
    "drives queue for power": ("running", 1, no_supply_limit),
    "the ceiling is watched": (
        "ceiling",
        4,
        together(no_ceiling_in_plans, always(CeilingWatch, "read", None)),
    ),
}


# These need faults that seldom coincide on a drawn day, so each has a storm of its own. It gives the check that
# must fail, the seed of the site, the removal, and the faults: kind, start, seconds, value and subject.
ALONE, PAIR, ROUGH, LIMITED, STOWS_WEST = 18, 24, 32, 16, 17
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
