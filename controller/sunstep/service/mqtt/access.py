"""Learn what the broker does with a message, for commands that publish once and leave."""

import asyncio
import json
import secrets
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import aiomqtt

from sunstep.config.model import Config
from sunstep.config.mqtt import Mqtt
from sunstep.physics.field import Field
from sunstep.service.mqtt.broker import BrokerError, connect, try_subscribe
from sunstep.service.mqtt.readback import CONSEQUENCES, login_of
from sunstep.service.mqtt.topics import Topics

TAKE_SECONDS = 10.0  # for the broker to take a message, which may be a forecast of a megabyte
ECHO_SECONDS = 1.0  # after it has, for the message to come back
NOBODY = "-check"  # in place of an SCA or subfield; no name starts with a hyphen
LONG_AGO = "2000-01-01T00:00:00Z"


class Fate(Enum):
    CONFIRMED = auto()  # it came back
    TAKEN = auto()  # the broker says that it took it, but this login cannot read it
    DROPPED = auto()
    UNKNOWN = auto()  # it was dropped, or this login cannot read it


class Delivery(NamedTuple):
    fates: dict[str, Fate]  # by topic
    retains: bool  # whether the broker takes retained messages


class Verdict(NamedTuple):
    topic: str  # its kind, such as "heartbeat"
    ok: bool | None  # None for a note
    text: str


class _NotTaken(BrokerError):
    """The broker hung up, or fell silent, when it got the message."""


async def deliver(config: Config, purpose: str, messages: Mapping[str, bytes], retain: bool) -> Delivery:
    """Publish a payload on each topic, and read it back. Each must be safe to send twice."""
    settings = config.mqtt
    try:
        first = await _publish(settings, purpose, messages, retain)
    except _NotTaken:
        if not (retain and settings.retain):
            raise
        settings = settings.model_copy(update={"retain": False})  # MQTT 3.1.1 can only say so by hanging up
        first = await _publish(settings, purpose, messages, retain)
    unsure = {topic: messages[topic] for topic, fate in first.fates.items() if fate is Fate.UNKNOWN}
    if unsure and settings.protocol != "5":
        settings = settings.model_copy(update={"protocol": "5"})  # which tells the sender of a refusal
        try:
            first.fates.update((await _publish(settings, purpose, unsure, retain)).fates)
        except _NotTaken:
            first.fates.update(dict.fromkeys(unsure, Fate.DROPPED))
        except BrokerError:
            pass  # the broker does not speak it
    return first


async def _publish(settings: Mqtt, purpose: str, messages: Mapping[str, bytes], retain: bool) -> Delivery:
    readable: set[str] = set()
    awaited, all_back = dict(messages), asyncio.Event()

    def hear(message: aiomqtt.Message) -> None:
        readable.add(topic := message.topic.value)
        if awaited.get(topic) == message.payload:
            del awaited[topic]
        if not awaited:
            all_back.set()

    async with connect(settings, purpose, on_message=hear) as client:
        await try_subscribe(client, list(messages))
        try:
            async with asyncio.timeout(TAKE_SECONDS):
                for topic, payload in messages.items():
                    client.send(topic, payload, retain=retain)
                await client.flush()
                await client.round_trip()
        except (TimeoutError, BrokerError) as error:
            raise _NotTaken(
                f"the broker did not take the message on {', '.join(messages)} ({str(error) or 'no answer'}); "
                "check its ACL and its limit on message size"
            ) from None
        if awaited.keys() - client.refused.keys():
            with suppress(TimeoutError):
                async with asyncio.timeout(ECHO_SECONDS):
                    await all_back.wait()
            await client.round_trip()  # a stall of our own must not pass for silence

    def fate(topic: str) -> Fate:
        if topic in client.refused:
            return Fate.DROPPED
        if topic not in awaited:
            return Fate.CONFIRMED
        if topic in readable:
            return Fate.DROPPED
        return Fate.TAKEN if settings.protocol == "5" else Fate.UNKNOWN

    return Delivery({topic: fate(topic) for topic in messages}, client.retains)


class _Probe(NamedTuple):
    real: str  # the topic that a controller uses
    beside: str  # one that an ACL's wildcards treat alike, but that is no drive's and no controller's
    payload: bytes  # it changes nothing even on the real topic


def _probes(config: Config, field: Field) -> dict[str, _Probe]:
    topics = Topics(config, "shadow" if config.control.shadow else None)
    out = f"{topics.root}/shadow" if config.control.shadow else topics.root
    expired = {"seq": 0, "angle": 0.0, "mode": "stow", "issued_at": LONG_AGO, "expires_at": LONG_AGO}
    probes = {
        "setpoint": _Probe(topics.setpoint(field.scas[0].id), topics.setpoint(NOBODY), _json(expired)),
        "heartbeat": _Probe(topics.heartbeat, f"{out}/heartbeat/{NOBODY}", _json({"time": LONG_AGO})),
        "status": _Probe(topics.status, f"{out}/status/{NOBODY}", b""),
    }
    if not config.control.shadow:
        no_scas: object = {"instance": f"check-{secrets.token_hex(4)}", "active_since": None, "scas": []}
        probes["claim"] = _Probe(topics.claim, topics.claim, _json(no_scas))
        beside = f"{topics.handover.rpartition('/')[0]}/{NOBODY}/{NOBODY}"
        probes["handover"] = _Probe(f"{topics.handover}/{NOBODY}", beside, b"")
    return probes


def _json(value: object) -> bytes:
    return json.dumps(value).encode()


async def check_access(config: Config, field: Field) -> list[Verdict]:
    """Whether the broker carries what a controller with this config publishes."""
    probes = _probes(config, field)
    first = await deliver(config, "check", {p.beside: p.payload for p in probes.values()}, retain=False)
    fates = {kind: first.fates[probe.beside] for kind, probe in probes.items()}
    # An ACL without wildcards allows only the real topics.
    again = {k: p for k, p in probes.items() if fates[k] is not Fate.CONFIRMED and p.real != p.beside}
    if again:
        second = await deliver(config, "check", {p.real: p.payload for p in again.values()}, retain=False)
        fates |= {kind: second.fates[probe.real] for kind, probe in again.items()}
    login = login_of(config.mqtt.username)
    verdicts = [_verdict(kind, probes[kind].real, fate, login) for kind, fate in fates.items()]
    if not await _retains(config, probes["status"].beside):
        lost = "a controller that starts finds no forecast and no handover waiting"
        verdicts.append(Verdict("retain", None, f"the broker retains no messages, so {lost}"))
    return verdicts


async def _retains(config: Config, unused_topic: str) -> bool:
    try:
        return (await deliver(config, "check", {unused_topic: b""}, retain=True)).retains  # stores nothing
    except _NotTaken:
        return True  # it is the topic that the broker minds


def _verdict(kind: str, topic: str, fate: Fate, login: str) -> Verdict:
    topic = topic.replace(NOBODY, "+")
    texts = {
        Fate.CONFIRMED: f"{login} may write and read {topic}",
        Fate.TAKEN: f"the broker's ACL does not let {login} read {topic} back; allow that",
        Fate.DROPPED: f"the broker's ACL does not let {login} write {topic}, so {CONSEQUENCES[kind]}",
        Fate.UNKNOWN: f"the broker's ACL does not let {login} write {topic}, or else read it; allow both",
    }
    return Verdict(kind, fate is Fate.CONFIRMED, texts[fate])
