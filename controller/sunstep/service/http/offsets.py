"""The field's pointing offsets in a few figures, for the page and the metrics."""

import math
from dataclasses import dataclass

import numpy as np

from sunstep.control.snapshot import Snapshot
from sunstep.pointing import Estimate
from sunstep.pointing.records import Obstacle


@dataclass(frozen=True)
class OffsetSummary:
    """SCAs by how well their offset is known. The other figures are over those that have an estimate."""

    learned: int
    rough: int  # with an estimate that is not yet, or no longer, called learned
    unknown: int
    rms: float | None = None  # degrees
    heat_at_stake: float | None = None  # shares of those SCAs' heat, so a large collector counts for more
    heat_lost: float | None = None


def summary_of(field: Snapshot) -> OffsetSummary:
    known = [
        (
            each.state == "learned",
            each.offset,
            each.heat_at_stake,
            each.heat_lost,
            sca.collector.effective_area,
        )
        for sca in field.specs
        if (each := field.pointing.get(sca.id)) and each.offset is not None
    ]
    if not known:
        return OffsetSummary(learned=0, rough=0, unknown=len(field.specs))
    is_learned, offsets, at_stake, lost, areas = np.array(known, float).T
    learned = int(is_learned.sum())
    return OffsetSummary(
        learned=learned,
        rough=len(known) - learned,
        unknown=len(field.specs) - len(known),
        rms=math.sqrt(np.mean(offsets**2)),
        heat_at_stake=float(np.average(at_stake, weights=areas)),
        heat_lost=float(np.average(lost, weights=areas)),
    )


def estimate_at(field: Snapshot, index: int) -> Estimate:
    """An SCA that the learner has nothing on gets an empty estimate, whose state says why."""
    sca = field.specs[index]
    state = "off" if field.config.pointing.mode == "off" else Obstacle.NO_TEMPERATURE.value
    return field.pointing.get(sca.id) or Estimate(sca.id, sca.loop, state)
