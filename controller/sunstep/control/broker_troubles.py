"""Topics that the broker does not carry as it should: their alarms, and what they excuse a drive of."""

from sunstep.control.alarms import Alarms
from sunstep.control.drive.drive import Surroundings
from sunstep.control.events import BrokerHealth
from sunstep.control.failover import Failover
from sunstep.control.role import Role


class BrokerTroubles:
    def __init__(self, around: Surroundings) -> None:
        self._around = around
        self._troubles: dict[str, str] = {}  # by topic
        self._alarmed: dict[str, str] = {}

    def note(self, health: BrokerHealth) -> None:
        self._troubles.pop(health.topic, None)
        if health.trouble:
            self._troubles[health.topic] = health.trouble
        self._around.heartbeat_doubted = "heartbeat" in self._troubles
        self._around.setpoints_doubted = "setpoint" in self._troubles

    def review(self, failover: Failover, alarms: Alarms, now: float) -> None:
        # A controller that is alone does well on a broker that retains nothing.
        troubles = {
            topic: text for topic, text in self._troubles.items() if failover.peers or topic != "retain"
        }
        if failover.claim_is_dropped(now):
            active = failover.role is Role.ACTIVE
            so = "a second controller could start beside us" if active else "we do not take the field"
            troubles["claim"] = (
                f"our claim does not come back from the broker, so {so}; check its ACL for claim"
            )
        for topic in self._alarmed | troubles:
            alarms.set("broker_topic", troubles.get(topic), now, topic)
        self._alarmed = troubles
