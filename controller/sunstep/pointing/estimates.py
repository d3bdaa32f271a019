"""What is known of an SCA's pointing, as people are shown it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sunstep.physics.field import Sca
from sunstep.pointing.beliefs import NINETY, SETTLED_SPANS, spread
from sunstep.pointing.records import LONGEST_LOOP, Aim, Obstacle, ScaRecord

LEARNED = 0.1  # degrees either side; an estimate with a narrower 90% interval is called learned
_COSINES = np.cos(np.radians(np.linspace(20, 160, 15)))  # of the angles at which most heat is collected

_REASONS = {
    Obstacle.NO_TEMPERATURE: "no temperature is reported",
    Obstacle.IMPLAUSIBLE: "the temperature is far from what the fluid can have; check the sensor and its wiring",
    Obstacle.FROZEN: "the temperature does not change while tracking in sun; check the sensor",
    Obstacle.NOISY: "the temperature is far noisier than the others of its loop; check the sensor's wiring",
    Obstacle.OUT_OF_ORDER: "the temperatures do not rise along the loop; check for swapped sensors, and that "
    "the SCA table lists the loop in the order of the flow",
    Obstacle.MISFIT: "the temperature does not follow the moves; check that this sensor and its neighbours "
    "belong to these SCAs, and pointing.sensor_position",
    Obstacle.NO_HEAT: "little heat is added while the angle is in focus; check the encoder and the mirrors",
    Obstacle.LONG_LOOP: f"the loop has more than {LONGEST_LOOP} SCAs; give the SCA table a loop column",
    Obstacle.SHORT_STEPS: "the steps are too short to leave a ripple in the temperature, as those of a 0.1° "
    "tracker are; it takes steps of 0.3° or more",
    Obstacle.FEW_REPORTS: "there are too few readings; it takes an angle and a temperature at least once a minute",
    Obstacle.FEW_MOVES: "there are fewer than three moves in half an hour",
    Obstacle.NOT_TRACKING: "the angle does not follow the sun; if it should, check the clock, the time zone and "
    "that 90° is the zenith",
    Obstacle.NO_SUN: "there have been no ten minutes of steady sun that heated the loop",
}
_BAD_SENSOR = (Obstacle.IMPLAUSIBLE, Obstacle.FROZEN, Obstacle.NOISY, Obstacle.OUT_OF_ORDER, Obstacle.MISFIT)


@dataclass(frozen=True, slots=True)
class Estimate:
    """Angles are degrees by which the mirrors point higher than the SCA table has it."""

    id: str
    loop: str
    state: str  # "learning", "learned", "changed", or an Obstacle's words
    spans: int = 0  # half hours of evidence; with none, the figures below are None
    offset: float | None = None  # facing the zenith
    angle_term: float | None = None  # times cos(angle), added to the offset
    low: float | None = None  # the offset's 90% interval
    high: float | None = None
    applied: float = 0.0  # of the offset
    applied_angle_term: float = 0.0
    heat_at_stake: float | None = None  # share of the SCA's heat that the offset costs if nothing corrects it
    heat_lost: float | None = None  # share that it still costs, with what is applied


@dataclass(frozen=True, slots=True)
class Trouble:
    kind: Literal["pointing_changed", "temperature_sensor"]
    text: str


def estimate_of(sca: Sca, record: ScaRecord, aim: Aim) -> Estimate:
    belief, state = record.belief, _state(record)
    if not belief.spans:
        return Estimate(sca.id, sca.loop, state, applied=aim.offset, applied_angle_term=aim.angle_term)
    margin = NINETY * spread(belief)
    offsets = belief.offset + belief.angle_term * _COSINES
    misses = np.array([offsets, offsets - aim.offset - aim.angle_term * _COSINES])
    at_stake, lost = 1 - sca.curve(sca.curve.best_error + misses).mean(axis=1) / sca.curve.peak
    return Estimate(
        id=sca.id,
        loop=sca.loop,
        state=state,
        spans=belief.spans,
        offset=round(belief.offset, 3),
        angle_term=round(belief.angle_term, 3),
        low=round(belief.offset - margin, 3),
        high=round(belief.offset + margin, 3),
        applied=aim.offset,
        applied_angle_term=aim.angle_term,
        heat_at_stake=round(float(at_stake), 4),
        heat_lost=round(float(lost), 4),
    )


def trouble_of(record: ScaRecord) -> Trouble | None:
    obstacle = _standing_obstacle(record)
    if obstacle is Obstacle.NO_HEAT:
        return Trouble("pointing_changed", _REASONS[obstacle])
    if record.change:
        text = f"the pointing changed by {record.change.degrees:+.2f}° and is being learned again; check the encoder"
        return Trouble("pointing_changed", text)
    # An SCA that never had a sensor is no trouble.
    if obstacle and (
        obstacle in _BAD_SENSOR or (obstacle is Obstacle.NO_TEMPERATURE and record.belief.spans)
    ):
        return Trouble("temperature_sensor", _REASONS[obstacle])
    return None


def why_unknown(state: str) -> str:
    """For an estimate that has no figures."""
    return next((text for obstacle, text in _REASONS.items() if obstacle == state), _REASONS[Obstacle.NO_SUN])


def _standing_obstacle(record: ScaRecord) -> Obstacle | None:
    if record.trust.probation and record.standing not in _BAD_SENSOR:
        return Obstacle.MISFIT
    return None if record.standing is Obstacle.MISFIT and not record.trust.probation else record.standing


def _state(record: ScaRecord) -> str:
    belief = record.belief
    if obstacle := _standing_obstacle(record) or (None if belief.spans else record.obstacle):
        return obstacle.value
    if record.change:
        return "changed"
    return "learned" if belief.spans >= SETTLED_SPANS and NINETY * spread(belief) < LEARNED else "learning"
