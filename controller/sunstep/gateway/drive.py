"""The actuator contract, kept for a drive that only has a setpoint register."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from pymodbus.pdu import ModbusPDU

from sunstep.config.gateway import Command
from sunstep.gateway import wire
from sunstep.gateway.clock import PlantClock, Supervision
from sunstep.gateway.layout import Device, Part
from sunstep.gateway.link import Link, Urgency
from sunstep.gateway.polling import Poller
from sunstep.gateway.reports import Report, Understood
from sunstep.orders import SetpointMode
from sunstep.service.logs import log
from sunstep.service.mqtt.messages import SetpointMessage

RETRY_SECONDS = 0.25  # after a write that failed
URGENT_TRIES = 2  # after these a safety write no longer goes first, nor is waited for at the end


@dataclass(eq=False, slots=True)
class Order:
    angle: float
    mode: SetpointMode
    seq: int | None = None  # None for the gateway's own stow, which never expires
    expires_at: float = float("inf")
    failures: int = 0
    refused: bool = False  # its last write got an exception

    @property
    def safety(self) -> bool:
        return self.mode in ("stow", "defocus")


class Drive:
    def __init__(
        self, part: Part, device: Device, link: Link, clock: PlantClock, supervision: Supervision
    ) -> None:
        assert part.sca
        self.part, self.sca, self.supervision = part, part.sca, supervision
        self._device, self._link, self._clock = device, link, clock
        self.seq: int | None = None  # of the last setpoint that the device confirmed
        self.order: Order | None = None  # still to be written
        self.on_written: Callable[[], None] = lambda: None
        self._fault: float = 0
        self._local: bool | None = None if "local" in part.points else False  # None until it has been read

    def take(self, setpoint: SetpointMessage) -> str | None:
        """Make a setpoint the order, or say why not."""
        order = Order(setpoint.angle, setpoint.mode, setpoint.seq, setpoint.expires_at)
        last = self.order.seq if self.order and self.order.seq is not None else self.seq
        if last is not None and setpoint.seq <= last:
            return None if setpoint.seq == last else f"its seq is below {last}"  # a resend is no mistake
        if not self.sca.min_angle <= setpoint.angle <= self.sca.max_angle:
            return f"{setpoint.angle:g}° is outside the drive's limits"
        if self.supervision.ended:
            return "the gateway is stopping"
        if self._local:
            return "the drive is in local control"
        if objection := self._objection(order):
            return objection
        self.order = order
        return None

    def _objection(self, order: Order) -> str | None:
        if order.seq is not None and not self._clock.known:
            return "the simulated plant's clock has not been heard"
        if self._clock.now() >= order.expires_at:
            return "it has expired"
        if not order.safety and not self.supervision.fresh:
            return "there is no fresh heartbeat"
        return None

    def stow(self) -> None:
        """For want of a controller."""
        self.order = Order(self.sca.stow_angle, "stow")

    def call_off_stow(self) -> None:
        """The controller is back. A stow that could not be written until now would surprise it later."""
        if self.order and self.order.seq is None:
            self.order = None

    @property
    def refuses_stow(self) -> bool:
        return bool(self.order and self.order.mode == "stow" and self.order.refused)

    @property
    def beyond_reach(self) -> bool:
        """Whether waiting longer for its order to be written is of little use."""
        return bool(self._local or (self.order and self.order.failures >= URGENT_TRIES))

    async def carry_out(self, order: Order) -> None:
        """Try until the order is written, replaced or void."""
        while self.order is order:
            if objection := self._objection(order):
                log.warning("setpoint not written", sca=self.sca.id, seq=order.seq, reason=objection)
                self.order = None
                return
            try:
                await self._write(order)
            except wire.Withdrawn:
                pass
            except wire.Failure as failure:
                if not order.failures:
                    key = self.part.points["setpoint"].key
                    log.error("write failed", sca=self.sca.id, mode=order.mode, key=key, reason=str(failure))
                order.failures += 1
                order.refused = isinstance(failure, wire.Refused)
            else:
                self.seq = self.seq if order.seq is None else order.seq
                self.order = None if self.order is order else self.order
                self.on_written()
                return
            await asyncio.sleep(min(RETRY_SECONDS, self._clock.real(RETRY_SECONDS)))

    async def _write(self, order: Order) -> None:
        def wanted() -> bool:
            return self.order is order and self._local is False and not self._objection(order)

        urgency = Urgency.SAFETY if order.safety and order.failures < URGENT_TRIES else Urgency.MOVE
        # A safety move goes by the last poll. Any other has time to ask whether someone has taken the drive.
        if (local := self.part.points.get("local")) and (not order.safety or self._local is None):
            reading = (await Poller(self._link, self._device, [local]).poll(urgency))[local]
            if reading.value is None:
                raise wire.NoAnswer(f"{local.key} cannot be read: {reading.problem}")
            self._set_local(bool(reading.value))
        for request in self._requests(order):
            await self._link.ask(self._device, request, urgency, wanted)

    def _requests(self, order: Order) -> list[ModbusPDU]:
        points, multiple = self.part.points, self.part.write_multiple
        setpoint = points["setpoint"]
        requests = [wire.write_request("holding", setpoint.address, setpoint.encode(order.angle), multiple)]
        if (command := points.get("command")) and isinstance(spec := command.spec, Command):
            own = {"stow": spec.stow, "defocus": spec.defocus}.get(order.mode)
            value = spec.track if own is None else own
            requests.append(wire.write_request(command.table, command.address, [value], multiple))
        return requests

    def _set_local(self, local: bool) -> None:
        self._local = local
        if local and self.order and self.order.seq is not None:
            self.order = None  # it would be out of date by the time the drive is handed back

    def report(self, seen: Understood, seq: int | None) -> Report | None:
        """`seq` is the one that had been taken when the poll began, so that the readings are no older than it."""
        values = seen.values
        # A fault or local control ends only with a reading that can be trusted.
        if "local" in values and (values["local"] or not seen.doubted):
            self._set_local(bool(values["local"]))
        if "fault" in values and (values["fault"] or not seen.doubted):
            self._fault = values["fault"]
        bad_news = tuple(name for name in ("fault", "local") if values.get(name))
        if not bad_news and (seen.doubted or seen.problems.keys() & {"angle", "fault", "local"}):
            return None
        good = {} if seen.doubted else values
        fields: dict[str, object] = {name: good[name] for name in ("angle", "temperature") if name in good}
        if seq is not None:
            fields["seq"] = seq
        if "moving" in good:
            fields["moving"] = bool(good["moving"])
        if self._fault:
            fields["fault"] = self._fault
        if self._local or "local" in good:
            fields["local"] = self._local
        return Report(fields, bad_news)
