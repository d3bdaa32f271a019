"""Draws a site: its place, config, SCAs, and the edits that its table will get."""

from dataclasses import replace
from random import Random

from sunstep.config.model import Config
from sunstep.physics.field import Field
from sunstep.physics.field_file import load_field
from sunstep_sim.plant.alignment import ALIGNED
from sunstep_sim.plant.drive_model import IDEAL, REAL, DriveModel
from sunstep_sim.plant.scenario import Scenario

MASTS = ("weather-1", "weather-2")
IDEAL_SHARE = 0.25  # of runs
_HABITS: tuple[dict[str, float | bool], ...] = (  # of healthy drives
    {},
    {"overshoot": 0.22},
    {"overshoot": -0.15},
    {"dead_band": 0.62},
    {"scatter": 0.08},
    {"backlash": 0.1},
    {"sway": 0.45},
    {"noise": 0.12},
    {"encoder_step": 0.2},
    {"speed": 2.0},
    {"speed": 0.7, "speed_spread": 0.15},
    {"poll_seconds": 45.0},
    {"reports_seq": False},
    {"reports_moving": False},
)


def draw_config(dice: Random, masts: tuple[str, ...]) -> Config:
    budgets: list[dict[str, int]] = [
        {},
        {"max_moves_per_day": dice.choice((0, 5, 30, 80, 150, 400))},
        {"max_moves_per_day": dice.choice((30, 80, 150, 400))},
        {"moves_per_window": dice.choice((1, 4, 12))},
    ]
    return Config.model_validate(
        {
            "site": {
                "name": "faults",
                "latitude": round(dice.uniform(-55, 55), 2),
                "longitude": round(dice.uniform(-180, 180), 2),
            },
            "field": {
                "scas": dice.choice((3, 4)),
                "collector": dice.choice(("eurotrough", "ls2", "paper")),
                "axis_azimuth": dice.choice((180.0, 180.0, 90.0, float(dice.randrange(360)))),
                "slew_rate": dice.choice((0.25, 0.5, 1.0)),
                "stow_angle": dice.choice((-20.0, -20.0, -60.0, 200.0)),
                "max_running": dice.choice((None, None, 2)),
                "max_running_safety": dice.choice((None, None, None, 2)),
            },
            "control": {
                "energy_target": dice.choice((0.9, 0.95, 0.99)),
                "window_minutes": 30.0,
                "angle_step": 0.2,
                "time_step": 30.0,
                "forward_only": dice.random() < 0.1,
                **dice.choice(budgets),
            },
            "safety": {"masts": list(masts) if len(masts) > 1 and dice.random() < 0.5 else []},
        }
    )


def draw_field(dice: Random, config: Config) -> Field:
    loops = dice.choice((2, 3))
    scas = load_field(config).scas
    offset = dice.choice((0.0, -10.0, 10.0, dice.uniform(-10, 10)))
    odd = replace(scas[0], curve=scas[0].curve.offset_by(offset))
    return Field([replace(sca, loop=str(index % loops + 1)) for index, sca in enumerate((odd, *scas[1:]))])


def draw_drives(dice: Random, field: Field, pace: Scenario) -> Scenario:
    """All are ideal, or each is like the real drive but for one habit of its own."""
    drives: dict[str, DriveModel] = {}
    if dice.random() >= IDEAL_SHARE:
        drives = {
            sca.id: DriveModel.model_validate(REAL.model_dump() | dice.choice(_HABITS)) for sca in field.scas
        }
    keys = {
        "drive": IDEAL,
        "drives": drives,
        "misalignment": ALIGNED,
        "heat": None,
        "seed": dice.getrandbits(31),
    }
    return pace.model_copy(update=keys)


def draw_edit(dice: Random, field: Field) -> tuple[Field, Field] | None:
    """The table before and after one SCA is added, removed, or moved to another loop. No loop is ever empty."""
    loops = [sca.loop for sca in field.scas]
    if not (spare := [sca for sca in field.scas if loops.count(sca.loop) > 1]):
        return None
    edited = dice.choice(spare)
    without = Field([sca for sca in field.scas if sca is not edited])
    moved = replace(edited, loop=dice.choice([loop for loop in field.loops if loop != edited.loop]))
    with_moved = Field([moved if sca is edited else sca for sca in field.scas])
    return dice.choice(((without, field), (field, without), (field, with_moved)))
