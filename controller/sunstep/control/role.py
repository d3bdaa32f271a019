"""What a controller is to its field."""

from enum import StrEnum, auto


class Role(StrEnum):
    LISTENING = auto()
    ACTIVE = auto()
    STANDBY = auto()
    SHADOW = auto()
