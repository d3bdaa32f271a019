"""What the controller must remember across a restart, and tell a standby. These fields are the stored format."""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

from sunstep.config.base import Angle
from sunstep.control.drive.traits import Traits
from sunstep.control.modes import Cause
from sunstep.forecast.series import Forecast
from sunstep.planning.account import DayTotals
from sunstep.pointing import LoopRecord

# "review" stands in for holds that cannot be known, until an operator gives a command.
Hold = Literal["auto", "defocus", "stow", "manual", "review"]
PowerBand = tuple[float | None, float | None]  # kW


@dataclass(frozen=True, slots=True)
class Holds:
    """What has been ordered for an SCA, a loop or the field. Each part has the revision that set it."""

    hold: Hold = "auto"
    manual_angle: float | None = None
    hold_revision: float = 0.0
    locked_out: bool = False
    lock_revision: float = 0.0
    power_band: PowerBand | None = None
    band_revision: float = 0.0
    latched: bool = False  # by repeated trips
    latch_revision: float = 0.0
    commanded_at: float = 0.0  # the last command's time, by its sender's clock
    command_revision: float = 0.0

    @property
    def revision(self) -> float:
        parts = (self.hold_revision, self.lock_revision, self.band_revision, self.latch_revision)
        return max(*parts, self.command_revision)


@dataclass(frozen=True, slots=True)
class HoldsMemory:
    whole_field: Holds = Holds()
    loops: dict[str, Holds] = field(default_factory=dict)
    scas: dict[str, Holds] = field(default_factory=dict)
    revision: float = 0.0  # the highest in use; about the Unix time
    commands: tuple[tuple[str, float, str], ...] = ()  # id, time and digest of those that may yet be repeated
    unknown: bool = False  # the stored state was damaged, so there may have been more


Period = TypeVar("Period", bound=float)
KEPT_PERIODS = 3  # days or windows, since the clock may jump back into one


def _count_in(tally: tuple[tuple[Period, int], ...], period: Period) -> int:
    for known, moves in tally:
        if known == period:
            return moves
    return 0


def _one_more(tally: tuple[tuple[Period, int], ...], period: Period) -> tuple[tuple[Period, int], ...]:
    others = [known for known in tally if known[0] != period]
    return (*others[1 - KEPT_PERIODS :], (period, _count_in(tally, period) + 1))


def _higher(
    older: tuple[tuple[Period, int], ...], newer: tuple[tuple[Period, int], ...]
) -> tuple[tuple[Period, int], ...]:
    both = dict(older) | {period: max(moves, _count_in(older, period)) for period, moves in newer}
    return tuple(both.items())[-KEPT_PERIODS - 1 :]


@dataclass(frozen=True, slots=True)
class MoveCounts:
    moves_by_day: tuple[tuple[int, int], ...] = ()
    moves_by_window: tuple[tuple[float, int], ...] = ()  # by its start, for the paper's mode
    tracking_moves: int = 0  # this and the rest count over the SCA's life
    other_moves: int = 0
    stows: int = 0
    travel: float = 0.0  # degrees

    @property
    def total(self) -> int:
        return self.tracking_moves + self.other_moves

    def moves_on(self, day: int) -> int:
        return _count_in(self.moves_by_day, day)

    def moves_in(self, window: float) -> int:
        return _count_in(self.moves_by_window, window)

    def with_tracking_move(self, distance: float, day: int, window: float) -> "MoveCounts":
        return MoveCounts(
            _one_more(self.moves_by_day, day),
            _one_more(self.moves_by_window, window),
            self.tracking_moves + 1,
            self.other_moves,
            self.stows,
            self.travel + distance,
        )

    def with_other_move(self, distance: float, stow: bool) -> "MoveCounts":
        return MoveCounts(
            self.moves_by_day,
            self.moves_by_window,
            self.tracking_moves,
            self.other_moves + 1,
            self.stows + stow,
            self.travel + distance,
        )

    def merged(self, other: "MoveCounts") -> "MoveCounts":
        """With another controller's count of the same SCA: the higher of each figure."""
        older, newer = sorted((self, other), key=lambda counts: counts.tracking_moves)
        return MoveCounts(
            _higher(older.moves_by_day, newer.moves_by_day),
            _higher(older.moves_by_window, newer.moves_by_window),
            newer.tracking_moves,
            max(self.other_moves, other.other_moves),
            max(self.stows, other.stows),
            max(self.travel, other.travel),
        )


@dataclass(frozen=True, slots=True)
class DriveMemory:
    traits: Traits = field(default_factory=Traits)
    angle: float | None = None  # where it was last sent or seen
    left_alone: Literal["local", "self_stowed"] | None = None
    fault: str | None = None
    seen_angle: float | None = None


@dataclass(frozen=True, slots=True)
class ScaMemory:
    counts: MoveCounts = MoveCounts()
    drive: DriveMemory = field(default_factory=DriveMemory)
    seq_reserved: int = 0  # only if its drive has taken it past the field's reservation
    # These let an SCA be stowed once it is gone from the table.
    loop: str | None = None
    stow_angle: Angle | None = None
    retired: bool = False  # it is gone, and needs nothing more
    recorded_at: float = 0.0  # by the controller that was in charge
    # These let it be defocused then.
    angle_limits: tuple[Angle, Angle] | None = None
    best_error: Angle | None = None  # see Acceptance


@dataclass(frozen=True, slots=True)
class SenderMemory:
    input: Literal["weather", "interlock"]
    loop: str | None
    source: str | None
    heard_at: float  # so that restarting again and again cannot put off going stale
    hazards: tuple[Cause, ...] = ()
    trip_stamp: float | None = None  # only a later reading can clear them
    recent_trips: tuple[float, ...] = ()
    any_source: bool = False  # stored before senders were told apart, so it passes to the first that is heard


@dataclass(frozen=True, slots=True)
class HazardMemory:
    senders: tuple[SenderMemory, ...] = ()
    awaited_since: float | None = None  # for an input that no sender speaks for
    times_forgotten: int = 0  # that an operator has dropped silent senders


@dataclass(frozen=True, slots=True)
class FieldMemory:
    hazards: HazardMemory = HazardMemory()
    energy_debt: float = 0.0  # Wh/m² by which the field is behind its energy target
    forecast_errors: tuple[float, float] | None = None  # see DniEstimator.errors
    today: DayTotals = field(default_factory=DayTotals)
    seq_reserved: int = 0  # no seq above this has been sent
    had_peer: bool = False  # another controller may have taken over since
    saved_at: float | None = None


@dataclass
class Memory:
    """All that is remembered, or the part of it that changed."""

    scas: dict[str, ScaMemory] = field(default_factory=dict)
    plant: FieldMemory | None = None
    holds: HoldsMemory | None = None
    forecasts: tuple[Forecast, ...] | None = None
    pointing: dict[str, LoopRecord] = field(default_factory=dict)  # by loop

    def update(self, newer: "Memory") -> None:
        self.scas |= newer.scas
        self.pointing |= newer.pointing
        self.plant = newer.plant or self.plant
        self.holds = newer.holds or self.holds
        self.forecasts = self.forecasts if newer.forecasts is None else newer.forecasts

    def copy(self) -> "Memory":
        whole = Memory()
        whole.update(self)
        return whole
