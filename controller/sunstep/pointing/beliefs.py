"""Combine the spans' measurements into a belief about each SCA, and decide how much of it to aim by."""

import math
from dataclasses import replace
from functools import reduce

from sunstep.pointing.records import (
    OFFSET_SPREAD,
    Aim,
    Belief,
    Change,
    Measurement,
    Obstacle,
    ScaRecord,
    Trust,
)
from sunstep.times import DAY

SPAN_ERROR = 0.025  # degrees by which even the best span is off: backlash, twist, the model's simplicity
COMMON_ERROR = (
    0.025  # degrees that all spans share, as an error of 6 s in the lag, and no number of them removes
)
DRIFT = 0.004  # degrees by which an offset may creep from one span to the next
SCATTER_SPANS = 12  # over which the scatter is averaged
LEAST_SCATTER = 0.5  # a few spans that agree may do so by luck
SURPRISE = 3.0  # standard deviations from the belief at which a span is held back
CHANGE_SURPRISE = 4.0  # and at which the spans that were held back, together, show a change
LEAST_CHANGE = 0.15  # degrees; a smaller change is followed without an alarm
CONFIRMING_SPANS = 3  # in a row that must agree, before an offset is first applied or counts as changed
SETTLED_SPANS = 8  # that a belief must rest on for a change to be the SCA's, and not a poor start
CHANGE_STANDS = DAY  # how long a sudden change is alarmed
DISTRUST = 0.35  # share of recent spans with a misfit above which an SCA's sensor is not believed
MISFIT_SPANS = 8  # over which that share is averaged
MISFIT_PROBATION = 20  # spans, about a sunny day, since a wrong sensor can fit for hours
PROVEN_SPANS = 20  # a belief that rests on as many was learned before the misfit, and is kept
ECHO = 0.35  # share of a change of aim that may show as one of the offset; 1 with another SCA's sensor
ECHO_PROBATION = 80  # spans, about four sunny days, since the only way to test again is to aim by it
ECHO_SURPRISE = 2.5  # standard deviations by which the echo must exceed that
ECHO_SPANS = 20  # over which changes of aim are remembered

MAX_AIM = 1.5  # degrees that are ever applied, at any angle
MAX_AIM_STEP = 0.15  # degrees by which the aim changes after one span, at any angle
LEAST_AIM_STEP = 0.015  # degrees; a smaller change gains nothing
DOUBT_STEP = 0.05  # degrees; SCAs with the same doubt can share a solve
NINETY = 1.645  # standard deviations either side that hold 90%
UNLEARNED = Aim(doubt=0.5)  # about as far as the offsets of an unsurveyed field go

PASSING = (Obstacle.NO_SUN, Obstacle.NOT_TRACKING, Obstacle.FEW_MOVES)  # these say nothing about the sensor


def learn(record: ScaRecord, verdict: Measurement | Obstacle, time: float) -> ScaRecord:
    """The record after one more span."""
    if record.change and time - record.change.time > CHANGE_STANDS:
        record = replace(record, change=None)
    if verdict in PASSING and (record.belief.spans or record.obstacle not in (None, Obstacle.NO_SUN)):
        return record
    trust = _trust(record, verdict)
    belief, change = record.belief, record.change
    if trust.probation:
        if trust.probation > MISFIT_PROBATION or belief.spans < PROVEN_SPANS:
            belief, change = Belief(), None
    elif isinstance(verdict, Measurement):
        belief, jump = _weigh(belief, verdict)
        if abs(jump) >= LEAST_CHANGE and record.belief.spans >= SETTLED_SPANS:
            change = Change(time, jump)
    obstacle = verdict if isinstance(verdict, Obstacle) else None
    repeats = min(record.repeats + 1, CONFIRMING_SPANS) if obstacle is record.obstacle else 1
    standing = obstacle if repeats == CONFIRMING_SPANS else record.standing
    if standing is Obstacle.SHORT_STEPS and belief.spans < SETTLED_SPANS:
        belief = Belief()  # now and then, noise makes a fine tracker's steps look long
    return replace(
        record,
        belief=belief,
        change=change,
        trust=trust,
        obstacle=obstacle,
        repeats=repeats,
        standing=standing,
    )


