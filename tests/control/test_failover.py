"""Two controllers on one simulated plant: whoever takes over has all that the other confirmed or learned."""

from dataclasses import replace

import pytest

from sunstep.control.actions import Heartbeat, Reply, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import Claim, Command, Handover, Link, Tick
from sunstep.control.memory import HoldsMemory, Memory
from sunstep.planning.request import Solve, solve_all
from sunstep.service.mqtt.claims import Handovers
from world import Morning


class Pair:
    """A broker in a few lines. Handovers cross it in their real encoding."""

    def __init__(self, *faults, **sections):
        morning = Morning(*faults, **{"field": {"scas": 2}} | sections)
        self.plant, self.start, self.now = morning.plant, morning.START, morning.START
        self.config, self.field = morning.controller.config, morning.controller.field
        self.online, self.disks, self.retained = {}, {}, {}
        self.sent, self.replies, self.drop = [], [], ()

    def boot(self, name):
        memory = self.disks.setdefault(name, Memory()).copy()
        self.connect(name, Controller(self.config, self.field, memory, self.now, f"{name}{self.now:.0f}"))

    def connect(self, name, controller):
        self.online[name] = controller
        for part, payload in self.retained.items():
            self._hand(name, part, payload, retained=True)
        self.tell(name, Link(up=True))

    def cut(self, name):
        self.tell(name, Link(up=False))
        return self.online.pop(name)

    def _hand(self, name, part, payload, retained):
        if heard := Handovers(self.config, self.online[name].failover.instance).read(part, payload, retained):
            self.tell(name, heard)

    def tell(self, name, event):
        for action in self.online[name].handle(event, self.now):
            match action:
                case _ if isinstance(action, self.drop):
                    pass
                case Setpoint():
                    self.sent.append((name, action))
                    self.plant.take(action, self.now)
                case Heartbeat():
                    self.plant.hear(action, self.now)
                case Solve():
                    self.tell(name, solve_all(action))
                case Save():
                    self.disks[name].update(action.changes)
                case Reply():
                    self.replies.append((name, action))
                case Claim():
                    self.publish(action)
                case Handover():
                    payload = Handovers(self.config, action.instance).encode(action).encode()
                    self.retained |= {action.part: payload} if action.active else {}
                    for other in self.online:
                        self._hand(other, action.part, payload, retained=False)

    def publish(self, event):
        for name in self.online:
            self.tell(name, event)

    def command(self, mode, **fields):
        self.publish(Command(f"c{self.now}{mode}", self.now, mode, **fields))

    def until(self, seconds):
        """Returns who sent what to which SCA."""
        before = len(self.sent)
        while (
            now := min([self.plant.wake, *(each.wake for each in self.online.values())])
        ) < self.start + seconds:
            self.now = max(now, self.now)
            for report in self.plant.advance(self.now):
                self.publish(report)
            for name, controller in self.online.items():
                if controller.wake <= self.now:
                    self.tell(name, Tick())
        self.now = self.start + seconds
        return {(name, each.sca, each.mode) for name, each in self.sent[before:]}

    def alarms(self, name):
        return {kind for kind, _ in self.online[name].alarms.standing}


@pytest.fixture
def pair():
    pair = Pair()
    pair.boot("a")
    pair.until(10)
    return pair


@pytest.mark.parametrize("overlap", [True, False], ids=["while the first runs", "after it has died"])
def test_a_standby_started_after_a_lockout_keeps_it_and_tracks_the_rest(pair, overlap):
    pair.command("lockout", scas=("sca-0001",))
    pair.until(200)
    if overlap:
        pair.boot("b")
        pair.retained.clear()
        pair.until(260)
        assert pair.alarms("a") == pair.alarms("b") == set()
    del pair.online["a"]
    if not overlap:
        pair.boot("b")
    assert pair.until(600) == {("b", "sca-0002", "track")}
    seqs = [each.seq for _, each in pair.sent if each.sca == "sca-0002"]
    assert seqs == sorted(set(seqs))


