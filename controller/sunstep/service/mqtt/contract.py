"""The MQTT contract as an AsyncAPI 3 document, built from the topics, models and limits that the service uses."""

import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, models_json_schema

from sunstep.config.model import Config, Site
from sunstep.control.role import Role
from sunstep.forecast.readers.message import ForecastMessage
from sunstep.service.mqtt import claims, messages, reports, status
from sunstep.service.mqtt.inbox import LIMITS
from sunstep.service.mqtt.topics import Topics

Json = dict[str, Any]
Action = Literal["send", "receive"]


class Channel(NamedTuple):
    name: str  # of the attribute of Topics
    actions: tuple[Action, ...]  # the controller's
    models: tuple[type[BaseModel], ...]
    note: str
    qos: int = 1
    retain: bool = False

    @property
    def mode(self) -> JsonSchemaMode:
        return "validation" if "receive" in self.actions else "serialization"


IN: tuple[Action, ...] = ("receive",)
OUT: tuple[Action, ...] = ("send",)
CHANNELS = (
    Channel("forecast", IN, (ForecastMessage,), "A provider's own JSON is read here too.", retain=True),
    Channel("weather", IN, (messages.WeatherMessage,), "Without fresh wind readings the field stows."),
    Channel("interlock", IN, (messages.InterlockMessage,), "Without fresh readings the field defocuses."),
    Channel("fluid", IN, (messages.FluidMessage,), "Optional; for learning the pointing.", qos=0),
    Channel("command", IN, (messages.CommandMessage,), "A retained command is refused."),
    Channel("reply", OUT, (messages.ReplyMessage,), "One from each controller that a command concerns."),
    Channel("telemetry", IN, (messages.TelemetryMessage,), "From each drive.", qos=0),
    Channel("setpoint", OUT, (messages.SetpointMessage,), "Sent when the move is due."),
    Channel("plan", OUT, (status.PlanMessage,), "Sent when it changes.", qos=0, retain=True),
    Channel("heartbeat", OUT, (messages.HeartbeatMessage,), "Every safety.heartbeat_seconds.", qos=0),
    Channel("status", OUT, (status.StatusMessage, status.OfflineMessage), "Also the last will.", retain=True),
    Channel("rejected", OUT, (messages.RejectedMessage,), "Rate-limited, so a flood is not all reported."),
    Channel("claim", IN + OUT, (claims.ClaimMessage,), "A retained claim is refused.", qos=0),
    Channel("clock", IN, (messages.ClockMessage,), "Read only if clock.source is simulation."),
    Channel("clock_reply", OUT, (messages.ClockReplyMessage,), "Sent only if clock.source is simulation."),
)
PARAMETERS: dict[str, Json] = {
    "site": {"description": "site.name in the config."},
    "sca": {"description": "The SCA's id."},
    "subfield": {"description": "field.subfield in the config, where several controllers share a site."},
    "aside": {
        "description": "A controller in one of these roles publishes here, where no actuator listens.",
        "enum": [Role.SHADOW.value, Role.STANDBY.value],
    },
}


class _Schemas(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def field_is_required(self, field: Any, total: bool) -> bool:
        """The controller writes every field, defaults included."""
        return self.mode == "serialization" or super().field_is_required(field, total)


def asyncapi() -> Json:
    payloads, schemas = models_json_schema(
        [(model, channel.mode) for channel in CHANNELS for model in channel.models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Schemas,
    )
    channels: Json = {}
    operations: Json = {}
    for channel in CHANNELS:
        for address, id in _addresses(channel).items():
            channels[id] = _channel(channel, address)
            for action in channel.actions:
                operations[f"{action}_{id}"] = {
                    "action": action,
                    "channel": {"$ref": f"#/channels/{id}"},
                    "bindings": {"mqtt": {"qos": channel.qos, "retain": channel.retain}},
                }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Sunstep controller",
            "version": reports.VERSION,
            "description": "JSON over MQTT 3.1.1, as the controller sees it. Unknown fields are ignored. Times "
            "are ISO 8601 with an offset. Angles are degrees: by default 0 faces the east horizon and 90 the "
            "zenith. Readings in other spellings are understood too, and a hazard counts in any message.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {
            "parameters": PARAMETERS,
            "messages": {model.__name__: {"payload": payload} for (model, _), payload in payloads.items()},
            "schemas": schemas["$defs"],
        },
    }


def _topic_sets() -> Iterator[tuple[str, Topics]]:
    """Each way in which a controller may name its topics, with placeholders for the names."""
    config = Config(site=Site(name="site", latitude=0, longitude=0)).changed(site={"name": "{site}"})
    for aside in (None, "{aside}"):
        for subfield in (None, "{subfield}"):
            suffix = "_aside" * bool(aside) + "_subfield" * bool(subfield)
            yield suffix, Topics(config.changed(field={"subfield": subfield}), aside)


def _addresses(channel: Channel) -> dict[str, str]:
    """The channel's distinct addresses, each with an id."""
    ids: dict[str, str] = {}
    for suffix, topics in _topic_sets():
        topic = getattr(topics, channel.name)
        ids.setdefault(topic("{sca}") if callable(topic) else topic, channel.name + suffix)
    return ids


def _channel(channel: Channel, address: str) -> Json:
    def references(kind: str, names: list[str]) -> Json:
        return {name: {"$ref": f"#/components/{kind}/{name}"} for name in names}

    entry: Json = {
        "address": address,
        "description": channel.note,
        "parameters": references("parameters", re.findall(r"{(\w+)}", address)),
        "messages": references("messages", [model.__name__ for model in channel.models]),
    }
    if limit := LIMITS.get(channel.name):
        entry["x-max-bytes"] = limit.size
        if limit.rate:
            entry["x-max-per-second"] = limit.rate
    return entry
