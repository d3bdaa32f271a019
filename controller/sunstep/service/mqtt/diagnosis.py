"""Why a login failed, in words that name the key to change."""

import asyncio
import secrets
import ssl

import aiomqtt

from sunstep.config.mqtt import Mqtt
from sunstep.service.mqtt.client import BrokerError, Client

TRIAL_SECONDS = 2.0
LOGIN_FAILURES = (aiomqtt.MqttError, BrokerError, TimeoutError, ValueError)
# What TLS and WebSockets say when the other side speaks something else.
_MISMATCH_WORDS = ("ssl", "handshake", "reset by peer", "broken pipe", "eof occurred")


def refusal(error: Exception) -> str | None:
    """MQTT's name for the reason, if the broker gave one."""
    return str(error.rc) if isinstance(error, aiomqtt.MqttCodeError) else None


def hung_up(error: Exception) -> bool:
    """Whether the broker closed the connection without a word."""
    return isinstance(error, BrokerError)


async def explain(error: Exception, settings: Mqtt, identifier: str, tls: ssl.SSLContext | None) -> str:
    text = str(error)
    if reason := refusal(error):
        return _explain_refusal(reason, settings, identifier)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"its certificate is not trusted; check mqtt.ca_file and mqtt.host ({text})"
    if hung_up(error) or isinstance(error, TimeoutError) or any(w in text.lower() for w in _MISMATCH_WORDS):
        return await _explain_silence(error, settings, identifier, tls)
    return text


def _explain_refusal(reason: str, settings: Mqtt, identifier: str) -> str:
    match reason:
        case "Client identifier not valid":
            return f"it refuses the client id {identifier!r}; set mqtt.client_id to fit its rule"
        case "Bad user name or password":
            return "it refuses the login; check mqtt.username and the password"
        case "Not authorized":  # Mosquitto's one answer to both
            login = "check mqtt.username and the password" if settings.username else "set mqtt.username"
            return (
                f"it refuses the login or the client id {identifier!r}, and does not say which; "
                f"if it has a rule for client ids, set mqtt.client_id, and otherwise {login}"
            )
        case "Unsupported protocol version":
            return _other_protocol(settings)[1]
        case _:
            return f"it refuses the connection: {reason.lower()}"


def _other_protocol(settings: Mqtt) -> tuple[str, str]:
    other = "3.1.1" if settings.protocol == "5" else "5"
    return other, f'it speaks MQTT {other} and not {settings.protocol}; set mqtt.protocol = "{other}"'


async def _explain_silence(error: Exception, settings: Mqtt, name: str, tls: ssl.SSLContext | None) -> str:
    """Ask the same port in the other ways that it might speak, with no login, so that no password leaks."""
    protocol, protocol_advice = _other_protocol(settings)
    if settings.transport == "tcp":
        transport, transport_advice = (
            "websockets",
            'it is a WebSocket listener; set mqtt.transport = "websockets"',
        )
    else:
        transport, transport_advice = "tcp", 'it speaks plain MQTT; set mqtt.transport = "tcp"'
    if tls:
        other_tls, tls_advice = None, "it does not use TLS; remove mqtt.tls, mqtt.ca_file and mqtt.cert_file"
    else:
        other_tls, tls_advice = ssl.create_default_context(), "it expects TLS; set mqtt.tls or mqtt.ca_file"
    trials = {
        f"it drops our login without a reason; check mqtt.client_id ({name!r}) and mqtt.username": ({}, tls),
        protocol_advice: ({"protocol": protocol}, tls),
        transport_advice: ({"transport": transport}, tls),
        tls_advice: ({}, other_tls),
    }
    answers = await asyncio.gather(
        *(
            _answers(settings.model_copy(update={"username": None, **changes}), context)
            for changes, context in trials.values()
        )
    )
    for advice, answered in zip(trials, answers, strict=True):
        if answered:
            return advice
    if "WebSocket" in str(error):
        return f"it opens no WebSocket at {settings.websocket_path}; check mqtt.websocket_path and mqtt.port"
    if isinstance(error, TimeoutError):
        return "it takes the connection but does not answer; it may be hung, or mqtt.port may be wrong"
    if tls:
        return "it closes the connection; check whether it asks for a client certificate (mqtt.cert_file)"
    return (
        "it closes the connection; check mqtt.port, and whether it is a WebSocket listener (mqtt.transport)"
    )


async def _answers(settings: Mqtt, tls: ssl.SSLContext | None) -> bool:
    """Whether the port understands this way of speaking. A refusal shows that as well as a welcome."""
    client = Client(settings, f"sunstep{secrets.token_hex(4)}", tls=tls)
    try:
        async with asyncio.timeout(TRIAL_SECONDS):
            await client.log_in()
            await client.log_out()
    except LOGIN_FAILURES as error:
        understood = refusal(error) not in (None, "Unsupported protocol version")
        return understood or "CERTIFICATE_VERIFY_FAILED" in str(error)
    finally:
        client.abort()
    return True
