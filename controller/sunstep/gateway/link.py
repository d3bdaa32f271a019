"""One line to its devices: whose request goes next, and which answer belongs to it.

pymodbus's own clients take requests in the order of their arrival and count timeouts for the whole connection. A stow
would wait behind the polls there, and every device behind a dead one.
"""

import asyncio
import errno
import heapq
import math
import os
import socket
import struct
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from sunstep.gateway import wire
from sunstep.gateway.layout import Device, Line
from sunstep.gateway.wire import Failure, NoAnswer, Refused, Withdrawn

SLOW_SECONDS = 0.25  # on TCP, other devices do not wait longer than this for an answer to someone else
MOST_UNDER_WAY = 4  # requests on one TCP connection; a converter has little room to queue them
SILENT_AFTER = 2  # requests in a row without an answer; one may be a disturbed frame
SILENT_SHARE = 0.2  # of a line's time that may go into waiting for silent devices
BURST_SECONDS = 0.1  # after a safety write more are likely, so the line is not given to a silent device
MOST_LATE = 5  # timeouts for which late RTU answers are waited out
HUNG_AFTER = 3  # timeouts without an answer in time from anyone, after which a connection is made afresh
RECONNECT_SECONDS = 0.5
AGEING_SECONDS = 1.0  # of waiting that make up for one step of urgency, so that a full line starves nothing


class Urgency(IntEnum):
    SAFETY = 0
    WATCHDOG = 1
    HAZARD = 2  # reading an interlock or a mast
    MOVE = 3
    POLL = 4


@dataclass(eq=False, slots=True)
class _Unit:
    """How a device has been answering."""

    device: Device
    slow: bool = False
    misses: int = 0
    tried_at: float = -math.inf
    # An RTU answer does not say which request it is for, so after a timeout the next may be for the last.
    owes_since: float | None = None
    lateness: float = 0.0
    quiet_until: float = 0.0


@dataclass(eq=False, slots=True)
class _Request:
    unit: _Unit
    pdu: ModbusPDU
    urgency: Urgency
    wanted: Callable[[], bool] | None
    outcome: asyncio.Future[ModbusPDU]
    queued_at: float
    timer: asyncio.TimerHandle | None = None

    @property
    def reads(self) -> bool:
        return self.pdu.function_code in wire.READ_CODES

    def end(self, result: ModbusPDU | Failure) -> None:
        if self.outcome.done():
            return
        if isinstance(result, Failure):
            self.outcome.set_exception(result)
        else:
            self.outcome.set_result(result)


