"""A column's cells, packed so that millions of them take little more memory than their text."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import overload

BLOCK_ROWS = 50_000


class Cells(Sequence[str]):
    """Full blocks are kept as one string each. No cell may hold the NUL that parts them."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._packed: list[str] = []
        self._rest: list[str] = []
        self._open: tuple[int, list[str]] = (-1, [])  # the block last asked for
        self.extend(cells)

    def extend(self, cells: Iterable[str]) -> None:
        cells = iter(cells)
        while True:
            self._rest.extend(islice(cells, BLOCK_ROWS - len(self._rest)))
            if len(self._rest) < BLOCK_ROWS:
                return
            self._packed.append("\0".join(self._rest))
            self._rest = []

    def compact(self) -> Sequence[str]:
        """A plain list if it is short, since that is quicker to read."""
        return self if self._packed else self._rest

    def __len__(self) -> int:
        return len(self._packed) * BLOCK_ROWS + len(self._rest)

    def __iter__(self) -> Iterator[str]:
        return chain(chain.from_iterable(block.split("\0") for block in self._packed), self._rest)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        block, row = divmod(range(len(self))[index], BLOCK_ROWS)
        if block == len(self._packed):
            return self._rest[row]
        if self._open[0] != block:
            self._open = block, self._packed[block].split("\0")
        return self._open[1][row]


def in_blocks(cells: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Lists of at most BLOCK_ROWS cells, each after the index of its first."""
    cells, start = iter(cells), 0
    while block := list(islice(cells, BLOCK_ROWS)):
        yield start, block
        start += len(block)
