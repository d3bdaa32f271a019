"""Combine the spans' measurements into a belief about each SCA, and decide how much of it to aim by."""

import math
from dataclasses import replace

from sunstep.pointing.records import OFFSET_SPREAD, Aim, Belief, Change, Measurement, Obstacle, ScaRecord
from sunstep.times import DAY

SPAN_ERROR = 0.025  # degrees by which even the best span is off: backlash, twist, the model's simplicity
SCALE_ERROR = 0.15  # share of a miss by which it may be misjudged; the sign is surer than the size
COMMON_ERROR = (
    0.025  # degrees that all spans share, as an error of 6 s in the lag, and no number of them removes
)
DRIFT = 0.004  # degrees by which an offset may creep from one span to the next
SCATTER_SPANS = 12  # over which the scatter is averaged
LEAST_SCATTER = 0.5  # a few spans that agree may do so by luck
SURPRISE = 3.0  # standard deviations from the belief at which a span is held back
LEAST_CHANGE = 0.15  # degrees; a smaller change is followed without an alarm
CONFIRMING_SPANS = 3  # in a row that must agree, before an offset is first applied or counts as changed
SETTLED_SPANS = 8  # that a belief must rest on for a change to be the SCA's, and not a poor start
CHANGE_STANDS = DAY  # how long a sudden change is alarmed
DISTRUST = 0.35  # share of recent spans with a misfit above which an SCA's sensor is not believed
MISFIT_SPANS = 8  # over which that share is averaged

MAX_AIM = 1.5  # degrees that are ever applied, at any angle
MAX_AIM_STEP = 0.15  # degrees by which the aim changes after one span, at any angle
LEAST_AIM_STEP = 0.015  # degrees; a smaller change gains nothing
DOUBT_STEP = 0.05  # degrees; SCAs with the same doubt can share a solve
NINETY = 1.645  # standard deviations either side that hold 90%
UNLEARNED = Aim(doubt=0.5)  # about as far as the offsets of an unsurveyed field go

WEATHER = (Obstacle.NO_SUN, Obstacle.NOT_TRACKING)  # these pass, and say nothing about the sensor


def learn(record: ScaRecord, verdict: Measurement | Obstacle, time: float) -> ScaRecord:
    """The record after one more span."""
    if record.change and time - record.change.time > CHANGE_STANDS:
        record = replace(record, change=None)
    if verdict in WEATHER and (record.belief.spans or record.obstacle not in (None, *WEATHER)):
        return record
    if isinstance(verdict, Measurement) or verdict is Obstacle.MISFIT:
        share = record.misfit_share + ((verdict is Obstacle.MISFIT) - record.misfit_share) / MISFIT_SPANS
        record = replace(record, misfit_share=round(share, 3))
    if isinstance(verdict, Obstacle):
        repeats = min(record.repeats + 1, CONFIRMING_SPANS) if verdict is record.obstacle else 1
        return replace(record, obstacle=verdict, repeats=repeats)
    record = replace(record, obstacle=None, repeats=0)
    if distrusted(record):
        return record
    belief, jump = _weigh(record.belief, verdict)
    alarming = abs(jump) >= LEAST_CHANGE and record.belief.spans >= SETTLED_SPANS
    return replace(record, belief=belief, change=Change(time, jump) if alarming else record.change)


def distrusted(record: ScaRecord) -> bool:
    return record.misfit_share > DISTRUST


def spread(belief: Belief, cosine: float = 0.0) -> float:
    """Degrees, one standard deviation, of the offset at an angle with this cosine."""
    shared = COMMON_ERROR**2 + (SCALE_ERROR * belief.miss) ** 2
    return math.sqrt(_variance(belief, cosine) + shared)


def next_aim(record: ScaRecord) -> Aim:
    """One step from the present aim toward what the evidence supports."""
    belief, aim = record.belief, record.aim
    offset = term = 0.0
    if belief.spans >= CONFIRMING_SPANS and not distrusted(record):
        offset = _supported(belief.offset, spread(belief))
        term = _supported(belief.angle_term, math.sqrt(belief.term_variance))
    elif record.change and not distrusted(record):
        offset, term = aim.offset, aim.angle_term
    offset, term = bounded(offset, term)
    distance = abs(offset - aim.offset) + abs(term - aim.angle_term)
    if distance >= LEAST_AIM_STEP or offset == term == 0:
        share = MAX_AIM_STEP / max(distance, MAX_AIM_STEP)
        offset, term = (
            aim.offset + share * (offset - aim.offset),
            aim.angle_term + share * (term - aim.angle_term),
        )
        aim = Aim(round(offset, 3), round(term, 3))
    return with_doubt(aim, record)


