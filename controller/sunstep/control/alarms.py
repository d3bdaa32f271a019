"""The alarms that stand now, and log entries for their coming and going."""

from dataclasses import dataclass

from sunstep.control.actions import Entry

OF_SINGLE_SCAS = ("drive", "drive_worse", "ceiling", "pointing", "removed", "internal")  # kinds of alarm


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: str
    subject: str | None  # an SCA, a loop, a mast or an input; None for the field
    text: str
    since: float


class Alarms:
    def __init__(self) -> None:
        self.standing: dict[tuple[str, str | None], Alarm] = {}
        self._entries: list[Entry] = []

    def set(self, kind: str, text: str | None, now: float, subject: str | None = None) -> None:
        """Raise an alarm, or clear it with no text. One that already stands keeps its first time."""
        before = self.standing.get((kind, subject))
        if text is None:
            if before:
                del self.standing[kind, subject]
                self._entries.append(Entry(now, "cleared", before.text))
        elif before is None:
            self.standing[kind, subject] = Alarm(kind, subject, text, now)
            self._entries.append(Entry(now, "alarm", text))
        elif before.text != text:
            self.standing[kind, subject] = Alarm(kind, subject, text, before.since)

    @property
    def has_entries(self) -> bool:
        return bool(self._entries)

    def take_entries(self) -> list[Entry]:
        entries, self._entries = self._entries, []
        return entries
