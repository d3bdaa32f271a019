"""What is stored: it survives a restart and edits of the field, and an operator can reset it."""

import gc
import math
import tracemalloc
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from pointing.toy_field import Toy, ToyField
from sunstep.pointing import LoopRecord, PointingLearner, fit_span
from sunstep.pointing.spans import SPAN

STORED = TypeAdapter(list[LoopRecord])


@pytest.fixture(scope="module")
def field():
    return ToyField().run_day(None, hours=(8, 16))


def restarted(field, scas=None, **pointing):
    stored = STORED.validate_json(
        STORED.dump_json([field.learner.record(loop) for loop in field.field.loops])
    )
    edited = replace(field.field, scas=scas or field.field.scas)
    return PointingLearner(field.config.changed(pointing=pointing), edited, field.sun, stored)


def test_a_restart_loses_nothing(field):
    again = restarted(field)
    assert again.estimates == field.learner.estimates
    assert [again.aim(id) for id in field.ids] == [field.learner.aim(id) for id in field.ids]


def test_each_sca_keeps_its_offset_when_others_are_added_removed_or_moved(field):
    first, second, third, _, *rest = field.field.scas
    again = restarted(field, [replace(first, id="new"), third, second, *rest, replace(first, loop="2")])
    for sca in (first, second, third, *rest):
        assert again.aim(sca.id) == field.learner.aim(sca.id)
    assert again.estimate("new").offset is None
    assert field.ids[3] not in again.estimates


def test_copying_an_offset_into_the_table_does_not_apply_it_twice(field):
    first, *rest = field.field.scas
    learned = field.learner.estimate(first.id)
    again = restarted(field, [replace(first, curve=first.curve.offset_by(0.3)), *rest])
    assert again.estimate(first.id).offset == pytest.approx(learned.offset - 0.3, abs=0.002)
    assert again.aim(first.id).offset == pytest.approx(learned.applied - 0.3)


def test_going_back_to_report_mode_aims_by_the_table_and_keeps_the_estimates(field):
    again = restarted(field, mode="report")
    assert [again.estimate(id).offset for id in field.ids] == [
        field.learner.estimate(id).offset for id in field.ids
    ]
    assert {again.aim(id).at(20) for id in field.ids} == {0}


def test_a_reset_forgets_one_sca_even_if_a_fit_was_under_way(field):
    learner, (id, neighbour, *_) = restarted(field), field.ids
    for now in range(0, int(2 * SPAN), 5):
        learner.telemetry(id, field.now - 9000 + now, field.now - 9000 + now, 100.0, 300.0, False)
    under_way = learner.due(field.now - 9000 + 2 * SPAN)
    outcome = learner.reset([id])
    assert outcome.aims == (id,)
    learner.accept(fit_span(under_way))
    assert learner.record("1").scas[0] == outcome.records[0].scas[0]
    assert (learner.estimate(id).offset, learner.aim(id).at(45)) == (None, 0)
    assert learner.estimate(neighbour).offset == field.learner.estimate(neighbour).offset


@pytest.mark.parametrize(("mode", "temperature"), [("report", None), ("off", 300.0)])
def test_there_is_no_work_without_temperatures_or_when_off(mode, temperature):
    learner = ToyField(Toy(mode=mode)).learner
    learner.telemetry("sca-0001", 0.0, 0.0, 90.0, temperature, False)
    learner.fluid(0.0, None, 293.0, 391.0, 7.0)
    assert learner.wake == math.inf
    assert not learner.estimates


def test_memory_is_bounded_even_if_no_span_is_collected():
    learner = ToyField().learner
    tracemalloc.start()
    for now in range(0, 100_000, 4):
        learner.telemetry("sca-0001", now, now, 90.0, 300.0, False)
        learner.setpoint("sca-0001", now)
        learner.fluid(now, "1", 293.0, 391.0, 7.0)
        learner.dni(now, 900.0)
    # What goes with the learner is its own; the interpreter's caches grow too, by what earlier tests left in them.
    gc.collect()
    with_learner = tracemalloc.get_traced_memory()[0]
    del learner
    gc.collect()
    used = with_learner - tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 10_000 < used < 100_000  # all of it would be over 2 MB


def test_the_loops_take_turns():
    field = ToyField(Toy(loops=6))
    noon = field.sun.day_start(20_000) + 43_200
    for id in field.ids:
        field.learner.telemetry(id, noon, noon, 90.0, 300.0, False)
    ends = []
    while len(ends) < 6:
        if span := field.learner.due(now := field.learner.wake):
            ends.append((now, span.known.loop))
    assert len({loop for _, loop in ends}) == 6
    assert [now - ends[0][0] for now, _ in ends] == pytest.approx([0, 300, 600, 900, 1200, 1500])
