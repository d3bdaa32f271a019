"""What a user can say about a file that the file leaves open."""

from dataclasses import dataclass

from sunstep.errors import InputError
from sunstep.forecast.readers.zones import zone_named
from sunstep.times import DAY, FIRST_YEAR, LAST_YEAR, MINUTE

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamp": ("start", "centre", "end", "change"),
    "duplicates": ("first", "last"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is a command-line flag of the same name, and outranks what a file's header says."""

    timezone: str | None = None  # of stamps with no offset: "Europe/Vienna" or "+01:00"
    date_order: str | None = None
    stamp: str | None = (
        None  # the part of its interval that a stamp marks, or "change" for values logged on change
    )
    column: str | None = None  # the title of the DNI column
    year: int | None = None  # to move the data to
    duplicates: str | None = None  # which of two values for one time to keep
    shift: float = 0.0  # minutes to add to every time

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} is {value!r}; it must be one of {', '.join(choices)}")
        if self.year is not None and not FIRST_YEAR <= self.year <= LAST_YEAR:
            raise InputError(f"--year is {self.year}; it must lie from {FIRST_YEAR} to {LAST_YEAR}")
        if not abs(self.shift) <= DAY / MINUTE:
            raise InputError(f"--shift is {self.shift:g}; it must lie within ±{DAY / MINUTE:g} minutes")
        if self.timezone is not None:
            zone_named(self.timezone)
