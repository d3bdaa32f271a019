"""Learn how each SCA really points from the ripple that its moves leave in the fluid's temperature.

An offset is the number of degrees by which the mirrors point higher than `sca.curve` has it.
"""

from sunstep.pointing.estimates import Estimate, Trouble
from sunstep.pointing.findings import Findings, fit_span, warm_up
from sunstep.pointing.learner import Learned, PointingLearner
from sunstep.pointing.records import Aim, LoopRecord
from sunstep.pointing.spans import Span

__all__ = [
    "Aim",
    "Estimate",
    "Findings",
    "Learned",
    "LoopRecord",
    "PointingLearner",
    "Span",
    "Trouble",
    "fit_span",
    "warm_up",
]
