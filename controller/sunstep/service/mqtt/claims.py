"""The messages between controllers."""

from typing import Self

from pydantic import Field

from sunstep.config.base import MAX_SCAS
from sunstep.control.events import Claim
from sunstep.service.mqtt.messages import Label, Message, Time


class ClaimMessage(Message):
    """Between controllers, so that two never drive one SCA."""

    instance: Label
    active_since: Time | None
    """Null while it listens or stands by."""
    scas: list[str] = Field(max_length=MAX_SCAS)

    @classmethod
    def of(cls, claim: Claim) -> Self:
        return cls(instance=claim.instance, active_since=claim.active_since, scas=list(claim.scas))

    def event(self) -> Claim:
        return Claim(self.instance, self.active_since, tuple(self.scas))
