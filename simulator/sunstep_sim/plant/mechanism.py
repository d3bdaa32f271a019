"""The moving parts of one simulated SCA: its motor, its encoder, and where its mirrors truly point."""

import math
from collections.abc import Sequence
from random import Random

import numpy as np
from scipy.special import ndtri

from sunstep.arrays import Bools, Floats
from sunstep.physics.field import Sca
from sunstep.planning.day_plan import Move
from sunstep_sim.plant.alignment import Alignment
from sunstep_sim.plant.drive_model import DriveModel
from sunstep_sim.plant.motion import Journey, Motion, Wear, on_encoder
from sunstep_sim.plant.orders import count_wear, landing, run_orders

ZENITH = 90.0  # degrees
LUCK_BATCH = 32  # moves whose luck is drawn at once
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
        self._seed, self._reading_dice = seed, Random(f"readings {seed}")
        self._move_dice = np.random.default_rng(self._reading_dice.getrandbits(64))
        self._luck: list[list[float]] = []  # of the coming moves, the next one last
        self._luck_of_journeys: Floats = np.empty((0, 2))
        self.sway_phase = self._reading_dice.uniform(0, math.tau)

    def drive_to(self, angle: float, mode: str, now: float) -> None:
        """Run the motor until the encoder reads about `angle`."""
        model, motion, sca = self.model, self.motion, self.sca
        if not self._luck:
            self._luck = self._draw_luck(LUCK_BATCH)[::-1].tolist()
        beyond, rate = self._luck.pop()
        target = on_encoder(angle, model.encoder_step) - self.encoder_slip
        end = landing(motion.angle(now), target, beyond, model.dead_band, sca.min_angle, sca.max_angle)
        delay = model.start_delay_seconds if now >= motion.stops_at else 0.0
        motion.turn(end, rate * self.crawl, now, mode, delay)

    def after(self, moves: Sequence[Move], allowance: float) -> Journey:
        """What this unused drive would make of these moves. Tracking moves aim `allowance` degrees short."""
        times = np.array([move.time for move in moves], float)
        angles = np.array([move.angle for move in moves], float)
        modes = np.array([move.mode for move in moves], str)
        return self.after_orders(times, angles, modes == "track", modes == "stow", allowance)

    def after_orders(
        self, times: Floats, angles: Floats, tracking: Bools, stowing: Bools, allowance: float
    ) -> Journey:
        """The same for moves that are given as arrays. Every journey has the same luck."""
        if (lacking := len(times) - len(self._luck_of_journeys)) > 0:
            self._luck_of_journeys = np.vstack([self._luck_of_journeys, self._draw_luck(lacking)])
        model, start = self.model, self.motion.stops_at
        knots, distances = run_orders(
            (float(start), float(self.motion.angle(start))),
            (times, angles, np.where(tracking, allowance, 0.0)),
            self._luck_of_journeys,
            (model.encoder_step, model.dead_band, model.start_delay_seconds),
            (float(self.sca.min_angle), float(self.sca.max_angle)),
        )
        wear = Wear(*count_wear(knots[1], distances, tracking, stowing))
        return Journey(knots[0], knots[1], wear)

    def _draw_luck(self, count: int) -> Floats:
        """For each of the next moves, the degrees that it runs past its target, and its degrees a second."""
        model = self.model
        scatter, misses, miss, speed = self._move_dice.uniform(1e-12, 1, (count, 4)).T
        beyond = (
            model.overshoot + model.scatter * ndtri(scatter) + (misses < model.miss_share) * miss * model.miss
        )
        return np.column_stack([beyond, self.rate * (1 + model.speed_spread * (2 * speed - 1))])

    def feel_gust(self, speed: float, now: float) -> None:
        """A strong gust turns a standing drive, to either side."""
        if self.model.slip and speed >= self.model.slip_wind and now >= self.motion.stops_at:
            side = Random(f"gust {self._seed} {now:.0f}").choice((-1, 1))
            end = self.motion.angle(now) + side * self.model.slip
            self.motion.turn(min(max(end, self.sca.min_angle), self.sca.max_angle), SLIP_RATE, now, None)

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

    def mirror_angles(self, times: Floats, journey: Journey | None = None) -> Floats:
        """The angles at which to read `sca.curve`, which holds the constant part of the offset.

        They are those of the drive's own motion, unless a `journey` is given.
        """
        model, angles = self.model, (journey or self.motion).angles(times)
        if self._backlash or self.alignment.cosine:
            angles += self._sag(angles)
        if amplitude := model.sway * model.sway_share:
            cycles = times / model.sway_seconds
            phases = math.tau * (cycles - np.floor(cycles)) + self.sway_phase
            angles += amplitude * np.sin(phases.astype(np.float32))  # several times quicker than in doubles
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
