"""What has been learned, in the form in which it is stored and shared with a standby."""

import math
from dataclasses import dataclass
from enum import StrEnum

LONGEST_LOOP = 24  # SCAs; a longer one is a table without its `loop` column
OFFSET_SPREAD = 0.4  # degrees, one standard deviation: what an offset may be before there is any evidence
ANGLE_TERM_SPREAD = 0.15  # degrees, likewise


class Obstacle(StrEnum):
    """Why a span told nothing about an SCA."""

    NO_TEMPERATURE = "no temperature"
    IMPLAUSIBLE = "sensor reads wrong"
    FROZEN = "sensor frozen"
    NOISY = "sensor noisy"
    OUT_OF_ORDER = "loop out of order"
    MISFIT = "temperature does not follow the moves"
    NO_HEAT = "no heat in focus"
    LONG_LOOP = "loop too long"
    SHORT_STEPS = "steps too short"
    FEW_MOVES = "too few moves"
    FEW_REPORTS = "too few reports"
    NOT_TRACKING = "not tracking"
    NO_SUN = "no steady sun"


@dataclass(frozen=True, slots=True)
class Measurement:
    """The offset that one span showed."""

    cosine: float  # of the SCA's angle
    offset: float  # degrees
    variance: float  # degrees²
    bias: float  # degrees, one standard deviation, of the error that every span like it would share
    correction: float  # degrees by which the SCA was aimed below where its curve has the sun


@dataclass(frozen=True, slots=True)
class Belief:
    """An SCA's offset at an angle is `offset` + `angle_term` × cos(angle)."""

    offset: float = 0.0
    angle_term: float = 0.0
    offset_variance: float = OFFSET_SPREAD**2
    term_variance: float = ANGLE_TERM_SPREAD**2
    covariance: float = 0.0
    spans: int = 0  # how many it rests on
    scatter: float = 1.0  # the variance seen between spans, over the variance that they claimed
    bias: float = 0.0  # the mean of the measurements' biases, weighted as they are
    correction: float = 0.0  # under which the measurements were made, fitted as `offset` is
    correction_term: float = 0.0  # and as `angle_term` is
    surprises: tuple[Measurement, ...] = ()  # the latest spans, if they disagree; held back until confirmed


@dataclass(frozen=True, slots=True)
class Aim:
    """The part of a belief that is applied. To point at an angle, ask for that angle less `at(angle)`."""

    offset: float = 0.0
    angle_term: float = 0.0
    doubt: float = 0.0  # degrees by which the mirrors may still point otherwise

    def at(self, angle: float) -> float:
        return self.offset + self.angle_term * math.cos(math.radians(angle))


@dataclass(frozen=True, slots=True)
class Change:
    """A sudden change of an offset."""

    time: float
    degrees: float


@dataclass(frozen=True, slots=True)
class Trust:
    """Whether the sensor is believed to be this SCA's."""

    misfit_share: float = 0.0  # of recent spans in which the temperature did not follow the moves
    aimed: float = 0.0  # the sum of squares of the changes of aim, each in standard deviations of its span
    echoed: float = 0.0  # the sum of those changes times the change in the measured offset
    probation: int = 0  # sound spans that must pass before the sensor is believed again


@dataclass(frozen=True, slots=True)
class ScaRecord:
    id: str
    best_error: float  # of the curve that the offsets are counted from; the table's `offset` moves it
    belief: Belief = Belief()
    aim: Aim = Aim()
    change: Change | None = None
    obstacle: Obstacle | None = None  # of the latest span
    repeats: int = 0  # spans in a row with that obstacle, or with none
    standing: Obstacle | None = None  # the last that was repeated often enough to be told
    trust: Trust = Trust()


@dataclass(frozen=True, slots=True)
class Trait:
    """The natural logarithm of a loop's true figure over the assumed one."""

    mean: float
    spread: float  # one standard deviation


@dataclass(frozen=True, slots=True)
class Response:
    """How a loop's temperatures answer to sunlight."""

    inertia: Trait = Trait(0.0, 0.4)  # heat held by a metre of receiver and its fluid
    lag: Trait = Trait(0.0, 0.5)  # of the sensors and the receiver's wall
    mixing: Trait = Trait(0.0, 0.6)  # how much a ripple is smeared as it travels
    beam: Trait = Trait(0.0, 0.25)  # width of the reflected beam
    reach: Trait = Trait(0.0, 0.1)  # width of the whole acceptance curve


@dataclass(frozen=True, slots=True)
class LoopRecord:
    loop: str
    scas: tuple[ScaRecord, ...]
    response: Response = Response()
