"""Keeps the retained status and plans up to date."""

import asyncio
import time
from functools import partial

from sunstep.control.failover import Role
from sunstep.control.reasons import reason
from sunstep.control.sca import ScaState
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.outbox import Outgoing, Priority
from sunstep.service.mqtt.status import PlanMessage, StatusMessage, plan_of, status_of
from sunstep.service.mqtt.topics import Topics

STATUS_SECONDS = 2.0
LOOK_SECONDS = 0.1
PLANS_PER_LOOK = 10  # a large field's plans trickle out, so that they never crowd a setpoint
SCAS_PER_LOOK = 200


async def report(control: ControlLoop, topics: Topics, stop: asyncio.Event) -> None:
    controller = control.controller
    scas = list(controller.scas.values())
    published: dict[ScaState, object] = {}
    turn, status_at, headline = 0, 0.0, None

    def status() -> StatusMessage:
        return status_of(controller, control.now())

    def plan(sca: ScaState) -> PlanMessage:
        return plan_of(controller, sca, control.now())

    while control.topics is topics and not stop.is_set():
        news = (len(controller.alarms.standing), tuple(controller.hazards.waiting_for))
        if controller.failover.role is not Role.LISTENING and (
            news != headline or time.monotonic() >= status_at
        ):
            headline, status_at = news, time.monotonic() + STATUS_SECONDS
            control.outbox.put(Priority.REPORT, Outgoing(topics.status, status, retain=True))
        now = control.now()
        for _ in range(min(len(scas), SCAS_PER_LOOK) if controller.acting else 0):
            if control.outbox.waiting(Priority.REPORT) >= PLANS_PER_LOOK:
                break
            sca, turn = scas[turn], (turn + 1) % len(scas)
            state = (reason(controller, sca, now), sca.schedule, sca.seq, sca.drive.running)
            if published.get(sca) != state:
                published[sca] = state
                control.outbox.put(
                    Priority.REPORT, Outgoing(topics.plan(sca.spec.id), partial(plan, sca), 0, True)
                )
        await asyncio.sleep(LOOK_SECONDS)
