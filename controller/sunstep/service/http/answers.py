"""Answers built one at a time and shared between clients, so that watching costs control a bounded share."""

import asyncio
import time
from collections.abc import Callable, Iterable

FRESH_SECONDS = 0.4
KEEP_FACTOR = 20  # a costly answer is served for this many times as long as it took to build
REST_FACTOR = 4  # building takes at most a fifth of the loop's time, however many answers are asked for

# Yields the answer in pieces. The event loop gets a turn after each.
Builder = Callable[[], Iterable[bytes]]


class Answers:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[float, bytes]] = {}
        self._turn = asyncio.Lock()

    async def get(self, key: str, build: Builder) -> bytes:
        if (body := self._fresh(key)) is not None:
            return body
        async with self._turn:
            if (body := self._fresh(key)) is not None:
                return body
            pieces, cost, began = [], 0.0, time.thread_time()
            for piece in build():
                pieces.append(piece)
                cost += (spent := time.thread_time() - began)
                await asyncio.sleep(REST_FACTOR * spent)
                began = time.thread_time()
            now, body = time.monotonic(), b"".join(pieces)
            self._kept = {known: kept for known, kept in self._kept.items() if kept[0] > now}
            self._kept[key] = (now + max(FRESH_SECONDS, KEEP_FACTOR * cost), body)
            return body

    def _fresh(self, key: str) -> bytes | None:
        until, body = self._kept.get(key, (0.0, None))
        return body if time.monotonic() < until else None
