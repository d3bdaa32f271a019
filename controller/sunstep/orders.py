"""The kinds of order: from the controller to a drive, and from an operator to the controller."""

from typing import Literal

SetpointMode = Literal["track", "defocus", "stow", "manual"]
CommandMode = Literal[
    "auto", "defocus", "stow", "manual", "lockout", "unlock", "band", "reset_pointing", "forget_senders"
]
