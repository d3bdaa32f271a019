"""Read a device's mapped values in few requests, so that one that fails does not take the others with it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from sunstep.config.gateway import BIT_TABLES
from sunstep.gateway import wire
from sunstep.gateway.layout import Device
from sunstep.gateway.link import Link, Urgency
from sunstep.gateway.registers import Point

MOST_REGISTERS, MOST_BITS = 125, 2000  # in one request


@dataclass(frozen=True, slots=True)
class Reading:
    value: float | None = None
    problem: str | None = None  # why there is no value
    words: tuple[int, ...] = ()
    asked_at: float = 0.0  # on the monotonic clock


Polled = dict[Point, Reading]
Block = list[Point]  # of one table, by rising address


class Poller:
    def __init__(self, link: Link, device: Device, points: Iterable[Point]) -> None:
        self._link, self._device = link, device
        self._blocks = self._whole = _blocks(points, device.read_gap)
        self.silence: str | None = None  # why the device answered nothing in the last poll

    async def poll(self, urgency: Urgency) -> Polled:
        """A reading for every point."""
        readings: Polled = {}
        waiting, done = self._blocks[::-1], []
        self.silence, passing = None, False
        while waiting:
            block = waiting.pop()
            try:
                readings |= await self._read(block, urgency)
            except wire.NoAnswer as failure:
                # A dead device costs one timeout. The block goes last, in case it alone gets no answer.
                self.silence = None if readings else str(failure)
                rest = [*waiting[::-1], block]
                readings |= {point: Reading(problem=str(failure)) for each in rest for point in each}
                done += rest
                break
            except wire.Refused as refusal:
                passing |= refusal.code not in (wire.BAD_FUNCTION, wire.BAD_ADDRESS, wire.BAD_VALUE)
                if len(spans := _by_span(block)) > 1:
                    half = len(spans) // 2
                    waiting += [[p for span in part for p in span] for part in (spans[half:], spans[:half])]
                    continue
                readings |= {point: Reading(problem=_explain(refusal, point)) for point in block}
            done.append(block)
        # A refusal that passes, such as "busy", must not leave the device read one register at a time.
        self._blocks = self._whole if passing else done
        return readings

    async def _read(self, block: Block, urgency: Urgency) -> Polled:
        first, asked_at = block[0].address, 0.0

        def note_time() -> bool:
            nonlocal asked_at
            asked_at = time.monotonic()
            return True

        request = wire.read_request(block[0].table, first, max(point.end for point in block) - first)
        words = wire.words_in(await self._link.ask(self._device, request, urgency, note_time))
        readings = {}
        for point in block:
            own = tuple(words[point.address - first : point.end - first])
            try:
                readings[point] = Reading(point.decode(own), None, own, asked_at)
            except ValueError as error:
                readings[point] = Reading(None, str(error), own, asked_at)
        return readings


def _blocks(points: Iterable[Point], gap: int) -> list[Block]:
    blocks: list[Block] = []
    end = 0
    for point in sorted(points, key=lambda point: (point.table, point.address, point.end)):
        first, most = (
            blocks[-1][0] if blocks else None,
            MOST_BITS if point.table in BIT_TABLES else MOST_REGISTERS,
        )
        if (
            first
            and first.table == point.table
            and point.address <= end + gap
            and point.end <= first.address + most
        ):
            blocks[-1].append(point)
            end = max(end, point.end)
        else:
            blocks.append([point])
            end = point.end
    return blocks


def _by_span(block: Block) -> list[Block]:
    spans: dict[tuple[int, int], Block] = {}
    for point in block:
        spans.setdefault((point.address, point.end), []).append(point)
    return list(spans.values())


def _explain(refusal: wire.Refused, point: Point) -> str:
    if refusal.code != wire.BAD_ADDRESS:
        return str(refusal)
    like_a_manual = point.address // 10_000 in (1, 3, 4)
    return f"{refusal}; addresses count from 0" + ", so a manual's 40001 is holding 0" * like_a_manual
