"""Notice when the broker drops what we publish. An ACL does that without a word to the sender."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from sunstep.service.mqtt.broker import Client, try_subscribe
from sunstep.service.mqtt.topics import Topics

ROUND_SECONDS = 1.0
# A message is missing once the broker has answered this many later requests. Counting answers instead of
# seconds keeps a slow broker, or a stall of our own, from raising an alarm.
PATIENCE_ROUNDS = 3
FORGET_ROUNDS = 60  # for a dropped topic that is no longer used, while others of its kind get through
SAMPLE_SIZE = 16  # SCAs whose setpoints are read back from the start
LARGEST_SAMPLE = 64
RECENT_PAYLOADS = 256  # remembered for each topic; a stepped clock sends heartbeats in quick succession

CONSEQUENCES = {
    "claim": "other controllers cannot hear this one",
    "heartbeat": "the drives will make themselves safe",
    "setpoint": "the drives get no orders",
    "status": "nobody sees this controller's status",
    "handover": "a standby would not know the holds",
}


def login_of(username: str | None) -> str:
    return f"the login {username!r}" if username else "a client with no login"


@dataclass
class _Watched:
    kind: str
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=RECENT_PAYLOADS))  # hashes of payloads
    awaited_since: int | None = None  # the round of the oldest message that has not come back
    sent_in: int = 0
    dropped: bool = False


class ReadBack:
    """Subscribes to what we publish, and tells `on_trouble` of each kind that stops or resumes coming back.

    Claims are left to the failover, which must hear its own before it may act.
    """

    def __init__(self, on_trouble: Callable[[str, str | None], None]) -> None:
        self._on_trouble = on_trouble
        self._watched: dict[str, _Watched] = {}
        self._troubles: dict[str, str] = {}
        self._heard_in: dict[str, int] = {}  # by kind
        self._round = 0
        self._handover: str | None = None  # how the topics of its parts start, if they can be read
        self._sample: deque[str] = deque()
        self._sample_used = False  # in this round
        self._unsampled: str | None = None  # the last topic used outside those watched

    async def begin(self, client: Client, topics: Topics, scas: Sequence[str], handover: bool) -> list[str]:
        """Start on a new connection, which may read handovers already. Returns the topics that it may not read."""
        sample = [topics.setpoint(sca) for sca in scas[:: -(-len(scas) // SAMPLE_SIZE) or 1]]
        kinds = {topics.heartbeat: "heartbeat", topics.status: "status"} | dict.fromkeys(sample, "setpoint")
        refused = await try_subscribe(client, list(kinds), qos=0)
        before = self._watched
        self._handover = f"{topics.handover}/" if handover else None
        kinds |= {topic: "handover" for topic in before if self._is_handover(topic)}
        self._watched = {
            topic: _Watched(kind, sent_in=self._round, dropped=topic in before and before[topic].dropped)
            for topic, kind in kinds.items()
            if topic not in refused
        }
        self._sample = deque(topic for topic in sample if topic not in refused)
        return refused

    def _is_handover(self, topic: str) -> bool:
        return self._handover is not None and topic.startswith(self._handover)

    def sent(self, topic: str, payload: bytes) -> None:
        if (watched := self._watched.get(topic)) is None:
            if topic.endswith("/setpoint"):
                self._unsampled = topic
            if not (payload and self._is_handover(topic)):
                return
            watched = self._watched[topic] = _Watched("handover")
        watched.recent.append(hash(payload))
        watched.sent_in = self._round
        self._sample_used |= watched.kind == "setpoint"
        if watched.awaited_since is None:
            watched.awaited_since = self._round

    def heard(self, topic: str, payload: bytes) -> bool:
        """Take an arriving message. Returns whether it is of use to nobody else."""
        if (watched := self._watched.get(topic)) is None:
            return False
        if hash(payload) in watched.recent:  # another controller's message on the same topic proves nothing
            watched.awaited_since, watched.dropped = None, False
            self._heard_in[watched.kind] = self._round
        return watched.kind != "handover"

    async def watch(self, client: Client, username: str | None) -> None:
        """Runs until the connection is lost."""
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            await client.round_trip()
            self._round += 1
            self._judge(client, username)
            if self._unsampled and not self._sample_used:
                await self._add_to_sample(client, self._unsampled)
            self._unsampled, self._sample_used = None, False

    async def _add_to_sample(self, client: Client, topic: str) -> None:
        """Only other SCAs are being moved. If this one's setpoint was dropped, it will be sent again."""
        if len(self._sample) >= LARGEST_SAMPLE:
            del self._watched[oldest := self._sample.popleft()]
            await client.drop_subscription(oldest)
        if topic not in self._watched and not await try_subscribe(client, [topic], qos=0):
            self._watched[topic] = _Watched("setpoint")
            self._sample.append(topic)

    def _judge(self, client: Client, username: str | None) -> None:
        troubles: dict[str, str] = {}
        for topic, watched in self._watched.items():
            if watched.awaited_since is not None and self._round - watched.awaited_since > PATIENCE_ROUNDS:
                watched.dropped = True
            if self._heard_in.get(watched.kind, 0) > watched.sent_in + FORGET_ROUNDS:
                watched.awaited_since, watched.dropped = None, False
            if watched.dropped and watched.kind not in troubles:
                troubles[watched.kind] = _trouble(watched.kind, topic, username, client.refused.get(topic))
        before, self._troubles = self._troubles, troubles
        for kind in CONSEQUENCES:
            if troubles.get(kind) != before.get(kind):
                self._on_trouble(kind, troubles.get(kind))


def _trouble(kind: str, topic: str, username: str | None, refusal: str | None) -> str:
    login = login_of(username)
    if refusal:
        return f"the broker refuses {topic} ({refusal}), so {CONSEQUENCES[kind]}; let {login} write it in the ACL"
    return (
        f"what we publish on {topic} does not come back from the broker: its ACL does not let {login} write it, "
        f"and {CONSEQUENCES[kind]}, or else does not let it read it; allow both"
    )
