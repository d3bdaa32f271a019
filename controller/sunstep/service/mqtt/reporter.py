"""Keeps the retained status and plans up to date."""

import asyncio
import time

from sunstep.control.reasons import reason
from sunstep.control.role import Role
from sunstep.control.snapshot import Snapshot
from sunstep.service.logs import reporting
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.messages import Message
from sunstep.service.mqtt.outbox import Outgoing, Priority
from sunstep.service.mqtt.reports import plan_of, status_of
from sunstep.service.mqtt.topics import Topics

STATUS_SECONDS = 2.0
LEAST_STATUS_SECONDS = 0.25  # however fast the alarms change
TURN_SECONDS = 0.1
# A large field's plans trickle out, so that they never crowd a setpoint or hold up the event loop.
STEPS_PER_TURN = 4
PLANS_PER_STEP = 3
SCAS_PER_STEP = 25


async def report(control: ControlLoop, topics: Topics, stop: asyncio.Event) -> None:
    """Until `stop`, or until our role changes the topics."""
    reporter = _Reporter(control, topics)
    steps = [("status", reporter.publish_status), *[("plans", reporter.publish_plans)] * STEPS_PER_TURN]
    while control.topics is topics and not stop.is_set():
        for name, publish in steps:
            if not control.is_urgent():
                with reporting(name):
                    publish(await control.snapshot_apart())
                await asyncio.sleep(0)
        await asyncio.sleep(TURN_SECONDS)


class _Reporter:
    """Each message is written here and now, so that nothing can fail on its way out."""

    def __init__(self, control: ControlLoop, topics: Topics) -> None:
        self._outbox, self._topics = control.outbox, topics
        self._status_at = -STATUS_SECONDS
        self._headline: object = None
        self._published: dict[int, object] = {}
        self._next = 0

    def _publish(self, topic: str, message: Message, qos: int) -> None:
        text = message.encode()
        self._outbox.put(Priority.REPORT, Outgoing(topic, lambda: text, qos, retain=True))

    def publish_status(self, field: Snapshot) -> None:
        headline = (len(field.alarms), field.waiting_for)
        pause = STATUS_SECONDS if headline == self._headline else LEAST_STATUS_SECONDS
        aside = self._topics.status.startswith(f"{self._topics.root}/standby/")
        settled = field.role is not Role.LISTENING and aside == (field.role is Role.STANDBY)
        if settled and time.monotonic() >= self._status_at + pause:
            self._headline, self._status_at = headline, time.monotonic()
            self._publish(self._topics.status, status_of(field), qos=1)

    def publish_plans(self, field: Snapshot) -> None:
        for _ in range(min(len(field.specs), SCAS_PER_STEP) if field.acting else 0):
            if self._outbox.waiting(Priority.REPORT) >= PLANS_PER_STEP:
                return
            index, self._next = self._next, (self._next + 1) % len(field.specs)
            sca = field.sca(index)
            state = (reason(field, sca), sca.course.schedule, sca.decision)
            if self._published.get(index) != state:
                self._published[index] = state
                self._publish(self._topics.plan(sca.spec.id), plan_of(field, sca), qos=0)
