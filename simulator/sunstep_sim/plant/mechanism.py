"""The moving parts of one simulated SCA: its motor, its encoder, and where its mirrors truly point."""

import math
from random import Random

import numpy as np

from sunstep.arrays import Floats
from sunstep.physics.field import Sca
from sunstep_sim.plant.alignment import Alignment
from sunstep_sim.plant.drive_model import DriveModel
from sunstep_sim.plant.motion import Motion, on_encoder

ZENITH = 90.0  # degrees
LEAST_PROGRESS = 0.1  # of the distance: a drive that stops short still gets somewhere
SLIP_RATE = 1.0  # degrees a second at which a gust turns a drive


class Mechanism:
    """`motion` is the angle of the drive's shaft. The encoder and the mirrors each differ from it."""

    def __init__(
        self, sca: Sca, model: DriveModel, alignment: Alignment, slew_rate: float, motion: Motion, seed: str
    ) -> None:
        self.sca = alignment.true_sca(sca)
        self.model, self.alignment, self.motion = model, alignment, motion
        self.rate = slew_rate * model.speed  # degrees a second
        self.crawl = 1.0  # the share of its speed that a fault leaves it
        self.encoder_slip = 0.0  # degrees by which a fault makes the encoder read high
        self._backlash = max(model.backlash, alignment.backlash)
        # Apart, so that how often a drive is read does not change where it stops.
        self._move_dice, self._reading_dice = Random(f"moves {seed}"), Random(f"readings {seed}")
        self.sway_phase = self._reading_dice.uniform(0, math.tau)

    def drive_to(self, angle: float, mode: str, now: float) -> None:
        """Run the motor until the encoder reads about `angle`."""
        model, motion, dice = self.model, self.motion, self._move_dice
        here = motion.angle(now)
        end = on_encoder(angle, model.encoder_step) - self.encoder_slip
        distance = abs(end - here)
        if distance < max(model.dead_band, 1e-9):
            motion.halt(now)
            return
        beyond = model.overshoot + (dice.gauss(0, model.scatter) if model.scatter else 0.0)
        if model.miss_share and dice.random() < model.miss_share:
            beyond += dice.uniform(0, model.miss)
        if beyond:
            end = here + math.copysign(max(distance + beyond, LEAST_PROGRESS * distance), end - here)
        rate = self.rate * self.crawl
        if model.speed_spread:
            rate *= 1 + dice.uniform(-model.speed_spread, model.speed_spread)
        delay = model.start_delay_seconds if now >= motion.stops_at else 0.0
        motion.turn(self._within_limits(end), rate, now, mode, delay)

    def feel_gust(self, speed: float, now: float) -> None:
        """A strong gust turns a standing drive, to either side."""
        if self.model.slip and speed >= self.model.slip_wind and now >= self.motion.stops_at:
            end = self.motion.angle(now) + self._move_dice.choice((-1, 1)) * self.model.slip
            self.motion.turn(self._within_limits(end), SLIP_RATE, now, None)

    def reading(self, now: float) -> float:
        model, angle = self.model, self.motion.angle(now) + self.encoder_slip
        if model.sway:
            angle += model.sway * math.sin(math.tau * now / model.sway_seconds + self.sway_phase)
        if model.noise:
            angle += self._reading_dice.gauss(0, model.noise)
        return on_encoder(angle, model.encoder_step)

    def true_offset(self, angles: Floats) -> Floats:
        """Degrees by which the mirrors now point higher than these readings, beyond the SCA table's offset."""
        return self.alignment.offset + self._sag(angles - self.encoder_slip) - self.encoder_slip

    def mirror_angles(self, times: Floats) -> Floats:
        """The angles at which to read `sca.curve`, which holds the constant part of the offset."""
        model, angles = self.model, self.motion.angles(times)
        if self._backlash or self.alignment.cosine:
            angles += self._sag(angles)
        if amplitude := model.sway * model.sway_share:
            angles += amplitude * np.sin(math.tau * (times / model.sway_seconds % 1) + self.sway_phase)
        return angles

    def course(self) -> tuple[float, float, float, float]:
        """When the latest move starts and ends, and the mirrors' angles then, without their sway."""
        times, shaft = self.motion.latest()
        angles = np.array(shaft)
        start, end = (angles + self._sag(angles)).tolist()
        return *times, start, end

    def _sag(self, angles: Floats) -> Floats:
        """The part of the offset that depends on the angle."""
        sag: Floats = self._backlash * np.sign(angles - ZENITH)
        return sag + self.alignment.cosine * np.cos(np.radians(angles)) if self.alignment.cosine else sag

    def _within_limits(self, angle: float) -> float:
        return min(max(angle, self.sca.min_angle), self.sca.max_angle)
