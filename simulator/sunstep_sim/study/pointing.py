"""The study's pointing trial: which SCAs and days it takes, and how it is described."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from sunstep.physics.field import Sca
from sunstep_sim.plant.alignment import ASSUMED
from sunstep_sim.study.days import StudyDay

LOOPS, LOOP_LENGTH = 2, 4  # few, since a day of heat costs as much as a whole day of the other trackers
SCAS = LOOPS * LOOP_LENGTH
LEARNING_DAYS = 2
LEAST_SUNLIGHT = 2.0  # kWh/m² of DNI; a duller day teaches little, and its few starts would flatter Sunstep


def trial_scas(sca: Sca) -> list[Sca]:
    return [replace(sca, id=f"sca-{index + 1}", loop=str(index // LOOP_LENGTH + 1)) for index in range(SCAS)]


@dataclass(frozen=True)
class TrialDays:
    learning: Sequence[StudyDay]
    scored: Sequence[StudyDay]  # all later than those

    @classmethod
    def among(cls, days: Sequence[StudyDay], most: int) -> Self:
        """At most `most` days, spread evenly over the sunnier half."""
        lit = sorted((day for day in days if day.sunlight >= LEAST_SUNLIGHT), key=lambda day: -day.sunlight)
        sunny = sorted(lit[: max(len(days) // 2, most)], key=lambda day: day.day)
        count = min(most, len(sunny))
        chosen = [sunny[int((index + 0.5) * len(sunny) / count)] for index in range(count)]
        learning = min(LEARNING_DAYS, max(count - 1, 0))
        return cls(chosen[:learning], chosen[learning:])

    def describe(self) -> str:
        learned = (
            f"Sunstep learns on {_dates(self.learning)}, and all are scored on {_dates(self.scored)}."
            if self.learning
            else f"All are scored on {_dates(self.scored)}, while Sunstep is still learning."
        )
        return (
            f"The pointing trial simulates {SCAS} SCAs like this one, in loops of {LOOP_LENGTH}. Their "
            f"misalignments are assumed, not measured at your plant: offsets of {ASSUMED.offset_mean:g}° ± "
            f"{ASSUMED.offset_spread:g}°, and a smaller part that varies with the angle. {learned}"
        )


def _dates(days: Sequence[StudyDay]) -> str:
    if len(days) > 2:
        return f"{len(days)} days from {days[0].date} to {days[-1].date}"
    return " and ".join(day.date for day in days)
