from copy import deepcopy
from dataclasses import replace

import pytest

from sunstep.control.actions import Setpoint
from sunstep.control.events import Claim, Link, Telemetry
from sunstep.planning import planner
from sunstep.planning.request import Solve
from world import Morning


class Lossy(Morning):
    """Loses the actions for which `lose` is true."""

    lose = staticmethod(lambda action: False)
    lost = ()

    def carry_out(self, actions):
        lost = [action for action in actions if self.lose(action)]
        self.lost = [*self.lost, *lost]
        super().carry_out([action for action in actions if action not in lost])


def test_a_lost_setpoint_is_sent_again_unchanged_and_counted_once():
    run = Lossy()
    run.lose = lambda action: isinstance(action, Setpoint) and not run.lost
    sent = run.until(400)
    assert sent[0] == run.lost[0]
    assert run.memory.scas["sca-0001"].counts.tracking_moves == len(sent) == len(set(sent))
    assert run.alarms() == set()


def test_a_stow_is_ordered_anew_for_as_long_as_it_is_not_taken():
    run = Lossy({"kind": "wind", "value": 30.0, "at": 5})
    run.lose = lambda action: isinstance(action, Setpoint) and run.now < run.START + 200
    [taken] = run.until(600)
    assert taken.issued_at > run.START + 170
    assert run.angle() == -20
    assert run.alarms() == {"wind"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "stuck"}, "does not follow"),
        ({"kind": "drift", "value": -1.0}, "drifts"),
        ({"kind": "silent"}, "is silent"),
        ({"kind": "drive_fault"}, "reports a fault: scripted fault"),
    ],
)
def test_a_drive_in_trouble_is_alarmed_left_out_and_taken_back(fault, words):
    run = Morning(fault | {"sca": "sca-0001", "at": 100, "seconds": 600}, field={"scas": 2})
    run.until(400)
    assert any(words in entry.text for entry in run.entries)
    assert "track" not in {each.mode for each in run.until(700) if each.sca == "sca-0001"}
    assert run.alarms() == {"drive"}
    assert abs(run.error("sca-0002")) < 0.6
    run.until(1200)
    assert run.alarms() == set()
    assert abs(run.error("sca-0001")) < 0.6


def test_a_drive_that_sticks_in_stow_is_taken_back_too():
    run = Morning(
        {"kind": "stuck", "sca": "sca-0001", "at": 0, "seconds": 300}, scenario={"start_angle": -20.0}
    )
    run.until(299)
    assert run.memory.scas["sca-0001"].counts.tracking_moves == 1
    run.until(900)
    assert abs(run.error()) < 0.6


def test_a_drive_that_reports_only_its_angle_tracks_without_alarms():
    class Terse(Morning):
        def tell(self, event):
            super().tell(replace(event, seq=None, moving=False) if isinstance(event, Telemetry) else event)

    run = Terse(scenario={"start_angle": -20.0, "encoder_step": 0.05})
    run.until(1800)
    assert run.entries == []
    assert abs(run.error()) < 0.6


def test_seq_rises_across_a_restart_even_with_the_state_lost_or_the_clock_set_back():
    run = Morning()
    last = run.until(400)[-1].seq
    assert Morning(memory=run.memory, start=run.START - 3600).until(400)[0].seq > last
    assert Morning(start=run.now).until(400)[0].seq > last


def test_seq_overtakes_what_a_drive_has_already_obeyed():
    run = Morning(scenario={"start_angle": 50.0})
    run.plant.actuators["sca-0001"].seq = ahead = int(run.START) + 10**7
    assert run.until(100)[0].seq == ahead + 1


def test_the_budget_is_not_renewed_by_a_restart():
    limit = {"control": {"moves_per_window": 3, "window_minutes": 60}}
    run = Morning(**limit)
    before = run.until(2400)
    after = Morning(memory=run.memory, start=run.now, **limit).until(1190)
    assert before
    assert len(before) + len(after) == 3


def test_nothing_is_sent_or_counted_without_a_broker_and_tracking_resumes_from_the_true_angle():
    run = Morning()
    run.until(60)
    run.tell(Link(up=False))
    assert run.until(900) == []
    assert run.angle() == -20  # the drive missed the heartbeat
    run.tell(Link(up=True))
    assert [each.mode for each in run.until(906)] == ["track"]
    run.until(1400)
    assert abs(run.error()) < 0.6
    assert run.alarms() == set()


def test_a_failed_solve_falls_back_to_plain_steps_with_an_alarm(monkeypatch):
    monkeypatch.setattr(planner, "solve", lambda *_: 1 / 0)
    run = Morning()
    run.until(1200)
    assert "ZeroDivisionError" in run.controller.alarms.standing["solver", None].text
    assert run.plant.outcomes(run.now)["sca-0001"].kept > 0.99
    monkeypatch.undo()
    run.until(1300)
    assert run.alarms() == set()


def test_a_solve_that_never_returns_holds_up_neither_tracking_nor_safety():
    run = Lossy({"kind": "wind", "value": 30.0, "at": 600})
    run.lose = lambda action: isinstance(action, Solve)
    run.until(600)
    assert abs(run.error()) < 0.6
    assert run.until(601)[0].mode == "stow"


def test_the_active_controller_answers_a_newcomer_and_ignores_other_scas():
    run = Morning()
    run.until(10)
    assert run.offer(Claim("a", run.START - 100, ("elsewhere",)), Claim) == []
    [answer] = run.offer(Claim("a", None, ("sca-0001",)), Claim)
    assert answer.active_since == run.START + 1
    assert run.until(400)


def test_a_shadow_plans_as_if_it_were_obeyed():
    run = Lossy(control={"shadow": True})
    run.lose = lambda action: isinstance(action, Setpoint | Claim)
    run.until(1800)
    live = Morning().until(1800)
    assert [each.angle for each in run.lost] == pytest.approx([each.angle for each in live], abs=0.11)
    assert run.alarms() == set()


def test_a_waiting_sca_says_when_it_expects_to_move():
    run = Morning(site=Morning().controller.config.site.model_dump() | {"timezone": "Europe/Vienna"})
    run.until(20)
    text = run.reason()
    minute = int(run.until(400)[0].issued_at - run.START) // 60
    assert text == f"tracking, next move about 11:{minute:02}"


def test_two_restarts_from_the_same_stored_state_use_different_seqs():
    run = Morning()
    run.until(30)
    gale = {"kind": "wind", "value": 30.0, "at": 0}
    first, second = (
        Morning(gale, memory=deepcopy(run.memory), start=run.now + late).until(3) for late in (1, 5)
    )
    assert second[0].seq > first[-1].seq
