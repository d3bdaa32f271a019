"""The names of a site's MQTT topics."""

from sunstep.config.model import Config

WHOLE_SITE = "-all"  # in place of a subfield; no name starts with a hyphen


class Topics:
    def __init__(self, config: Config, aside: str | None = None) -> None:
        """`aside` ("shadow" or "standby") moves the outputs to where no actuator listens."""
        self.root = root = f"{config.mqtt.topic_prefix}/{config.site.name}"
        self.forecast = f"{root}/forecast"
        self.weather = f"{root}/weather"
        self.interlock = f"{root}/interlock"
        self.fluid = f"{root}/fluid"
        self.command = f"{root}/command"
        self.claim = f"{root}/claim"
        self.gateway_claim = f"{root}/gateway/claim"
        self.clock = f"{root}/clock"
        # Each part is retained one level below. It lies where an ACL lets every standby write.
        self.handover = f"{root}/standby/handover/{config.field.subfield or WHOLE_SITE}"
        # What is meant for a shadow controller alone. It reads these as well as the live ones.
        self.shadow_command = f"{root}/shadow/command"
        self.shadow_forecast = f"{root}/shadow/forecast"

        self._out = out = f"{root}/{aside}" if aside else root
        subfield = f"/{config.field.subfield}" if config.field.subfield else ""
        self.status = f"{out}/status{subfield}"
        self.heartbeat = f"{out}/heartbeat{subfield}"
        self.reply = f"{out}/command/reply"
        self.rejected = f"{out}/rejected"
        self.clock_reply = f"{out}/clock/reply"

    def telemetry(self, sca: str) -> str:
        return f"{self.root}/sca/{sca}/telemetry"

    def setpoint(self, sca: str) -> str:
        return f"{self._out}/sca/{sca}/setpoint"

    def plan(self, sca: str) -> str:
        return f"{self._out}/sca/{sca}/plan"

    def sca_in(self, topic: str, kind: str) -> str | None:
        """The id in `<root>/sca/<id>/<kind>`, or None for any other topic."""
        prefix, suffix = f"{self.root}/sca/", f"/{kind}"
        return (
            topic[len(prefix) : -len(suffix)] if topic.startswith(prefix) and topic.endswith(suffix) else None
        )