def test_a_standby_has_the_moves_used_and_what_was_learned_of_the_drives():
    pair = Pair(control={"moves_per_window": 6, "window_minutes": 60})
    pair.boot("a")
    pair.until(2400)
    pair.boot("b")
    pair.until(2420)
    first = pair.online.pop("a")
    assert (
        pair.online["b"].scas["sca-0001"].drive.learning.traits
        == first.scas["sca-0001"].drive.learning.traits
    )
    assert pair.online["b"].account.today == first.account.today
    assert pair.until(3590)
    assert sum(each.sca == "sca-0001" for _, each in pair.sent) == 6


def test_a_standby_keeps_a_wind_stow_that_began_before_it_was_started():
    pair = Pair({"kind": "wind", "value": 30.0, "at": 20, "seconds": 10})
    pair.boot("a")
    pair.until(100)
    pair.boot("b")
    pair.until(120)
    del pair.online["a"]
    assert {mode for *_, mode in pair.until(620)} == {"stow"}
    assert {mode for *_, mode in pair.until(760)} == {"track"}


@pytest.mark.parametrize("standby_lives", [True, False])
def test_a_controller_back_from_an_outage_keeps_a_lockout_that_the_other_confirmed(pair, standby_lives):
    pair.boot("b")
    pair.until(30)
    first = pair.cut("a")
    pair.until(50)
    pair.command("lockout", scas=("sca-0001",))
    assert pair.replies[-1][0] == "b"
    if not standby_lives:
        del pair.online["b"]
    pair.connect("a", first)
    assert pair.until(400) == {("b" if standby_lives else "a", "sca-0002", "track")}


def test_a_controller_that_cannot_know_the_holds_waits_for_an_operator(pair):
    pair.boot("b")
    pair.until(30)
    first = pair.cut("a")
    pair.until(50)
    del pair.online["b"]
    pair.retained.clear()
    pair.connect("a", first)
    assert pair.until(400) == set()
    assert pair.alarms("a") == {"holds_lost"}
    pair.command("auto")
    assert len(pair.until(500)) == 2


def test_a_pair_rides_out_a_broker_that_restarts_empty(pair):
    pair.boot("b")
    pair.until(30)
    both = {name: pair.cut(name) for name in "ab"}
    pair.retained.clear()
    for second, name in ((33, "a"), (36, "b")):
        pair.until(second)
        pair.connect(name, both[name])
    assert {name for name, *_ in pair.until(400)} == {"a"}
    assert pair.alarms("a") == pair.alarms("b") == set()


def test_a_standby_that_the_handover_does_not_reach_says_so_and_then_waits(pair):
    pair.drop = Handover
    pair.retained.clear()
    pair.boot("b")
    pair.until(40)
    assert pair.alarms("b") == {"second_controller"}
    del pair.online["a"]
    assert pair.until(400) == set()


def test_a_command_sent_between_a_death_and_the_takeover_is_obeyed_and_answered_once(pair):
    pair.boot("b")
    pair.until(30)
    pair.command("defocus")
    pair.until(40)
    del pair.online["a"]
    pair.command("stow")
    assert {mode for *_, mode in pair.until(100)} == {"stow"}
    assert [(name, reply.ok) for name, reply in pair.replies] == [("a", True), ("b", True)]


@pytest.mark.parametrize("overlap", [True, False])
def test_a_controller_with_a_shorter_table_stows_the_sca_that_the_other_drove(pair, overlap):
    if not overlap:
        del pair.online["a"]
    pair.field = replace(pair.field, scas=pair.field.scas[:1])
    pair.boot("b")
    pair.until(100 if overlap else 10)
    pair.online.pop("a", None)
    assert pair.until(400) == {("b", "sca-0001", "track"), ("b", "sca-0002", "stow")}


def test_no_controller_takes_the_field_through_a_broker_that_drops_claims():
    pair = Pair()
    pair.drop = Claim
    for name in "ab":
        pair.boot(name)
    assert pair.until(200) == set()
    assert "ACL" in pair.online["a"].alarms.standing["broker_topic", "claim"].text


def test_a_standby_with_damaged_state_learns_the_holds_and_stops_nothing(pair):
    pair.disks["b"] = Memory(holds=HoldsMemory(unknown=True))
    pair.boot("b")
    assert len(pair.until(200)) == 2
    del pair.online["a"]
    assert len(pair.until(500)) == 2
