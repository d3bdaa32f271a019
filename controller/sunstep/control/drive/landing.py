"""What the rest after a tracking move says of that move: where it ended, or that the drive ignored it."""

import math
from dataclasses import dataclass

from sunstep.control.drive.order import Order
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.traits import Learning

PLAIN_MOVE = 4.0  # standard errors of the filtered angle
STAYED = 0.4  # of a move; a drive that has made less has ignored it
LEAST_MOVE = 0.1  # degrees; a shorter one may vanish in the steps of the encoder


@dataclass(frozen=True, slots=True)
class Landing:
    order: Order
    rest: Rest

    @property
    def looks_ignored(self) -> bool:
        expected = self.order.landing - self.order.origin
        return (self.rest.mean - self.order.origin) * expected < STAYED * expected**2

    def is_surely_ignored(self, noise: float) -> bool:
        if not self.looks_ignored:
            return False
        unsure = PLAIN_MOVE * math.sqrt(self.rest.variance(noise**2))
        return abs(self.order.landing - self.rest.mean) > unsure + LEAST_MOVE

    def teach(self, learning: Learning) -> None:
        """Call it as late as can be, when the whole rest has been averaged."""
        order, rest = self.order, self.rest
        variance = rest.variance(learning.noise_variance)
        # A move that is small beside the noise cannot be told from one that was ignored.
        plain = abs(order.landing - order.origin) > PLAIN_MOVE * math.sqrt(variance)
        past_setpoint = rest.mean - order.setpoint.angle
        if self.is_surely_ignored(learning.noise) or (plain and self.looks_ignored):
            learning.note_ignored(min(order.distance, abs(past_setpoint)))
        else:
            beyond = past_setpoint * math.copysign(1, order.setpoint.angle - order.origin)
            # Its origin may be off by a step of the encoder, which makes an ignored move look like a short one.
            moved = plain and abs(rest.mean - order.origin) > 2 * LEAST_MOVE
            learning.note_landing(order.distance if moved else None, beyond, variance)
