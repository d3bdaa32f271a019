"""Listen to the field, and cut what is heard into spans, loop by loop."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sunstep.config.model import Config
from sunstep.physics.field import Field, Sca
from sunstep.physics.sun import Sun
from sunstep.pointing.records import LoopRecord
from sunstep.pointing.scene import DARK
from sunstep.pointing.spans import (
    NEAR_INLET,
    SPAN,
    STALE,
    FluidBuffers,
    Layout,
    ReadingBuffer,
    ReportBuffer,
    Span,
)
from sunstep.pointing.sunshine import Sunshine

WATCHED_LOOPS = 12  # enough to tell sun from cloud, however large the field
LOW_SUN = 3.0  # degrees of elevation below which the rows shade each other wholly


class Recorder:
    """A loop costs nothing until one of its SCAs sends a temperature."""

    def __init__(self, config: Config, field: Field, sun: Sun) -> None:
        members: defaultdict[str, list[Sca]] = defaultdict(list)
        for sca in field.scas if config.pointing.mode != "off" else ():
            members[sca.loop].append(sca)
        fixed = (sun, config.pointing.sensor_position, config.field.row_spacing, config.field.slew_rate)
        self.layouts = {loop: Layout(tuple(scas), *fixed) for loop, scas in members.items()}
        self._loop_of = {sca.id: loop for loop, scas in members.items() for sca in scas}
        self._turns = {loop: SPAN * index / len(members) for index, loop in enumerate(members)}
        self._sun = sun
        self._needs_outlet = config.pointing.sensor_position < NEAR_INLET
        self._one_clock = config.clock.source == "simulation"  # which runs in jumps, so stamps are the truth
        self._listen_afresh()

    def _listen_afresh(self) -> None:
        self._reports: dict[str, ReportBuffer] = {}
        self._starts: dict[str, float] = {}  # of each loop's present span
        self._ends: list[tuple[float, str]] = []  # a heap
        self._fluids: defaultdict[str | None, FluidBuffers] = defaultdict(FluidBuffers)
        self._dni = ReadingBuffer()
        self._sunshine = Sunshine()

    @property
    def wake(self) -> float:
        return min(self._ends[0][0], self._sunshine.wake) if self._ends else math.inf

    def telemetry(
        self, id: str, now: float, stamp: float, angle: float, temperature: float | None, moving: bool | None
    ) -> None:
        """A report as the drive sent it, with its own `stamp`."""
        buffer = self._reports.get(id)
        if buffer is None:
            if temperature is None or id not in self._loop_of:
                return
            self._start_listening(self._loop_of[id], now)
            buffer = self._reports[id]
        temperature = math.nan if temperature is None else temperature
        buffer.add(stamp if self._one_clock else now, stamp, angle, temperature, bool(moving))

    def setpoint(self, id: str, now: float) -> None:
        """A move was ordered. This times it where reports are rare."""
        if buffer := self._reports.get(id):
            buffer.add_setpoint(now)

    def fluid(
        self, now: float, loop: str | None, inlet: float | None, outlet: float | None, flow: float | None
    ) -> None:
        """With no `loop` it speaks for every loop."""
        if loop in self._starts or (loop is None and self._starts):
            buffers, outlet = self._fluids[loop], outlet if self._needs_outlet else None
            for buffer, value in ((buffers.inlet, inlet), (buffers.outlet, outlet), (buffers.flow, flow)):
                if value is not None:
                    buffer.add(now, value)

    def dni(self, now: float, value: float | None) -> None:
        """What the DNI sensor reads, or None if that is not believed."""
        if value is not None and self._starts:
            self._dni.add(now, value)
            if value > DARK:
                self._sunshine.note_bright_dni(now)

    def clock_jumped(self) -> None:
        """Samples from before cannot be placed against the sun, so they are dropped."""
        self._listen_afresh()

    def shows_sun(self, now: float) -> bool:
        """Whether the loops gain heat although the DNI sensor has read dark, or nothing, for minutes."""
        return self._sunshine.shows_sun(now)

    def hears(self, id: str) -> bool:
        return id in self._reports and not math.isnan(self._reports[id].temperature)

    def drop_span(self, loop: str) -> None:
        """Let nothing that was heard of a loop so far be used."""
        if loop in self._starts:
            for sca in self.layouts[loop].scas:
                self._reports[sca.id] = ReportBuffer(self._starts[loop])

    def next_span(self, now: float, known: Callable[[str], LoopRecord]) -> Span | None:
        if self._ends and now >= self._sunshine.wake:
            watched = list(self._starts)[:: math.ceil(len(self._starts) / WATCHED_LOOPS)]
            temperatures = {loop: self._temperatures(loop, now) for loop in watched}
            self._sunshine.look(now, temperatures, lambda: self.sun_is_up(now))
        while self._ends and self._ends[0][0] <= now:
            loop = self._ends[0][1]
            heapq.heapreplace(self._ends, (self._next_end(loop, now), loop))
            layout, start = self.layouts[loop], self._starts[loop]
            self._starts[loop] = now
            reports = tuple(self._reports[sca.id].take(now) for sca in layout.scas)
            if now - start > 2 * SPAN or not self.sun_is_up((start + now) / 2):
                continue
            own, common = self._fluids[loop], self._fluids[None]
            return Span(
                layout,
                known(loop),
                start,
                now - start,
                reports,
                dni=self._dni.since(start),
                flow=own.flow.since(start) or common.flow.since(start),
                inlet=own.inlet.since(start) or common.inlet.since(start),
                # The field's outlet is a mix of all its loops.
                outlet=own.outlet.since(start)
                or (common if len(self.layouts) == 1 else own).outlet.since(start),
            )
        return None

    def _start_listening(self, loop: str, now: float) -> None:
        self._starts[loop] = now
        self._sunshine.wake = max(self._sunshine.wake, now)
        self.drop_span(loop)
        heapq.heappush(self._ends, (self._next_end(loop, now), loop))

    def _next_end(self, loop: str, now: float) -> float:
        """The loops take turns, so the work is spread evenly."""
        turn = self._turns[loop]
        return turn + SPAN * math.ceil((now + SPAN / 4 - turn) / SPAN)

    def _temperatures(self, loop: str, now: float) -> list[float]:
        inlet = max(self._fluids[loop].inlet, self._fluids[None].inlet, key=lambda buffer: buffer.time)
        own = (self._reports[sca.id] for sca in self.layouts[loop].scas)
        return [
            inlet.value if now - inlet.time < STALE else math.nan,
            *(buffer.temperature if now - buffer.heard < STALE else math.nan for buffer in own),
        ]

    def sun_is_up(self, time: float) -> bool:
        track = self._sun.day(self._sun.day_of(time))
        return bool(np.interp(time, track.times, track.elevation) > LOW_SUN)
