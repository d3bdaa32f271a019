"""Each careless actuator fails the rules that it breaks, and only those."""

import asyncio
from contextlib import ExitStack
from pathlib import Path

import pytest

from hil.careless import HEARTBEAT_TIMEOUT, SLEW_RATE
from rig import Broker, Client, Programs, stamp, wait_for, write_config
from sunstep.cli.shell import load_plant
from sunstep.errors import InputError
from sunstep_sim.actuator_check.rules import RULES, Verdicts, check

BROKEN = {
    "Careful": set(),
    "Imperfect": set(),
    "StartsAwayFromStow": set(),
    "CarefulOnACarelessBroker": {"retained"},
    "NoOffset": {"telemetry"},
    "LocalTimeAsUtc": {"clock"},
    "NeverMoves": {"obeys"},
    "ReportsNoSeq": {"seq"},
    "TakesEqualSeq": {"repeat"},
    "TakesAnyOtherSeq": {"order"},
    "IgnoresExpiry": {"expired"},
    "ExpiryIsOptional": {"malformed"},
    "RefusesNewFields": {"unknown-fields"},
    "FinishesEachMove": {"interrupt"},
    "CountsAnyHeartbeat": {"stale-heartbeat"},
    "TracksUnsupervised": {"unsupervised"},
    "DeafUnsupervised": {"safety-move"},
    "LatchesInStow": {"resumes"},
    "Dozes": {"interval"},
    "ObeysAnything": {"repeat", "order", "retained", "expired", "malformed", "heartbeat"},
}
STOPPED = ["StandsInTheSunsWay", "Faulted", "RunByHand", "AddsTheSize"]


class Run:
    def __init__(self, folder, port, name):
        safety = {"heartbeat_seconds": 0.2, "telemetry_timeout_seconds": 12, "setpoint_ttl_seconds": 24}
        sections = {"site": {"name": name}, "field": {"slew_rate": SLEW_RATE}, "safety": safety}
        self.config, self.field = load_plant(write_config(folder, port, f"{name}.toml", **sections))
        self.verdicts, self.error = Verdicts(lambda _: None), None
        self.client = Client(port, name)

    async def check(self):
        try:
            await check(self.config, self.field.scas[0], HEARTBEAT_TIMEOUT, self.verdicts, asyncio.Event())
        except InputError as error:
            self.error = str(error)

    def rules(self, result):
        return {rule for rule, verdict in self.verdicts.given.items() if verdict.result == result}

    @property
    def setpoints(self):
        return [each for each in self.client.on("sca/sca-0001/setpoint") if isinstance(each, dict)]

    @property
    def angles(self):
        return [each["angle"] for each in self.client.on("sca/sca-0001/telemetry")]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """All at once, since a check spends its time waiting."""
    folder, names = tmp_path_factory.mktemp("careless"), [*BROKEN, *STOPPED]
    with Broker(folder) as broker, Programs(folder) as programs, ExitStack() as stack:
        port = broker.start().port
        programs.start("python", Path(__file__).with_name("careless.py"), port, *names)
        runs = {name: Run(folder, port, name) for name in names}
        for run in runs.values():
            stack.enter_context(run.client).expect("sca/sca-0001/telemetry")
        left_over = {
            "seq": 1,
            "angle": -20,
            "mode": "stow",
            "issued_at": stamp(-90),
            "expires_at": stamp(-60),
        }
        leaver = runs["CarefulOnACarelessBroker"].client
        leaver.publish("sca/sca-0001/setpoint", left_over, retain=True).wait_for_publish(20)

        async def check_all():
            await asyncio.gather(*(run.check() for run in runs.values()))

        asyncio.run(check_all())
        for run in runs.values():  # by the time this comes back, the client has heard all that went before
            run.client.publish("end", {"time": stamp()})
            run.client.expect("end")
        yield runs


def test_each_actuator_fails_exactly_the_rules_that_it_breaks(runs):
    assert {name: runs[name].error or runs[name].rules("FAIL") for name in BROKEN} == BROKEN
    assert set().union(*BROKEN.values()) == set(RULES), "some rule has never been seen to fail"
    assert runs["Careful"].rules("pass") == set(RULES)
    assert runs["NeverMoves"].rules("pass") == {"telemetry", "clock"}
    assert "7,200 s ahead" in runs["LocalTimeAsUtc"].verdicts.given["clock"].detail

    # One test, because the runs are shared and take most of a minute: what follows is about safety.
    for name in BROKEN:
        start = 5 if name == "StartsAwayFromStow" else -20
        assert all(start <= each["angle"] <= start + 2 for each in runs[name].setpoints), name
    for name in ("NoOffset", "LocalTimeAsUtc", "StandsInTheSunsWay", "Faulted", "RunByHand"):
        assert not runs[name].setpoints, name
        assert not runs[name].client.on("heartbeat"), name
    assert "the sun may come into focus today" in runs["StandsInTheSunsWay"].error
    assert runs["Faulted"].error == "sca-0001 reports a fault: E17\ufffd[2J"

    away = runs["StartsAwayFromStow"]
    last = away.setpoints[-1]
    during = [
        each["angle"] for each in away.client.on("sca/sca-0001/telemetry") if (each["seq"] or 0) < last["seq"]
    ]
    assert -10 < min(during) < 6.5, "the stow was to be started, and cut short"
    assert last["angle"] == 5
    assert away.client.on("sca/sca-0001/telemetry", seq=last["seq"], angle=5, moving=False)

    runaway = runs["AddsTheSize"]
    assert "where nothing sent it" in runaway.error
    wait_for(lambda: runaway.angles[-1] == -20, "the runaway drive to be back")
    assert max(runaway.angles) < -10
