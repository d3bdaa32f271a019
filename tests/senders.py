"""Hand messages to an Inbox as a plant's devices would send them."""

import json
import tomllib
from pathlib import Path

from sunstep.config.load import validate
from sunstep.config.model import Config
from sunstep.service.mqtt.inbox import Inbox

TIME, NOW = "2025-06-21T12:00:00Z", 1750507200.0
SITE = {"name": "graz", "latitude": 47.0, "longitude": 15.4}


class Plant:
    def __init__(self, toml=""):
        config = validate(Config, {"site": SITE} | tomllib.loads(toml), Path("plant.toml"))
        self.inbox = Inbox(config, monotonic=lambda: 0.0)

    def send(self, topic, payload, retained=False, now=NOW):
        """Text and bytes go as they are, and anything else as JSON."""
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        return self.inbox.read(topic, text.encode() if isinstance(text, str) else text, retained, now)

    def events(self, *arguments, **options):
        return [read.event for read in self.send(*arguments, **options) if read.event]

    def trusted(self, *arguments, **options):
        return [event for event in self.events(*arguments, **options) if getattr(event, "trusted", True)]
