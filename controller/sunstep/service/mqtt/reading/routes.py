"""Which mappings read which of the plant's topics."""

from functools import lru_cache

from sunstep.config.base import MAX_SCAS
from sunstep.config.model import Config
from sunstep.service.mqtt.reading.mapped import MappedInput
from sunstep.service.mqtt.reading.picking import Names

Route = tuple[MappedInput, dict[str, Names]]  # with its values on the topic, and the names in that topic


class Routes:
    def __init__(self, config: Config) -> None:
        self.inputs = [MappedInput(*each, config) for each in config.inputs.mappings()]
        self.of = lru_cache(maxsize=4 * MAX_SCAS)(self._find)

    def _find(self, topic: str) -> list[Route]:
        routes = []
        for mapped in self.inputs:
            matches = {name: picker.topic.match(topic) for name, picker in mapped.pickers.items()}
            if places := {name: names for name, names in matches.items() if names is not None}:
                routes.append((mapped, places))
        return routes

    def subscriptions(self) -> tuple[list[str], list[str]]:
        """The urgent ones and the rest, which have a connection each.

        One mapping's topics stay together, and so do two that overlap: over two connections a message could
        come twice, or a sign of life before the change that was sent ahead of it.
        """
        wanted = {
            each: [picker.topic.subscription for picker in each.pickers.values()] for each in self.inputs
        }
        urgent: list[str] = []
        moving = [each for each in wanted if each.kind in ("weather", "interlock")]
        while moving:
            added = [topic for each in moving for topic in wanted.pop(each)]
            urgent += added
            moving = [each for each, own in wanted.items() if any(_overlap(a, b) for a in own for b in added)]
        return list(dict.fromkeys(urgent)), list(dict.fromkeys(t for own in wanted.values() for t in own))


def _overlap(one: str, other: str) -> bool:
    levels = one.split("/"), other.split("/")
    return len(levels[0]) == len(levels[1]) and all(
        a == b or "+" in (a, b) for a, b in zip(*levels, strict=True)
    )
