"""What the controller must remember across a restart. These fields are the stored format."""

from dataclasses import dataclass, field
from typing import Literal

from sunstep.forecast.series import Forecast

# "review" stands in for holds that were lost with a damaged state file, until an operator gives a command.
Hold = Literal["auto", "defocus", "stow", "manual", "review"]


@dataclass(frozen=True, slots=True)
class ScaMemory:
    seq_reserved: int = 0  # no seq above this has been sent
    hold: Hold = "auto"
    manual_angle: float | None = None
    locked_out: bool = False
    power_band: tuple[float | None, float | None] | None = None  # kW, set by command
    commanded_at: float = 0.0
    moves_by_day: tuple[tuple[int, int], ...] = ()  # a few days, since the clock may jump back into one
    window_moves: tuple[float, int] = (0.0, 0)  # the paper's mode: a window's start, and the moves made in it
    tracking_moves: int = 0  # this and the rest count over the SCA's life
    other_moves: int = 0
    stows: int = 0
    travel: float = 0.0  # degrees

    def moves_on(self, day: int) -> int:
        return next((moves for known, moves in self.moves_by_day if known == day), 0)


@dataclass(frozen=True, slots=True)
class HazardMemory:
    windy: bool = False
    trips: tuple[tuple[str | None, bool, bool], ...] = ()  # loop, no flow, over temperature
    wind_heard_at: float | None = None  # so that restarting again and again cannot put off going stale
    interlock_heard_at: float | None = None


@dataclass(frozen=True, slots=True)
class DayTotals:
    """Estimates for the whole field."""

    day: int = 0
    kwh: float = 0.0
    continuous_kwh: float = 0.0
    fixed_step_kwh: float = 0.0
    fixed_step_moves: float = 0.0


@dataclass(frozen=True, slots=True)
class FieldMemory:
    hazards: HazardMemory = HazardMemory()
    energy_debt: float = 0.0  # Wh/m² by which the field is behind its energy target
    forecast_errors: tuple[float, float] | None = None  # see DniEstimator.errors
    today: DayTotals = DayTotals()
    commands: tuple[tuple[str, float, str], ...] = ()  # id, time and digest of those that may yet be repeated
    saved_at: float | None = None


@dataclass
class Memory:
    """All that is remembered, or the part of it that changed."""

    scas: dict[str, ScaMemory] = field(default_factory=dict)
    plant: FieldMemory | None = None
    forecasts: tuple[Forecast, ...] | None = None

    def update(self, newer: "Memory") -> None:
        self.scas |= newer.scas
        self.plant = newer.plant or self.plant
        self.forecasts = self.forecasts if newer.forecasts is None else newer.forecasts
