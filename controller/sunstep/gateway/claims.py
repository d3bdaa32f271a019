"""Keep two gateways from writing to one drive."""

import asyncio
import secrets
from collections.abc import Iterable

from sunstep.errors import InputError
from sunstep.service.mqtt.messages import Label, Message

LISTEN_SECONDS = 1.0  # that a new gateway waits for an answer to its claim
REPEAT_SECONDS = 10.0


class GatewayClaim(Message):
    """The drives that a gateway writes to, or is about to. Another that has any of them answers at once."""

    instance: Label
    writing: bool
    """False while it has just started, and waits for answers."""
    scas: list[Label]


class Displaced(InputError):
    """Another gateway has the drives, so this one must end without touching them."""


class Claims:
    def __init__(self, scas: Iterable[str]) -> None:
        self._scas = frozenset(scas)
        self._instance = secrets.token_hex(4)
        self.granted = asyncio.Event()  # set when the gateway may write
        self.echoed = False  # the broker lets us send and hear claims

    def ours(self) -> GatewayClaim:
        return GatewayClaim(instance=self._instance, writing=self.granted.is_set(), scas=sorted(self._scas))

    def hear(self, claim: GatewayClaim) -> bool:
        """Whether it must be answered. Raises Displaced if the other gateway has the better right."""
        if claim.instance == self._instance:
            self.echoed = True
            return False
        shared = sorted(self._scas.intersection(claim.scas))
        if shared and (claim.writing, claim.instance) > (self.granted.is_set(), self._instance):
            more = f" and {len(shared) - 1} more" * (len(shared) > 1)
            raise Displaced(
                f"another gateway writes to {shared[0]}{more}; stop it, or take them out of gateway.drives here"
            )
        return bool(shared)
