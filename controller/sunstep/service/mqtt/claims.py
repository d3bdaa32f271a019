"""The messages between controllers."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sunstep.config.base import MAX_SCAS
from sunstep.config.model import Config
from sunstep.control.events import Claim, Handover
from sunstep.control.memory import FieldMemory, HoldsMemory, Memory, ScaMemory
from sunstep.errors import InputError
from sunstep.pointing import LoopRecord
from sunstep.service.mqtt.messages import Label, Message, Time, decode
from sunstep.service.mqtt.topics import Topics

MAX_HANDOVER_BYTES = 16 * 2**20
LAST_REVISION = 1e10  # revisions are about the Unix time


class ClaimMessage(Message):
    """Between controllers, so that two never drive one SCA."""

    instance: Label
    active_since: Time | None
    """Null while it listens or stands by."""
    scas: list[str] = Field(max_length=MAX_SCAS)
    standby: bool = False
    holds_revision: float | None = None
    """Of the holds that it has handed over."""
    wants_memory: bool = False
    """It asks the others to hand over all that they remember."""

    @classmethod
    def of(cls, claim: Claim) -> "ClaimMessage":
        return cls.model_construct(
            instance=claim.instance,
            active_since=claim.active_since,
            scas=list(claim.scas),
            standby=claim.standby,
            holds_revision=claim.holds_revision,
            wants_memory=claim.wants_memory,
        )

    def event(self) -> Claim:
        scas = tuple(self.scas)
        return Claim(
            self.instance, self.active_since, scas, self.standby, self.holds_revision, self.wants_memory
        )


class _HandoverMessage(Message):
    """Parts of the stored state. Only controllers read it."""

    instance: Label
    active: bool
    clock: Literal["wall", "simulation"]
    scas: dict[str, ScaMemory] = Field(default_factory=dict)
    plant: FieldMemory | None = None
    holds: HoldsMemory | None = None
    pointing: dict[str, LoopRecord] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _revisions_leave_room(self) -> Self:
        if holds := self.holds:
            entries = (holds.whole_field, *holds.loops.values(), *holds.scas.values())
            if not max(each.revision for each in entries) <= holds.revision <= LAST_REVISION:
                raise ValueError("its revisions are out of range")
        return self


class Handovers:
    """Reads and writes one controller's handover topics."""

    def __init__(self, config: Config, instance: str) -> None:
        self._root, self._clock = f"{Topics(config).handover}/", config.clock.source
        self._ours = f'{{"instance":"{instance}",'.encode()

    def topic(self, part: str) -> str:
        return self._root + part

    def part_in(self, topic: str) -> str | None:
        return topic[len(self._root) :] if topic.startswith(self._root) else None

    def encode(self, handover: Handover) -> str:
        memory = handover.memory
        message = _HandoverMessage.model_construct(
            instance=handover.instance,
            active=handover.active,
            clock=self._clock,
            scas=memory.scas,
            plant=memory.plant,
            holds=memory.holds,
            pointing=memory.pointing,
        )
        return message.encode()

    def read(self, part: str, payload: bytes, retained: bool) -> Handover | None:
        """None for one that tells us nothing. A simulation's state is nothing to a real field, and the reverse."""
        if not payload or part == "probe" or (part != "holds" and payload.startswith(self._ours)):
            return None
        if len(payload) > MAX_HANDOVER_BYTES:
            raise InputError(f"it is {len(payload):,} bytes and the limit is {MAX_HANDOVER_BYTES:,}")
        message = decode(_HandoverMessage, payload)
        if message.clock != self._clock:
            return None
        memory = Memory(message.scas, message.plant, message.holds, pointing=message.pointing)
        return Handover(message.instance, part, memory, message.active, retained=retained)
