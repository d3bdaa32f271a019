"""Whether a sensor is believed to be its SCA's, from the spans' measurements alone."""

from sunstep.pointing.beliefs import learn
from sunstep.pointing.records import Measurement, ScaRecord

# A sound sensor on two simulated winter days, on an SCA that is 0.53° off: the cosine of the angle, the measured
# offset, its standard deviation and bias, and the correction that was applied.
SPANS = [
    (0.93, -0.39, 0.03, 0.06, -0.01),
    (0.87, -0.34, 0.03, 0.05, 0.0),
    (0.77, -0.30, 0.03, 0.04, -0.02),
    (0.61, -0.40, 0.04, 0.05, -0.12),
    (-0.84, -0.43, 0.03, 0.02, -0.28),
    (-0.91, -0.55, 0.01, 0.03, -0.40),
    (0.93, -0.46, 0.01, 0.02, -0.36),
    (0.87, -0.46, 0.01, 0.02, -0.37),
    (0.80, -0.45, 0.01, 0.01, -0.44),
    (0.68, -0.48, 0.01, 0.01, -0.41),
    (0.53, -0.60, 0.02, 0.02, -0.46),
    (0.33, -0.51, 0.02, 0.01, -0.47),
    (0.09, -0.65, 0.03, 0.03, -0.47),
    (-0.16, -0.71, 0.02, 0.03, -0.51),
]


def after(spans):
    record = ScaRecord("sca-0001", 0.0)
    for cosine, offset, deviation, bias, correction in spans:
        record = learn(record, Measurement(cosine, offset, deviation**2, bias, correction), 0.0)
    return record


def test_a_sound_sensor_is_believed_although_its_spans_scatter_more_than_they_claim():
    record = after(SPANS)
    assert not record.trust.probation
    assert -0.58 < record.belief.offset < -0.48


def test_a_sensor_whose_offset_follows_every_correction_is_not_believed():
    echoing = [
        (cosine, offset + correction, *rest, correction) for cosine, offset, *rest, correction in SPANS
    ]
    assert after(echoing).trust.probation
