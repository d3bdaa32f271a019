"""mbpoll, and Modbus devices that misbehave on request. They share no code with the gateway or with pymodbus."""

import os
import re
import select
import socket
import struct
import subprocess
import threading
import time
import tty
from collections import defaultdict
from contextlib import suppress

from rig import need

TABLES = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
}


def mbpoll(options, target, *values):
    words = [
        need("mbpoll", "mbpoll"),
        "-0",
        "-1",
        "-o",
        "10",
        *options.split(),
        target,
        "--",
        *map(str, values),
    ]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    # It shows a 16-bit register unsigned, and after that signed if the two differ.
    return re.findall(r"^\[\d+\]:\s+(\S+)(?: \((\S+)\))?", done.stdout, re.MULTILINE)


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class Unit:
    def __init__(self):
        self.words = defaultdict(int)  # by (table, address)
        self.exceptions = {}  # the code for any request that touches (table, address)
        self.mute = set()  # places whose requests get no answer
        self.dead = False
        self.delays = []  # seconds, for the next answers in turn
        self.requests = []  # (function, address, count or words)
        self.writes = []  # (address, words) that were taken
        self.gate = threading.Event()  # cleared, it holds back its answers
        self.gate.set()
        self.holding = False  # whether an answer waits at the gate

    def written(self, address):
        return [words[0] if len(words) == 1 else words for at, words in self.writes if at == address]

    def answer(self, pdu):
        function, address, number = struct.unpack(">BHH", pdu[:5])
        words = {
            5: lambda: [int(bool(number))],
            6: lambda: [number],
            15: lambda: [pdu[6] & 1],
            16: lambda: list(struct.unpack(f">{number}H", pdu[6:])),
        }.get(function, list)()
        self.requests.append((function, address, words or number))
        places = [(TABLES[function], address + index) for index in range(len(words) or number)]
        if self.dead or self.mute.intersection(places):
            return None
        if codes := [self.exceptions[place] for place in places if place in self.exceptions]:
            reply = bytes([function | 0x80, codes[0]])
        elif words:
            self.words.update(zip(places, words, strict=True))
            self.writes.append((address, words))
            reply = pdu[:5]
        else:
            values = [self.words[place] for place in places]
            bits = sum(value << index for index, value in enumerate(values)) if function < 3 else 0
            data = (
                bits.to_bytes((number + 7) // 8, "little")
                if function < 3
                else struct.pack(f">{number}H", *values)
            )
            reply = bytes([function, len(data)]) + data
        self.holding = not self.gate.is_set()
        self.gate.wait(60)
        if self.delays:
            time.sleep(self.delays.pop(0))
        return reply


class Bus:
    """Units on a TCP port, with TCP or RTU frames, or on a pseudo-terminal. Each unit answers in its own time."""

    def __init__(self, kind):
        self.units = {number: Unit() for number in (1, 2, 3)}
        self.asked = []  # (unit, function, address), in the order of arrival
        self._kind, self._closed, self.connections = kind, False, []
        self._turns = {number: threading.Lock() for number in self.units}
        if kind == "serial":
            self._ends = os.openpty()
            tty.setraw(self._ends[1])
            self.keys = f'serial = "{os.ttyname(self._ends[1])}"'
            self._thread = self._start(self._serve, self._ends[0])
        else:
            self._server = socket.create_server(("127.0.0.1", 0))
            self.keys = f'host = "127.0.0.1"\nport = {self._server.getsockname()[1]}\nframing = "{kind}"'
            self._start(self._accept)

    def _start(self, work, *arguments):
        (thread := threading.Thread(target=work, args=arguments, daemon=True)).start()
        return thread

    def _accept(self):
        with suppress(OSError):
            while True:
                self.connections.append(connection := self._server.accept()[0])
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._start(self._serve, connection.fileno())

    def _serve(self, end):
        def read(size):
            data = b""
            while len(data) < size:
                while not select.select([end], [], [], 0.05)[0]:
                    if self._closed:
                        raise OSError
                if not (more := os.read(end, size - len(data))):
                    raise OSError
                data += more
            return data

        with suppress(OSError):
            while not self._closed:
                head = read(7)
                if self._kind == "tcp":
                    unit, pdu = head[6], read(int.from_bytes(head[4:6]) - 1)
                else:
                    frame = head + read(head[6] + 2 if head[1] in (15, 16) else 1)
                    assert crc(frame[:-2]) == frame[-2:]
                    unit, pdu = frame[0], frame[1:-2]
                self.asked.append((unit, pdu[0], int.from_bytes(pdu[1:3])))
                self._start(self._reply, end, head, unit, pdu)

    def _reply(self, end, head, unit, pdu):
        with self._turns[unit], suppress(OSError):
            if (reply := self.units[unit].answer(pdu)) and not self._closed:
                body = bytes([unit]) + reply
                os.write(
                    end, head[:4] + len(body).to_bytes(2) + body if self._kind == "tcp" else body + crc(body)
                )

    def close(self):
        self._closed = True
        for unit in self.units.values():
            unit.gate.set()
        if self._kind == "serial":
            self._thread.join()
            for end in self._ends:
                os.close(end)
        else:
            for each in (self._server, *self.connections):
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)
            self._server.close()
