"""What learning costs for a field of 3,232 SCAs that report every 5 s. Run with `-s` to see the figures."""

import time
import tracemalloc
from dataclasses import replace

import pytest

from pointing.toy_field import Toy, ToyField
from sunstep.pointing import PointingLearner, fit_span

LOOPS, SCALE = 50, 3232 / 200  # the cost grows in step with the field, so a part of it is measured


def relive(log, field, record, fit):
    """Give every loop of `field` the readings of one, and return the learner."""
    stored = [
        replace(
            record,
            loop=loop,
            scas=tuple(replace(sca, id=field.ids[4 * n + k]) for k, sca in enumerate(record.scas)),
        )
        for n, loop in enumerate(field.field.loops)
    ]
    learner = PointingLearner(field.config, field.field, field.sun, stored)
    for now, dni, inlet, flows, angles, temperatures in log:
        for id, angle, temperature in zip(field.ids, angles * LOOPS, temperatures * LOOPS, strict=True):
            learner.telemetry(id, now, now, angle, temperature, False)
        for loop in field.field.loops:
            learner.fluid(now, loop, inlet, 391.0, flows[0])
        learner.dni(now, dni)
        while now >= learner.wake:
            if (span := learner.due(now)) and fit:
                learner.accept(fit_span(span))
    return learner


@pytest.mark.headline
def test_a_whole_field_is_learned_in_little_memory():
    one, field = ToyField(Toy(loops=1)).run_day(None, hours=(8, 11)), ToyField(Toy(loops=LOOPS))
    record, one.log = one.learner.record("1"), []
    one.run_day(None, hours=(11, 13))
    began = time.process_time()
    learner = relive(one.log, field, record, fit=True)
    core = (time.process_time() - began) * SCALE / 7200
    tracemalloc.start()
    relive(one.log[:600], field, record, fit=False)
    megabytes = tracemalloc.get_traced_memory()[1] * SCALE / 1e6
    tracemalloc.stop()
    print(f"\n{core:.2%} of a core, {megabytes:.0f} MB")
    assert all(each.spans >= record.scas[0].belief.spans + 2 for each in learner.estimates.values())
    assert megabytes < 50