class Link(asyncio.Protocol):
    """Connects when there is something to send. Each device has at most one request under way."""

    def __init__(self, line: Line) -> None:
        self._line, self._framer = line, wire.framer_for(line)
        self._loop = asyncio.get_running_loop()
        self._units: dict[int, _Unit] = {}
        self._queues: list[deque[_Request]] = [deque() for _ in Urgency]
        self._under_way: dict[int, _Request] = {}  # by unit id
        self._transport: asyncio.Transport | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._wake: asyncio.TimerHandle | None = None
        self._received = b""
        self._transaction = 0
        self._heard_at = self._answered_at = self._connect_at = self._silent_turn_at = 0.0

    def ask(
        self, device: Device, pdu: ModbusPDU, urgency: Urgency, wanted: Callable[[], bool] | None = None
    ) -> asyncio.Future[ModbusPDU]:
        """The answer, or a Failure. `wanted` is asked at the moment of sending."""
        unit = self._units.get(device.unit) or self._units.setdefault(device.unit, _Unit(device))
        request = _Request(unit, pdu, urgency, wanted, self._loop.create_future(), time.monotonic())
        self._queues[urgency].append(request)
        if urgency is Urgency.SAFETY and unit.misses < SILENT_AFTER:
            self._silent_turn_at = max(self._silent_turn_at, time.monotonic() + BURST_SECONDS)
        if device.unit not in self._under_way:
            self._send()
        return request.outcome

    def close(self) -> None:
        for pending in (self._connecting, self._wake):
            if pending:
                pending.cancel()
        self._fail_waiting("the gateway is stopping")
        self._drop("the gateway is stopping")

    def _send(self) -> None:
        if self._transport is None:
            if self._connecting is None and any(self._queues):
                self._connecting = self._loop.create_task(self._connect())
            return
        while request := self._next():
            self._queues[request.urgency].remove(request)
            if request.outcome.done() or (request.wanted and not request.wanted()):
                request.end(Withdrawn())
                continue
            unit, pdu = request.unit, request.pdu
            self._transaction = self._framer.next_transaction_id(self._transaction)
            pdu.dev_id, pdu.transaction_id = unit.device.unit, self._transaction
            self._under_way[pdu.dev_id], unit.tried_at = request, time.monotonic()
            timeout = unit.device.timeout + wire.travel_seconds(self._line, pdu)
            if self._line.rtu or timeout <= SLOW_SECONDS:
                request.timer = self._loop.call_later(timeout, self._time_out, request)
            else:
                request.timer = self._loop.call_later(SLOW_SECONDS, self._pass_by, request, timeout)
            if self._line.rtu:
                self._received = b""
            self._transport.write(self._framer.buildFrame(pdu))

    def _next(self) -> _Request | None:
        """The most urgent request that may go now. On TCP one slow and one prompt device are served at once."""
        if len(self._under_way) >= min(1 if self._line.rtu else MOST_UNDER_WAY, len(self._units)):
            return None
        now = time.monotonic()
        if now < (free_at := self._heard_at + wire.silence_seconds(self._line)):
            self._wake_at(free_at)
            return None
        busy = {request.unit.slow for request in self._under_way.values()}
        if False in busy and not any(unit.slow for unit in self._units.values()):
            return None
        answering: _Request | None = None
        silent: _Request | None = None
        for request in self._by_turn():
            unit = request.unit
            if unit.slow in busy:
                continue
            if request.reads and now < unit.quiet_until:
                self._wake_at(unit.quiet_until)
            elif unit.misses >= SILENT_AFTER:
                if silent is None or unit.tried_at < silent.unit.tried_at:
                    silent = request
            elif answering is None:
                answering = request
                if request.urgency is Urgency.SAFETY or now < self._silent_turn_at:
                    return request
        if silent and now < self._silent_turn_at:
            self._wake_at(self._silent_turn_at)
            return None
        return silent or answering

    def _by_turn(self) -> Iterator[_Request]:
        safety, *others = self._queues
        yield from safety
        yield from heapq.merge(*others, key=lambda each: each.queued_at + each.urgency * AGEING_SECONDS)

    def _wake_at(self, moment: float) -> None:
        def wake() -> None:
            self._wake = None
            self._send()

        if self._wake is None or moment < self._wake.when():
            if self._wake:
                self._wake.cancel()
            self._wake = self._loop.call_at(moment, wake)

    def _pass_by(self, request: _Request, timeout: float) -> None:
        request.unit.slow = True
        request.timer = self._loop.call_later(timeout - SLOW_SECONDS, self._time_out, request)
        self._send()

    def _time_out(self, request: _Request) -> None:
        unit, timeout = request.unit, request.unit.device.timeout
        if self._line.rtu and unit.owes_since is None:
            unit.owes_since = unit.tried_at
        self._finish(request, NoAnswer(f"no answer in {timeout:g} s"))
        if (
            not self._line.serial
            and time.monotonic() > self._answered_at + HUNG_AFTER * timeout
            and unit.misses > 1
        ):
            self._drop("the connection has gone quiet")
        self._send()

    def _finish(self, request: _Request, result: ModbusPDU | Failure) -> None:
        unit, now = request.unit, time.monotonic()
        self._take_back(request)
        took = now - unit.tried_at
        unit.misses = unit.misses + 1 if isinstance(result, NoAnswer) else 0
        unit.slow = not self._line.rtu and (took > SLOW_SECONDS or unit.misses > 0)
        if unit.misses >= SILENT_AFTER and any(each.misses < SILENT_AFTER for each in self._units.values()):
            self._silent_turn_at = now + took * (1 / SILENT_SHARE - 1)
        request.end(result)

    def _take_back(self, request: _Request) -> None:
        del self._under_way[request.unit.device.unit]
        if request.timer:
            request.timer.cancel()

    def data_received(self, data: bytes) -> None:
        self._heard_at = time.monotonic()
        self._received = (self._received + data)[-MOST_UNDER_WAY * self._framer.MAX_SIZE :]
        while self._received:
            used, unit_id, transaction, frame = self._framer.decode(self._received)
            if not used:
                break
            self._received = self._received[used:]
            if frame and (unit := self._units.get(unit_id)):
                with suppress(ModbusException):  # what cannot be read is no answer
                    self._hear(unit, transaction, self._framer.decoder.decode(frame))
        self._send()

    def _hear(self, unit: _Unit, transaction: int, answer: ModbusPDU) -> None:
        now, request = time.monotonic(), self._under_way.get(unit.device.unit)
        fits = request and transaction == request.pdu.transaction_id and wire.answers(answer, request.pdu)
        if self._line.rtu and (unit.owes_since is not None or not fits):
            # More late answers may follow, as far apart as this one was late.
            if unit.owes_since is not None:
                unit.lateness = min(now - unit.owes_since, MOST_LATE * unit.device.timeout)
            unit.owes_since, unit.quiet_until = None, now + unit.lateness + unit.device.timeout / 2
            if request and fits and request.reads:
                self._take_back(request)
                self._queues[request.urgency].appendleft(request)
                return
        if request and fits:
            self._answered_at = now
            if answer.exception_code in wire.NOT_REACHED:
                self._finish(request, NoAnswer(wire.exception_text(answer.exception_code)))
            else:
                refused = answer.function_code & wire.ERROR_BIT
                self._finish(request, Refused(answer.exception_code) if refused else answer)

    async def _connect(self) -> None:
        await asyncio.sleep(self._connect_at - time.monotonic())
        patience = max(unit.device.timeout for unit in self._units.values())
        try:
            async with asyncio.timeout(HUNG_AFTER * patience):
                self._transport = await wire.open_line(self._line, lambda: self)
        except OSError as error:
            self._fail_waiting(f"cannot connect: {_cause(error, self._line)}")
        self._connecting, self._connect_at = (
            None,
            time.monotonic() + RECONNECT_SECONDS * (not self._transport),
        )
        self._received, self._answered_at = b"", time.monotonic()
        self._send()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport and (self._line.serial or self._transport.is_closing()):
            self._connect_at = time.monotonic() + RECONNECT_SECONDS * bool(self._under_way)
            self._drop("the connection was lost")
            self._send()

    def _drop(self, reason: str) -> None:
        if transport := self._transport:
            self._transport = None
            if not self._line.serial:
                # A write that TCP still holds must not arrive once the network is back.
                with suppress(OSError):
                    linger = struct.pack("ii", 1, 0)
                    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            transport.abort()
        for request in list(self._under_way.values()):
            self._take_back(request)
            request.end(NoAnswer(reason))

    def _fail_waiting(self, reason: str) -> None:
        for queue in self._queues:
            while queue:
                queue.popleft().end(NoAnswer(reason))


def _cause(error: OSError, line: Line) -> str:
    code = error.errno or 0
    if line.serial and code in (errno.EAGAIN, errno.EBUSY):
        return "the port is in use by another program, such as a running gateway"
    return os.strerror(code) if code > 0 else str(error) or "no answer"
