"""A column's cells, packed so that millions of them take little more memory than their text."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, compress, islice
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


class _Derived(Sequence[str]):
    def __init__(self, length: int, every: Callable[[], Iterator[str]], one: Callable[[int], str]) -> None:
        self._rows, self._every, self._one = range(length), every, one

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return self._every()

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self._one(row) for row in self._rows[index]]
        return self._one(self._rows[index])


def mapped(make: Callable[..., str], *columns: Sequence[str]) -> Sequence[str]:
    """A cell made from those of each row, whenever it is asked for."""
    return _Derived(
        len(columns[0]), lambda: map(make, *columns), lambda row: make(*(each[row] for each in columns))
    )


def skipping(cells: Sequence[str], keep: bytes, skipped: Sequence[int]) -> Sequence[str]:
    """The cells whose byte in `keep` is not 0, with no copy if there are many.

    `skipped` has, for each of the others, the number of kept cells before it.
    """
    if len(cells) <= BLOCK_ROWS:
        return list(compress(cells, keep))
    return _Derived(
        len(cells) - len(skipped),
        lambda: compress(cells, keep),
        lambda row: cells[row + bisect_right(skipped, row)],
    )


def in_blocks(cells: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Lists of at most BLOCK_ROWS cells, each after the index of its first."""
    cells, start = iter(cells), 0
    while block := list(islice(cells, BLOCK_ROWS)):
        yield start, block
        start += len(block)