def _trust(record: ScaRecord, verdict: Measurement | Obstacle) -> Trust:
    """A sensor of another loop can fit well, if the SCAs move in step. But it does not answer to a new aim."""
    trust, belief = record.trust, record.belief
    if verdict is Obstacle.MISFIT:
        share = round(trust.misfit_share + (1 - trust.misfit_share) / MISFIT_SPANS, 3)
        probation = MISFIT_PROBATION if share > DISTRUST else 0
        return replace(trust, misfit_share=share, probation=max(probation, trust.probation))
    if isinstance(verdict, Obstacle):
        return trust
    aimed, echoed = trust.aimed * (1 - 1 / ECHO_SPANS), trust.echoed * (1 - 1 / ECHO_SPANS)
    if belief.spans >= CONFIRMING_SPANS:
        # Spans that scatter more than they claim would otherwise pass for an echo now and then.
        own = (verdict.variance + SPAN_ERROR**2) * max(belief.scatter, 1.0)
        noise = _variance(belief, verdict.cosine) + own + belief.bias**2
        aim = _new_correction(belief, verdict)
        # A slip in the same span as a change of aim must not count for more than an echo would.
        echo = min(max(_innovation(belief, verdict), -2 * abs(aim)), 2 * abs(aim))
        aimed, echoed = aimed + aim * aim / noise, echoed + aim * echo / noise
    if echoed - ECHO * aimed > ECHO_SURPRISE * math.sqrt(aimed) > 0:
        return Trust(probation=ECHO_PROBATION)
    share = round(trust.misfit_share * (1 - 1 / MISFIT_SPANS), 3)
    return Trust(share, aimed, echoed, max(trust.probation - 1, 0))


def spread(belief: Belief, cosine: float = 0.0) -> float:
    """Degrees, one standard deviation, of the offset at an angle with this cosine."""
    shared = COMMON_ERROR**2 + belief.bias**2
    return math.sqrt(_variance(belief, cosine) + shared)


def next_aim(record: ScaRecord) -> Aim:
    """One step from the present aim toward what the evidence supports."""
    belief, aim = record.belief, record.aim
    offset = term = 0.0
    if belief.spans >= CONFIRMING_SPANS:
        offset = _supported(belief.offset, spread(belief))
        term = _supported(belief.angle_term, math.sqrt(belief.term_variance))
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
    if not belief.spans:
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


def _new_correction(belief: Belief, measured: Measurement) -> float:
    """Degrees by which the SCA was aimed otherwise than in the spans that the belief rests on."""
    return measured.correction - belief.correction - belief.correction_term * measured.cosine


def _noise(belief: Belief, measured: Measurement) -> float:
    return (measured.variance + SPAN_ERROR**2) * belief.scatter + measured.bias**2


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
    weights = [1 / _noise(belief, each) for each in surprises]
    jump = sum(
        weight * _innovation(belief, each) for weight, each in zip(weights, surprises, strict=True)
    ) / sum(weights)
    # Spans in a row see the same weather and nearly the same angle, so they count as little more than one.
    if jump**2 < CHANGE_SURPRISE**2 * (2 / sum(weights) + spread(belief, measured.cosine) ** 2):
        loosened = replace(belief, offset_variance=belief.offset_variance + (jump / 4) ** 2, surprises=())
        return reduce(_updated, surprises, loosened), 0.0
    # An encoder that slips leaves the twist of the structure as it was.
    fresh = replace(belief, offset_variance=(2 * OFFSET_SPREAD) ** 2, covariance=0.0, spans=0, surprises=())
    fresh = reduce(_updated, surprises, fresh)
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
    new_correction = _new_correction(belief, measured)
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
        bias=belief.bias + own / total * (measured.bias - belief.bias),
        correction=belief.correction + with_offset / total * new_correction,
        correction_term=belief.correction_term + with_term / total * new_correction,
    )
