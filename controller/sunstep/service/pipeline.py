"""The service's order of work: from a message, through the controller and the store, to what is published.

It has no I/O and no event loop, so the fault simulation runs this very code on a virtual clock.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import Protocol

from sunstep.control.actions import Entry, Heartbeat, Learn, Rejected, Reply, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import (
    Claim,
    Event,
    Fitted,
    Handover,
    Input,
    Interlock,
    Link,
    Refusal,
    StoreHealth,
    Tick,
    Weather,
)
from sunstep.control.role import Role
from sunstep.errors import InputError
from sunstep.planning.request import Solve
from sunstep.pointing import Findings, fit_span
from sunstep.service.logs import log
from sunstep.service.mqtt.claims import ClaimMessage, Handovers
from sunstep.service.mqtt.inbox import Inbox, RateLimit
from sunstep.service.mqtt.messages import HeartbeatMessage, RejectedMessage, ReplyMessage, printable
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.setpoints import encode_setpoint
from sunstep.service.mqtt.topics import Topics
from sunstep.service.state.queue import WriteQueue

REFUSALS_A_SECOND = 10  # that are published for each input, and as many again for those that hold a hazard
LOG_LINES_A_SECOND = 20


class Threads(Protocol):
    """Where slow work is done."""

    def submit(self, request: Solve) -> None: ...

    def submit_background(
        self, function: Callable[[], Findings], on_done: Callable[[Findings | Exception], None]
    ) -> None: ...


class Pipeline:
    def __init__(
        self,
        controller: Controller,
        now: Callable[[], float],
        threads: Threads,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        """The caller publishes from `outbox`, stores from `writes`, and hands each solve's answer to `handle`."""
        self.controller, self.config, self._now, self._threads = controller, controller.config, now, threads
        self.inbox, self.outbox = Inbox(self.config, monotonic), Outbox()
        self.writes = WriteQueue(lambda trouble: self.handle(StoreHealth(trouble)))
        self.received: Counter[str] = Counter()  # by kind of input
        self.setpoints: Counter[str] = Counter()  # by mode
        self.own_topics = Topics(self.config)
        self._aside = {role: Topics(self.config, role.value) for role in (Role.STANDBY, Role.SHADOW)}
        self._handovers = Handovers(self.config, controller.failover.instance)
        self._refusals = defaultdict[tuple[str, bool], RateLimit](
            partial(RateLimit, REFUSALS_A_SECOND, monotonic)
        )
        self._log_lines = defaultdict[str, RateLimit](partial(RateLimit, LOG_LINES_A_SECOND, monotonic))

    @property
    def topics(self) -> Topics:
        return self._aside.get(self.controller.failover.role, self.own_topics)

    def tick_if_due(self) -> bool:
        if due := self._now() >= self.controller.wake:
            self.handle(Tick())
        return due

    def receive(self, topic: str, payload: bytes, retained: bool) -> str | None:
        """Take a message from the broker, and return its kind of input. It never raises."""
        kind = None
        try:
            if part := self._handovers.part_in(topic):
                kind = "handover"
                if handover := self._handovers.read(part, payload, retained):
                    self.handle(handover)
            for read in () if part else self.inbox.read(topic, payload, retained, self._now()):
                kind = read.kind
                self.received[kind] += 1
                not_used = self.handle(read.event) if read.event else None
                if reason := read.refusal or not_used:
                    if retained and kind not in ("command", "claim"):
                        reason += ". It is retained; an empty retained message on this topic removes it"
                    self.refuse(kind, topic, reason, hazard=self._is_hazard(read.event))
                if read.command_id and self.controller.failover.role is not Role.STANDBY:
                    self._reply(Reply(read.command_id, False, read.refusal))
        except InputError as error:
            self.refuse(kind or "unknown", topic, str(error))
        except Exception:  # our own fault; but a retained message would bring it back at every restart
            log.exception("a message could not be handled")
            self.refuse(kind or "unknown", topic, "Sunstep failed on this message; see its log")
        return kind

    def _is_hazard(self, event: Input | None) -> bool:
        if isinstance(event, Weather):
            return max(event.wind_speed or 0.0, event.wind_gust or 0.0) >= self.config.safety.wind_stow
        return isinstance(event, Interlock) and (event.over_temperature or not event.flow_ok)

    def handle(self, event: Event) -> str | None:
        """Safety moves go out at once. All else that binds us waits until it is stored, and is handed over first.

        Returns why the controller refused the event, if it did.
        """
        if isinstance(event, Link) and not event.up:
            self.inbox.link_lost()
        refusal = None
        after_saving: list[Setpoint | Reply | Handover] = []
        for action in self.controller.handle(event, self._now()):
            match action:
                case Setpoint() if action.urgent:
                    self._send(action)
                case Handover() if action.urgent:
                    self._hand_over(action)
                case Setpoint() | Reply() | Handover():
                    after_saving.append(action)
                case Save():
                    self.writes.save(action.changes)
                case Solve():
                    self._threads.submit(action)
                case Learn():
                    self._threads.submit_background(partial(fit_span, action.span), self._fitted)
                case Heartbeat():
                    beat = Outgoing(self.topics.heartbeat, partial(HeartbeatMessage, time=action.time), qos=0)
                    self.outbox.put(Priority.SAFETY, beat, first=True)
                case Claim():
                    claim = Outgoing(self.topics.claim, partial(ClaimMessage.of, action), qos=0)
                    self.outbox.put(Priority.SAFETY, claim, first=True)
                case Rejected():
                    refusal = action.reason
                case Entry():
                    self._log(action)
        if after_saving:
            self.writes.afterwards(partial(self._release, after_saving))
        return refusal

    def _fitted(self, outcome: Findings | Exception) -> None:
        self.handle(Fitted(outcome))

    def _release(self, actions: list[Setpoint | Reply | Handover]) -> None:
        for action in actions:
            if isinstance(action, Setpoint):
                self._send(action)
            elif isinstance(action, Handover):
                self._hand_over(action)
            elif action.ok and self.writes.behind:
                self._reply(Reply(action.id, True, "in force, but not stored: a restart would lose it"))
            else:
                self._reply(action)

    def _send(self, setpoint: Setpoint) -> None:
        outgoing = Outgoing(self.topics.setpoint(setpoint.sca), partial(self._if_current, setpoint))
        priority = Priority.SAFETY if setpoint.urgent else Priority.CONTROL
        self.outbox.put(priority, outgoing, (setpoint.sca, setpoint.seq))

    def _if_current(self, setpoint: Setpoint) -> str | None:
        """While a setpoint waited, a newer one, a lock-out or an outage may have withdrawn it."""
        if not self.controller.stands(setpoint):
            return None
        self.setpoints[setpoint.mode] += 1
        return encode_setpoint(setpoint)

    def _hand_over(self, handover: Handover) -> None:
        def write() -> str | None:
            # Once another controller may be in charge, what it has retained must not be replaced.
            return (
                None if handover.active and not self.controller.acting else self._handovers.encode(handover)
            )

        outgoing = Outgoing(self._handovers.topic(handover.part), write, retain=handover.active)
        self.outbox.put(Priority.SAFETY if handover.urgent else Priority.CONTROL, outgoing, key=object())

    def _reply(self, reply: Reply) -> None:
        message = ReplyMessage(
            id=reply.id, ok=reply.ok, error=reply.error, subfield=self.config.field.subfield
        )
        self.outbox.put(Priority.CONTROL, Outgoing(self.topics.reply, lambda: message), key=object())

    def refuse(self, kind: str, topic: str, reason: str, hazard: bool = False) -> None:
        topic, reason = printable(topic[:200]), printable(reason)
        self.handle(Refusal(kind, topic, reason, hazard))
        if self._refusals[kind, hazard].allows():
            log.warning("message rejected", topic=topic, reason=reason)
            message = RejectedMessage(topic=topic, reason=reason)
            self.outbox.put(Priority.REPORT, Outgoing(self.topics.rejected, lambda: message), key=object())

    def _log(self, entry: Entry) -> None:
        self.writes.log(entry)
        if self._log_lines[entry.kind].allows():  # the stored log has them all
            (log.warning if entry.kind == "alarm" else log.info)(entry.kind, text=entry.text)
