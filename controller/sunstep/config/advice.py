"""Warnings about a config that is valid, but is likely not what was meant."""

from collections.abc import Sequence
from typing import Protocol

from sunstep.config.model import Config

_HORIZONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class _Sca(Protocol):
    @property
    def id(self) -> str: ...


class _Field(Protocol):
    """All that is needed of `physics.field.Field`, which the config may not import."""

    @property
    def scas(self) -> Sequence[_Sca]: ...


def orientation(axis_azimuth: float) -> str:
    """Which way the angles count."""
    zero, opposite = (_horizon(axis_azimuth + turn) for turn in (-90, 90))
    return f"with field.axis_azimuth = {axis_azimuth:g}, 0° faces the {zero}, 90° the zenith and 180° the {opposite}"


def _horizon(bearing: float) -> str:
    name = f"{_HORIZONS[round(bearing / 45) % len(_HORIZONS)]} horizon"
    return f"{name} (bearing {bearing % 360:g}°)" if bearing % 45 else name


def warnings(config: Config, field: _Field) -> list[str]:
    texts = []
    azimuth = config.field.axis_azimuth
    if not 45 <= azimuth <= 315:
        texts.append(
            f"field.axis_azimuth is {azimuth:g}, as SAM writes a north-south axis, but here that mirrors every "
            f"angle: 0° faces the {_horizon(azimuth - 90)}. If the drives count from the east, "
            f"write {(azimuth + 180) % 360:g}"
        )
    if ids := [sca.id for sca in field.scas if ":" in sca.id]:
        texts.append(
            f"SCA ids such as {ids[0]!r} ({len(ids):,} in all) hold a colon, which a Mosquitto login cannot; "
            "those drives cannot log in under their own ids, so rename them or connect them through a gateway"
        )
    root = f"{config.mqtt.topic_prefix}/{config.site.name}/"
    for _, key, mapping in config.inputs.mappings():
        topics = (mapping.topic_of(value) for value in mapping.values.values())
        if any(topic.startswith(root) for topic in topics):
            texts.append(f"{key} has a topic under {root}; no mapping applies to Sunstep's own topics there")
    return texts
