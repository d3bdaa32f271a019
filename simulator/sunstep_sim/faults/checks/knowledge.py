"""What each controller could know, if it stored and passed on all that it can as soon as it can.

No design can keep a fact whose every copy has been destroyed or is out of reach. The checks excuse only that.
"""

from collections.abc import Callable, Iterable

Facts = int  # a set, with one bit for each fact


class Knowledge:
    def __init__(self, computers: Iterable[str]) -> None:
        self._memory: dict[str, Facts] = dict.fromkeys(computers, 0)
        self._disk = dict(self._memory)
        self._retained: Facts = 0
        self._facts = 0

    def new(self, computer: str, stored: bool, listeners: Iterable[str], retained: bool = True) -> Facts:
        """Something that a controller has done."""
        fact, self._facts = 1 << self._facts, self._facts + 1
        self._retained |= fact * retained
        self._disk[computer] |= fact * stored
        for each in (computer, *listeners):
            self._memory[each] |= fact
        return fact

    def known_to(self, computer: str) -> Facts:
        return self._memory[computer]

    def tell(self, computer: str, listeners: Iterable[str], retained: bool) -> None:
        self._retained |= self._memory[computer] * retained
        for each in listeners:
            self._memory[each] |= self._memory[computer]

    def connected(self, computer: str) -> None:
        self._memory[computer] |= self._retained

    def storing(self, computer: str) -> Callable[[], None]:
        facts = self._memory[computer]

        def stored() -> None:
            self._disk[computer] |= facts

        return stored

    def stopped(self, computer: str) -> None:
        self._memory[computer] = self._disk[computer]

    def lose_retained(self) -> None:
        self._retained = 0
