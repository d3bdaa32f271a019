"""Answer Modbus requests on TCP ports and serial lines."""

import asyncio
import os
import socket
import time
import tty
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import Protocol, cast

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ExceptionResponse, ModbusPDU

from sunstep.config.gateway import BIT_TABLES, Table
from sunstep.errors import InputError
from sunstep.gateway import wire
from sunstep.gateway.layout import Line
from sunstep.gateway.polling import MOST_BITS, MOST_REGISTERS
from sunstep.service.logs import log

WRITE_CODES: dict[int, Table] = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
FRAME_GAP_SECONDS = 0.5  # after which the start of an RTU frame is given up
OWN_TERMINALS = "/dev/pts/./"  # the dot tells a link that an earlier run left behind from anyone else's


class Served(Protocol):
    """Both methods raise Refused for an exception reply, and NoAnswer for none."""

    line: Line
    unit: int

    def read(self, table: Table, address: int, count: int) -> list[int]: ...

    def write(self, table: Table, address: int, words: Sequence[int]) -> None: ...


class _Responder(asyncio.Protocol):
    def __init__(self, line: Line, units: Mapping[int, Served], open_ones: set[asyncio.Transport]) -> None:
        self._line, self._units, self._open_ones = line, units, open_ones
        self._framer = wire.framer_for(line, server=True)
        self._received, self._heard_at = b"", 0.0
        self.send: Callable[[bytes], object] = lambda _: None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._open_ones.add(self._transport)
        self.send = self._transport.write

    def connection_lost(self, exc: Exception | None) -> None:
        self._open_ones.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        if self._line.rtu and time.monotonic() > self._heard_at + FRAME_GAP_SECONDS:
            self._received = b""
        self._received, self._heard_at = self._received + data, time.monotonic()
        while self._received:
            used, unit, transaction, frame = self._framer.decode(self._received)
            if not used:
                break
            self._received = self._received[used:]
            if frame and unit in self._units:
                with suppress(wire.NoAnswer):
                    answer = self._answer(self._units[unit], frame)
                    answer.dev_id, answer.transaction_id = unit, transaction
                    self.send(self._framer.buildFrame(answer))

    def _answer(self, device: Served, frame: bytes) -> ModbusPDU:
        code, decoder = frame[0], self._framer.decoder
        try:
            if code not in wire.READ_CODES and code not in WRITE_CODES:
                raise wire.Refused(wire.BAD_FUNCTION)
            request, answer = decoder.decode(frame), decoder.pdu_table[code][1]
            if table := wire.READ_CODES.get(code):
                if not 1 <= request.count <= (MOST_BITS if table in BIT_TABLES else MOST_REGISTERS):
                    raise wire.Refused(wire.BAD_VALUE)
                words = device.read(table, request.address, request.count)
            else:
                words = wire.words_in(request)[: request.count if code == 15 else None]
                if not words:
                    raise wire.Refused(wire.BAD_VALUE)
                device.write(WRITE_CODES[code], request.address, words)
        except wire.Refused as refusal:
            return ExceptionResponse(code, refusal.code)
        except ModbusException:
            return ExceptionResponse(code, wire.BAD_VALUE)
        return answer(address=request.address, count=len(words), registers=words, bits=list(map(bool, words)))


@asynccontextmanager
async def serving(devices: Sequence[Served]) -> AsyncIterator[None]:
    """Each at the address of its line. A serial port that does not exist is made, as a pseudo-terminal."""
    lines: dict[Line, dict[int, Served]] = {}
    for device in devices:
        lines.setdefault(device.line, {})[device.unit] = device
    open_ones: set[asyncio.Transport] = set()

    def hang_up() -> None:
        for transport in list(open_ones):
            transport.abort()

    async with AsyncExitStack() as stack:
        stack.callback(hang_up)
        for line, units in lines.items():
            responder = partial(_Responder, line, units, open_ones)
            try:
                if line.serial is None:
                    stack.callback((await _listen(line, responder)).close)
                elif _is_free(line.serial):
                    stack.enter_context(_pseudo_terminal(line.serial, responder()))
                else:
                    await wire.open_line(line, responder)
            except OSError as error:
                advice = (
                    "for a trial on one machine use 127.0.0.1 and a port above 1024, or a new serial path"
                )
                raise InputError(
                    f"cannot serve Modbus at {line}: {error.strerror or error}; {advice}"
                ) from None
        if lines:
            log.info("serving Modbus", lines=len(lines), devices=len(devices), first=str(devices[0].line))
        yield


async def _listen(line: Line, responder: Callable[[], _Responder]) -> asyncio.Server:
    server = await asyncio.get_running_loop().create_server(
        responder, line.host, line.port, family=socket.AF_INET
    )
    if not ip_address(server.sockets[0].getsockname()[0]).is_loopback:
        log.warning("simulated devices are open to the network, and Modbus has no login", at=str(line))
    return server


def _is_free(path: Path) -> bool:
    return os.readlink(path).startswith(OWN_TERMINALS) if path.is_symlink() else not path.exists()  # noqa: PTH115


@contextmanager
def _pseudo_terminal(path: Path, responder: _Responder) -> Iterator[None]:
    ours, theirs = os.openpty()  # theirs stays open, so that the line outlives each program that uses it
    loop = asyncio.get_running_loop()

    def send(frame: bytes) -> None:
        with suppress(BlockingIOError):  # nobody reads it
            os.write(ours, frame)

    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        responder.send = send
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(theirs).replace("/dev/pts/", OWN_TERMINALS))
        loop.add_reader(ours, lambda: responder.data_received(os.read(ours, 4096)))
        try:
            yield
        finally:
            loop.remove_reader(ours)
            path.unlink(missing_ok=True)
    finally:
        os.close(ours)
        os.close(theirs)
