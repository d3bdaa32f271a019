"""Modbus requests, answers and connections, on pymodbus's frames."""

import asyncio
import os
import termios
from collections.abc import Callable, Sequence

from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message
from pymodbus.transport.serialtransport import SerialTransport

from sunstep.config.gateway import BIT_TABLES, Table
from sunstep.gateway.layout import Line

READS: dict[Table, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
READ_CODES = {request.function_code: table for table, request in READS.items()}
ERROR_BIT = 0x80  # of an answer's function code
BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
NOT_REACHED = (10, 11)  # a converter answers for a device that did not
_EXCEPTIONS = {
    BAD_FUNCTION: "illegal function",
    BAD_ADDRESS: "illegal data address",
    BAD_VALUE: "illegal data value",
    DEVICE_FAILURE: "device failure",
    5: "still working",
    6: "busy",
    10: "the converter has no path to it",
    11: "it does not answer the converter",
}
BITS_PER_BYTE = 11  # on a serial line, with start, parity and stop
LEAST_SILENCE_SECONDS = 0.00175  # between RTU frames above 19,200 baud


class Failure(Exception):
    """A request came to nothing."""


class NoAnswer(Failure):
    pass


class Refused(Failure):
    """The device answered with an exception."""

    def __init__(self, code: int) -> None:
        super().__init__(exception_text(code))
        self.code = code


class Withdrawn(Failure):
    """It was no longer wanted when its turn came, and was not sent."""


def exception_text(code: int) -> str:
    return f"exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"


def framer_for(line: Line, server: bool = False) -> FramerBase:
    return (FramerRTU if line.rtu else FramerSocket)(DecodePDU(server))


def read_request(table: Table, address: int, count: int) -> ModbusPDU:
    return READS[table](address=address, count=count)


def write_request(table: Table, address: int, words: Sequence[int], multiple: bool) -> ModbusPDU:
    if table == "coil":
        coils = bit_message.WriteMultipleCoilsRequest if multiple else bit_message.WriteSingleCoilRequest
        return coils(address=address, bits=[bool(words[0])])
    if multiple or len(words) > 1:
        return register_message.WriteMultipleRegistersRequest(address=address, registers=words)
    return register_message.WriteSingleRegisterRequest(address=address, registers=words)


def answers(answer: ModbusPDU, request: ModbusPDU) -> bool:
    """Whether an answer has the function, and the size or address, that belong to a request."""
    if answer.function_code != request.function_code:
        return answer.function_code == request.function_code | ERROR_BIT
    if (table := READ_CODES.get(request.function_code)) is None:
        return answer.address == request.address
    if table in BIT_TABLES:
        return 0 <= len(answer.bits) - request.count < 8
    return len(answer.registers) == request.count


def words_in(answer: ModbusPDU) -> list[int]:
    return list(answer.registers) or [int(bit) for bit in answer.bits]


def silence_seconds(line: Line) -> float:
    """The gap that must lie between two frames."""
    return max(3.5 * BITS_PER_BYTE / line.baud, LEAST_SILENCE_SECONDS) if line.serial else 0.0


def travel_seconds(line: Line, request: ModbusPDU) -> float:
    """At most how long a request and its answer are on a serial line."""
    return (20 + 2 * request.count) * BITS_PER_BYTE / line.baud if line.serial else 0.0


async def open_line(line: Line, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    """Raises OSError."""
    loop = asyncio.get_running_loop()
    try:
        if line.serial is None:
            return (await loop.create_connection(protocol, line.host or "", line.port))[0]
        # A pseudo-terminal has no parity, and refuses to be given one.
        pseudo = os.path.realpath(line.serial).startswith("/dev/pts/")  # noqa: ASYNC240
        parity = "N" if pseudo else line.parity[0].upper()
        port = SerialTransport(loop, protocol(), str(line.serial), line.baud, 8, parity, line.stop_bits, 0)
    except (ValueError, termios.error) as error:  # a name or a setting that the system cannot take
        raise OSError(str(error)) from None
    port.setup()
    return port
