"""Wind and interlocks: from each sender's readings, and its silence, to causes for stowing or defocusing."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

from sunstep.config.model import Safety
from sunstep.control.alarms import Alarms
from sunstep.control.events import CLOCK_SKEW, Interlock, Weather
from sunstep.control.memory import HazardMemory
from sunstep.control.modes import Cause
from sunstep.control.senders import InputName, Sender
from sunstep.physics.field import loop_key
from sunstep.physics.selection import declared_loops

RELEASE_SHARE = 0.8  # of the stow speed, when no release speed is set
MOST_SOURCES = 64  # named senders, beyond four for each loop; the hazards of any more count as unnamed

_Key = tuple[InputName, str | None, str | None]  # input, loop and source
_STALE = {"weather": Cause.WIND_STALE, "interlock": Cause.INTERLOCK_STALE}
_NOTHING: frozenset[Cause] = frozenset()
_ALARMS = {  # kind and text
    Cause.WIND: ("wind", "high wind at {}; the field stays stowed"),
    Cause.WIND_STALE: ("weather_stale", "no fresh wind reading from {}; the field stays stowed"),
    Cause.NO_FLOW: ("no_flow", "no flow in {}"),
    Cause.OVER_TEMPERATURE: ("over_temperature", "over-temperature in {}"),
    Cause.INTERLOCK_STALE: ("interlock_stale", "no fresh interlock reading for {}"),
}


class Hazards:
    """Call `review` whenever `wake` has come; then read `causes_in`."""

    def __init__(self, settings: Safety, loops: Collection[str], memory: HazardMemory, now: float) -> None:
        self._settings, self._loops = settings, loops
        self._timeouts = {
            "weather": settings.weather_timeout_seconds,
            "interlock": settings.interlock_timeout_seconds,
        }
        self.waiting_for: list[str] = []
        self.wake = now
        self._field_causes, self._loop_causes = _NOTHING, dict[str, frozenset[Cause]]()
        self._remembered: object = None
        self._wind_speeds: dict[str | None, float] = {}  # by mast
        self._alarmed: set[tuple[str, str | None]] = set()

        self._awaited_since = min(memory.awaited_since or now, now)
        self._times_forgotten = memory.times_forgotten
        self._senders: dict[_Key, Sender] = {
            (each.input, each.loop, each.source): Sender.restored(each, now)
            for each in memory.senders
            if each.loop is None or each.loop in loops
        }
        self._carry_over_renamed(memory, now)
        self.to_latch: dict[_Key, None] = {}  # senders that have tripped again and again
        for sender in self._senders.values():
            self._note_trips(sender)
        for name in settings.masts:
            self._sender("weather", None, name, self._awaited_since).declared = True
        self._declared_loops = dict.fromkeys(declared_loops(settings, loops))

    def _carry_over_renamed(self, memory: HazardMemory, now: float) -> None:
        """An edit of the table may have changed how a loop is spelled."""
        names = {loop_key(loop): loop for loop in self._loops}
        for each in memory.senders:
            if each.loop and each.loop not in self._loops and (loop := names.get(loop_key(each.loop))):
                self._senders[each.input, loop, each.source] = Sender.restored(replace(each, loop=loop), now)

    def _sender(self, input: InputName, loop: str | None, source: str | None, since: float) -> Sender:
        senders = self._senders
        if (sender := senders.get((input, loop, source))) is None:
            unnamed = senders.get((input, loop, None))
            if unnamed and unnamed.any_source:
                sender = senders.pop((input, loop, None))
                sender.source = source
            elif source is not None and len(senders) >= MOST_SOURCES + 4 * len(self._loops):
                return self._sender(input, loop, None, since)
            else:
                sender = Sender(input, loop, source, since)
            senders[input, loop, source], self.wake = sender, -math.inf
        sender.any_source = False
        return sender

    # Readings. One that is not `valid` has a fault or a wrong time: it can trip, but never clear.

    def read_wind(self, reading: Weather, valid: bool, now: float) -> None:
        settings, speed, gust = self._settings, reading.wind_speed, reading.wind_gust
        if speed is None or (gust is not None and gust > speed):
            speed = gust
        if speed is None:
            return
        high = speed >= settings.wind_stow
        if not (valid or high or ("weather", None, reading.source) in self._senders):
            return
        sender = self._sender("weather", None, reading.source, now)
        before = self._state(sender, now)
        current = valid and sender.note_valid(reading.time, now)
        if current or high:
            self._wind_speeds[sender.source] = speed
        if high:
            sender.trip(Cause.WIND)
        elif speed >= (settings.wind_release or RELEASE_SHARE * settings.wind_stow):
            sender.restart_hold(Cause.WIND)
        elif current:
            sender.note_good(Cause.WIND, now + settings.wind_hold_seconds)
        if before != self._state(sender, now):
            self.wake = now

    def read_interlock(self, reading: Interlock, loop: str | None, valid: bool, now: float) -> None:
        if not valid and reading.flow_ok and not reading.over_temperature:
            return
        sender = self._sender("interlock", loop, reading.source, now)
        before, was_clear = self._state(sender, now), not sender.hazards
        current = valid and sender.note_valid(reading.time, now)
        flags = ((Cause.NO_FLOW, not reading.flow_ok), (Cause.OVER_TEMPERATURE, reading.over_temperature))
        for cause, tripped in flags:
            if not tripped and current:
                sender.note_good(cause, now + self._settings.interlock_hold_seconds)
        for cause, tripped in flags:
            if tripped:
                sender.trip(cause)
        # An old trip that the broker has retained comes again with each connection, and is no new one.
        if was_clear and sender.hazards and now - reading.time <= self._timeouts["interlock"]:
            sender.count_trip(self._settings.trip_window_seconds, now)
            self._note_trips(sender)
        if before != self._state(sender, now):
            self.wake = now

    def knows(self, reading: Interlock) -> bool:
        """Whether its sender has been heard before."""
        return ("interlock", reading.loop, reading.source) in self._senders

    def _state(self, sender: Sender, now: float) -> object:
        return (
            sender.heard,
            now >= sender.heard_at + self._timeouts[sender.input],
            tuple(sender.hazards.items()),
        )

    def _note_trips(self, sender: Sender) -> None:
        key = (sender.input, sender.loop, sender.source)
        if len(sender.recent_trips) >= self._settings.trip_limit:
            self.to_latch[key] = None
        else:
            self.to_latch.pop(key, None)

    def take_latches(self) -> list[str | None]:
        """The loops to latch; None for the field. Their trips were kept until now, for whoever takes charge."""
        keys, self.to_latch = list(self.to_latch), {}
        for key in keys:
            if sender := self._senders.get(key):
                sender.recent_trips = []
        return [loop for _, loop, _ in keys]

    # Other news.

    def forget_silent(self, loops: Collection[str] | None, now: float) -> None:
        """An operator's word that the silent senders of these loops, or all, are gone for good."""
        self._drop_silent(lambda sender: loops is None or sender.loop in loops, now)
        self._times_forgotten += 1

    def _drop_silent(self, is_gone: Callable[[Sender], bool], now: float) -> None:
        self._senders = {
            key: sender
            for key, sender in self._senders.items()
            if sender.declared or now < sender.heard_at + self._timeouts[sender.input] or not is_gone(sender)
        }
        speeds = self._wind_speeds.items()
        self._wind_speeds = {
            mast: speed for mast, speed in speeds if ("weather", None, mast) in self._senders
        }
        self.wake = now

    def follow(self, theirs: HazardMemory, current: bool, now: float) -> None:
        """Take in what another controller knows. It is `current` if that one is active and has just sent it."""
        known = {(each.input, each.loop, each.source): each for each in theirs.senders}
        if theirs.awaited_since and theirs.awaited_since <= now + CLOCK_SKEW:
            self._awaited_since = max(self._awaited_since, min(theirs.awaited_since, now))
        if theirs.times_forgotten > self._times_forgotten:
            self._times_forgotten = theirs.times_forgotten
            self._drop_silent(lambda sender: (sender.input, sender.loop, sender.source) not in known, now)
        for key, each in known.items():
            if key not in self._senders:
                outdated = theirs.times_forgotten < self._times_forgotten
                if outdated or each.any_source or not (each.loop is None or each.loop in self._loops):
                    continue
                self._senders[key] = Sender.restored(replace(each, hazards=()), now)
            self._senders[key].follow(each, current, self._settings.trip_window_seconds, now)
            self._note_trips(self._senders[key])
        self.wake = now

    def shift(self, seconds: float) -> None:
        self._awaited_since += seconds
        for sender in self._senders.values():
            sender.shift(seconds)

    # What follows.

    def causes_in(self, loop: str) -> frozenset[Cause]:
        return self._loop_causes.get(loop, self._field_causes)

    @property
    def wind_speed(self) -> float | None:
        """The highest of the masts' last readings, gusts included."""
        return max(self._wind_speeds.values(), default=None)

    def heard_at(self, input: InputName) -> float | None:
        """The time of the oldest of the senders' last valid readings."""
        heard = [each.heard_at for each in self._senders.values() if each.input == input and each.heard]
        return min(heard, default=None)

    def review(self, now: float, alarms: Alarms) -> set[str] | None:
        """Work out each loop's causes. Returns the loops for which they changed, or None for the whole field."""
        self.wake = math.inf
        texts: dict[tuple[str, str | None], str] = {}
        by_loop: dict[str | None, set[Cause]] = {None: set()}
        lacking: set[str] = set()
        for sender in self._senders.values():
            silence = self._silence(sender.input, sender.heard_at, sender.heard, sender.declared, now)
            if silence or sender.hazards:
                lacking.update([sender.input] if silence else [])
                causes = silence | self._standing_hazards(sender, bool(silence), now)
                by_loop.setdefault(sender.loop, set()).update(causes)
                for kind, text in (_ALARMS[cause] for cause in sorted(causes) if cause in _ALARMS):
                    subject = sender.source if sender.input == "weather" else sender.loop
                    texts.setdefault((kind, subject), text.format(sender.name))

        spoken_for = {(input, loop) for input, loop, _ in self._senders}
        if ("weather", None) not in spoken_for and (silence := self._unheard("weather", False, now)):
            by_loop[None] |= silence
            lacking.add("weather")
            if Cause.WIND_STALE in silence:
                texts["weather_stale", None] = "no fresh wind reading; the field stays stowed"
        for loop in self._declared_loops if ("interlock", None) in spoken_for else self._loops:
            if ("interlock", loop) not in spoken_for:
                silence = self._unheard("interlock", loop in self._declared_loops, now)
                by_loop.setdefault(loop, set()).update(silence)
                lacking.update(["interlock"] if silence else [])
                if Cause.INTERLOCK_STALE in silence:
                    text = f"no interlock readings for loop {loop}; every loop without them stays defocused"
                    texts.setdefault(("interlock_missing", None), text)

        self.waiting_for = sorted(lacking, reverse=True)
        for kind, subject in self._alarmed | texts.keys():
            alarms.set(kind, texts.get((kind, subject)), now, subject)
        self._alarmed = set(texts)
        return self._set_causes(by_loop)

    def _set_causes(self, by_loop: dict[str | None, set[Cause]]) -> set[str] | None:
        field_before, before = self._field_causes, self._loop_causes
        self._field_causes = field = frozenset(by_loop[None])
        self._loop_causes = {loop: field | causes for loop, causes in by_loop.items() if loop is not None}
        if field != field_before:
            return None
        return {
            loop for loop in (*before, *self._loop_causes) if before.get(loop, field) != self.causes_in(loop)
        }

    def _standing_hazards(self, sender: Sender, silent: bool, now: float) -> frozenset[Cause]:
        for cause, lapses_at in list(sender.hazards.items()):
            if silent:  # a time in which nobody measured does not count toward the hold
                sender.restart_hold(cause)
            elif self._passed(lapses_at, now):
                sender.end(cause)
        return frozenset(sender.hazards)

    def _unheard(self, input: InputName, declared: bool, now: float) -> frozenset[Cause]:
        return self._silence(input, self._awaited_since, False, declared, now)

    def _silence(
        self, input: InputName, heard_at: float, heard: bool, declared: bool, now: float
    ) -> frozenset[Cause]:
        """What follows from the silence of a sender that is needed: waiting at first, then failing safe."""
        if not declared and input not in self._settings.required:
            return _NOTHING
        if self._passed(heard_at + self._timeouts[input], now):
            return frozenset({_STALE[input]})
        return _NOTHING if heard else frozenset({Cause.INPUTS_AWAITED})

    def _passed(self, deadline: float, now: float) -> bool:
        if now < deadline < self.wake:
            self.wake = deadline
        return now >= deadline

    def take_news(self) -> bool:
        """Whether a sender or a hazard has come or gone since the last call, which should be stored at once."""
        before = self._remembered
        tripped = [(key, *sender.hazards) for key, sender in self._senders.items() if sender.hazards]
        self._remembered = (len(self._senders), tripped)
        return before != self._remembered

    def memory(self, now: float) -> HazardMemory:
        senders = tuple(sender.memory() for sender in self._senders.values())
        return HazardMemory(senders, self._awaited_since if self.waiting_for else now, self._times_forgotten)