def with_doubt(aim: Aim, record: ScaRecord) -> Aim:
    belief = record.belief
    if not belief.spans or distrusted(record):
        doubt = UNLEARNED.doubt + abs(aim.offset) + abs(aim.angle_term)
    else:
        unapplied = abs(belief.offset - aim.offset) + abs(belief.angle_term - aim.angle_term)
        suspected = max((abs(_innovation(belief, each)) for each in belief.surprises), default=0.0)
        doubt = unapplied + suspected + 2 * max(spread(belief, -0.7), spread(belief, 0.7))
    return replace(aim, doubt=round(math.ceil(doubt / DOUBT_STEP - 1e-9) * DOUBT_STEP, 2))


def bounded(offset: float, term: float) -> tuple[float, float]:
    share = MAX_AIM / max(abs(offset) + abs(term), MAX_AIM)
    return offset * share, term * share


def _supported(value: float, deviation: float) -> float:
    """Nothing of a value that is within its own error, and nearly all of one that is well beyond it."""
    return value - deviation**2 / value if abs(value) > deviation else 0.0


def _variance(belief: Belief, cosine: float) -> float:
    return max(
        belief.offset_variance + 2 * cosine * belief.covariance + cosine**2 * belief.term_variance, 0.0
    )


def _innovation(belief: Belief, measured: Measurement) -> float:
    return measured.offset - belief.offset - belief.angle_term * measured.cosine


def _noise(belief: Belief, measured: Measurement) -> float:
    return (measured.variance + SPAN_ERROR**2) * belief.scatter + (SCALE_ERROR * measured.miss) ** 2


def _weigh(belief: Belief, measured: Measurement) -> tuple[Belief, float]:
    """The new belief, and the degrees by which it jumped if a sudden change was confirmed."""
    innovation = _innovation(belief, measured)
    expected = spread(belief, measured.cosine) ** 2 + _noise(belief, measured)
    # Once a change is suspected, a span that sides with it need not be a surprise by itself.
    suspected = _innovation(belief, belief.surprises[-1]) if belief.surprises else 0.0
    sides = innovation * suspected > suspected**2 / 2 > 0
    if innovation**2 < SURPRISE**2 * expected and not sides:
        if belief.surprises:  # they were outliers, and so count toward the scatter
            belief = replace(belief, scatter=belief.scatter * (1 + SURPRISE / SCATTER_SPANS), surprises=())
        return _updated(belief, measured), 0.0
    surprises = (*belief.surprises, measured) if innovation * suspected > 0 else (measured,)
    if len(surprises) < CONFIRMING_SPANS:
        return replace(belief, surprises=surprises), 0.0
    # An encoder that slips leaves the twist of the structure as it was.
    fresh = replace(belief, offset_variance=(2 * OFFSET_SPREAD) ** 2, covariance=0.0, spans=0, surprises=())
    for each in surprises:
        fresh = _updated(fresh, each)
    return fresh, fresh.offset - belief.offset


def _updated(belief: Belief, measured: Measurement) -> Belief:
    """One step of a Kalman filter."""
    belief = replace(
        belief,
        offset_variance=belief.offset_variance + DRIFT**2,
        term_variance=belief.term_variance + (DRIFT / 2) ** 2,
    )
    innovation, cosine = _innovation(belief, measured), measured.cosine
    own, noise = _variance(belief, cosine), _noise(belief, measured)
    total = own + noise
    with_offset = belief.offset_variance + cosine * belief.covariance
    with_term = belief.covariance + cosine * belief.term_variance
    excess = (min(innovation**2 / total, SURPRISE**2) - 1) * noise / total
    return Belief(
        offset=belief.offset + with_offset / total * innovation,
        angle_term=belief.angle_term + with_term / total * innovation,
        offset_variance=belief.offset_variance - with_offset**2 / total,
        term_variance=belief.term_variance - with_term**2 / total,
        covariance=belief.covariance - with_offset * with_term / total,
        spans=belief.spans + 1,
        scatter=max(belief.scatter * (1 + excess / min(belief.spans + 4, SCATTER_SPANS)), LEAST_SCATTER),
        miss=belief.miss + own / total * (measured.miss - belief.miss),
    )
