"""Whatever is reported, a fit ends with figures that can be stored."""

import json
import warnings

import numpy as np
import pytest
from pydantic import TypeAdapter

from pointing.toy_field import Toy, ToyField
from sunstep.pointing import LoopRecord
from sunstep.pointing.beliefs import MAX_AIM

ODD = [0.0, -1.0, 1e-300, 1e30, -1e300, 25.0, 649.0, np.nan]


@pytest.mark.parametrize("seed", range(16))
def test_garbled_readings_break_nothing(seed):
    random = np.random.default_rng(seed)
    toy = Toy(
        loops=1,
        per_loop=int(random.choice([1, 2, 4])),
        sensor_position=float(random.choice([0, 0.1, 0.5, 1])),
        report_seconds=int(random.choice([5, 60, 150])),
        meter=random.choice([None, 1.0]),
        seed=seed,
    )
    field = ToyField(toy)
    learner = field.learner

    def garbled(call, first):
        share, column = random.choice([0, 0.01, 0.3, 1]), random.integers(first, first + 3)

        def wrapper(*values):
            values = list(values)
            if random.random() < share:
                values[min(column, len(values) - 1)] = float(random.choice(ODD))
            if random.random() > share / 3:
                call(*values)

        return wrapper

    learner.telemetry, learner.fluid = garbled(learner.telemetry, 2), garbled(learner.fluid, 2)
    learner.dni = garbled(learner.dni, 1)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        field.run_day(None, hours=(9, 12))
    record = TypeAdapter(LoopRecord).dump_python(learner.record("1"))
    assert json.dumps(record, allow_nan=False)
    assert all(abs(learner.aim(id).at(0)) <= MAX_AIM for id in field.ids)
