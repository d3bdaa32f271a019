"""Setpoints, between the controller's form and the wire's."""

from sunstep.control.actions import Setpoint
from sunstep.service.mqtt.messages import SetpointMessage


def setpoint_message(order: Setpoint) -> SetpointMessage:
    return SetpointMessage(
        seq=order.seq,
        angle=order.angle,
        mode=order.mode,
        issued_at=order.issued_at,
        expires_at=order.expires_at,
    )


def setpoint_of(message: SetpointMessage, sca: str) -> Setpoint:
    return Setpoint(sca, message.seq, message.angle, message.mode, message.issued_at, message.expires_at)
