"""What waits to be stored, and who waits for that. No I/O: a writer takes the batches and says how each went."""

from collections.abc import Callable

from sunstep.control.actions import Entry
from sunstep.control.memory import Memory

PATIENCE_SECONDS = 2.0  # a disk that is slower than this holds nothing up


class WriteQueue:
    def __init__(self, on_trouble: Callable[[str | None], object]) -> None:
        self._on_trouble = on_trouble
        self.on_work: Callable[[], None] = lambda: None
        self.behind = False  # the last changes did not reach the disk
        self._changes: Memory | None = None
        self._entries: list[Entry] = []
        self._waiting: list[Callable[[], None]] = []  # for the next write
        self._writing: list[Callable[[], None]] | None = None  # for the one that is under way
        self._overdue = False
        self._trouble: str | None = None

    def save(self, changes: Memory) -> None:
        self._changes = self._changes or Memory()
        self._changes.update(changes)
        self.on_work()

    def log(self, entry: Entry) -> None:
        self._entries.append(entry)
        self.on_work()

    def afterwards(self, callback: Callable[[], None]) -> None:
        """Call back when all that was saved so far is on disk, or has failed to get there. Order is kept."""
        if self._overdue or (self._changes is None and self._writing is None):
            callback()
        elif self._changes is None and self._writing is not None:
            self._writing.append(callback)
        else:
            self._waiting.append(callback)

    def begin(self) -> tuple[Memory, list[Entry]] | None:
        """The next batch, if there is one and no write is under way. Answer it with `finish`."""
        if self._writing is not None or (self._changes is None and not self._entries):
            return None
        batch = (self._changes or Memory(), self._entries)
        self._changes, self._entries, self._writing, self._waiting = None, [], self._waiting, []
        return batch

    def give_up_waiting(self, trouble: str) -> None:
        """The write has taken `PATIENCE_SECONDS`, and goes on."""
        waiting = [*(self._writing or ()), *self._waiting]
        self._overdue, self.behind, self._writing, self._waiting = True, True, [], []
        self._release(waiting, trouble)

    def finish(self, stored: bool, trouble: str | None) -> None:
        waiting, self._writing = self._writing or [], None
        self._overdue, self.behind = False, not stored
        self._release(waiting, trouble)

    def _release(self, waiting: list[Callable[[], None]], trouble: str | None) -> None:
        for callback in waiting:
            callback()
        if trouble != self._trouble:
            self._trouble = trouble
            self._on_trouble(trouble)
