"""Setpoints, between the controller's form and the wire's."""

from sunstep.control.actions import Setpoint
from sunstep.service.mqtt.messages import SetpointMessage
from sunstep.times import iso


def encode_setpoint(order: Setpoint) -> str:
    """The JSON of a SetpointMessage. Building the model for each SCA would slow a field-wide stow."""
    return (
        f'{{"seq":{order.seq},"angle":{float(order.angle)!r},"mode":"{order.mode}",'
        f'"issued_at":"{iso(order.issued_at)}","expires_at":"{iso(order.expires_at)}"}}'
    )


def setpoint_of(message: SetpointMessage, sca: str) -> Setpoint:
    return Setpoint(sca, message.seq, message.angle, message.mode, message.issued_at, message.expires_at)
