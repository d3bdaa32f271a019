"""What the config and an SCA's holds and moves allow it now."""

from sunstep.config.model import Config
from sunstep.control.memory import Holds, MoveCounts, PowerBand
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.planning.tasks import UNLIMITED, fixed_window


def power_band_of(config: Config, holds: Holds) -> PowerBand:
    return holds.power_band or (config.control.power_min, config.control.power_max)


def moves_left(config: Config, sun: Sun, sca: Sca, counts: MoveCounts, now: float) -> int:
    """Tracking moves that the hard limits still allow."""
    left = UNLIMITED if sca.max_moves is None else sca.max_moves - counts.moves_on(sun.day_of(now))
    if config.control.moves_per_window is not None:
        used = counts.moves_in(fixed_window(config, sun, now)[0])
        left = min(left, config.control.moves_per_window - used)
    return max(left, 0)
