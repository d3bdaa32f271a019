"""A commented config file, written from the model so that it cannot fall behind it."""

import json
import textwrap
from collections.abc import Mapping

from sunstep.config.base import Section
from sunstep.config.load import models_in
from sunstep.config.model import Config

EXAMPLE_SITE: Mapping[str, object] = {
    "name": "graz",
    "latitude": 47.0472,
    "longitude": 15.43643,
    "altitude": 344,
    "timezone": "Europe/Vienna",
}
_CHOSEN: dict[str, Mapping[str, object]] = {
    "field": {"scas": 4, "collector": "eurotrough"},
    "control": {"energy_target": 0.99},
}
# For keys that have no default.
_EXAMPLES: dict[str, object] = {
    "timezone": "Europe/Vienna",
    "subfield": "north",
    "acceptance": "curve.csv",
    "min_angle": -20,
    "max_angle": 180,
    "max_running": 100,
    "max_running_safety": 1000,
    "max_moves_per_day": 400,
    "moves_per_window": 20,
    "power_min": 250,
    "power_max": 400,
    "wind_release": 20,
    "username": "controller",
    "password_file": "mqtt-password",
    "ca_file": "ca.pem",
    "cert_file": "controller.pem",
    "key_file": "controller.key",
    "port": 8080,
}


def sections() -> dict[str, type[Section]]:
    return {
        name: field.annotation
        for name, field in Config.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }


def template(site: Mapping[str, object]) -> str:
    lines = [
        "# Sunstep's settings. Only [site] is needed. Paths are relative to this file.",
        "# A key that is commented out shows its default, or an example if it is marked so.",
    ]
    for name, section in sections().items():
        lines += ["", f"[{name}]"]
        chosen = site if name == "site" else _CHOSEN.get(name, {})
        for key, field in section.model_fields.items():
            if key == "password":
                continue
            lines += [f"## {line}" for line in textwrap.wrap(field.description or "", 100)]
            if any(models_in(field.annotation)) and key not in chosen:
                lines.append(f"## ({key}: tables of their own; see the manual)")
                continue
            default = field.get_default(call_default_factory=True)
            example = default is None and key not in chosen
            value = chosen.get(key, (field.examples or [_EXAMPLES.get(key)])[0] if example else default)
            setting = f"{key} = {json.dumps(value, default=str)}"
            lines.append(setting if key in chosen else f"# {setting}{'  # example' * example}")
    return "\n".join(lines) + "\n"
