import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

from learned import learned_memory
from sunstep.service.http import views
from sunstep.service.http.answers import Answers
from sunstep.service.http.offsets import summary_of
from sunstep.service.http.recorder import Recorder
from world import Morning, at, sun_angle


def watch(run, seconds):
    """Run on the virtual clock with a recorder. Returns the last snapshot, and the recorder."""
    recorder = Recorder(run.snapshot())
    for second in range(10, seconds + 1, 10):
        run.until(second)
        recorder.sample(run.snapshot())
    return run.snapshot(), recorder


def parse(pieces):
    return json.loads(b"".join(pieces), parse_constant=pytest.fail)


def first_sca(field, recorder):
    return parse(views.sca_view(field, recorder, 0))


def test_an_sca_shows_its_last_hour_and_its_plan_against_the_sun():
    run = Morning()
    view = first_sca(*watch(run, 5000))
    times, angles = np.array(view["sun"]).T
    assert angles == pytest.approx(sun_angle(times), abs=0.01)
    times, angles = np.array(view["actual"]).T
    assert (times[0], times[-1]) == pytest.approx((run.now - 3600, run.now), abs=10)
    assert np.all(np.diff(times) > 0)
    assert angles == pytest.approx(sun_angle(times), abs=0.7)
    times, angles = np.array(view["plan"]["moves"]).T
    assert len(times) > 10
    assert angles == pytest.approx(sun_angle(times), abs=0.7)


def test_a_silent_drive_leaves_a_gap():
    run = Morning({"kind": "silent", "sca": "sca-0001", "at": 100, "seconds": 200})
    actual = first_sca(*watch(run, 400))["actual"]
    gap = [time - run.START for time, angle in actual if angle is None]
    assert (gap[0], gap[-1]) == pytest.approx((160, 300), abs=10)


def test_a_clock_set_back_drops_the_history():
    run = Morning()
    field, recorder = watch(run, 100)
    recorder.sample(replace(field, time=run.now - 50))
    assert [time for time, _ in first_sca(field, recorder)["actual"]] == [run.now - 50, run.now]


def test_the_recorder_asks_for_a_snapshot_only_when_it_keeps_one(monkeypatch):
    monkeypatch.setattr("sunstep.service.http.recorder.LOOK_SECONDS", 0)
    field = Morning().snapshot()
    looks, asked = iter(field.time + np.arange(0, 30, 0.5)), []

    def now():
        nonlocal field
        if (time := next(looks, None)) is None:
            raise asyncio.CancelledError
        field = replace(field, time=time)
        return time

    def snapshot():
        asked.append(field.time - Morning.START)
        return field

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(Recorder(field).run(now, snapshot))
    assert asked == [0, 10, 20]


def test_the_heat_at_stake_is_weighted_by_mirror_area():
    field = Morning(memory=learned_memory({"sca-0001": 0.5, "sca-0002": 0.0}), field={"scas": 3}).snapshot()
    alone = field.pointing["sca-0001"].heat_at_stake
    first, *others = field.specs
    thrice = replace(first, collector=replace(first.collector, mirror_area=3 * first.collector.mirror_area))
    assert alone > 0.01
    assert summary_of(field).heat_at_stake == pytest.approx(alone / 2, abs=1e-3)
    assert summary_of(replace(field, specs=[thrice, *others])).heat_at_stake == pytest.approx(
        alone * 3 / 4, abs=1e-3
    )


def test_measured_dni_is_the_plants_and_no_forecast_is_a_gap():
    run = Morning({"kind": "dni_frozen", "at": 0, "value": 432})
    view = parse(views.dni_view(watch(run, 300)[0]))
    assert {dni for _, dni in view["measured"]} == {432}
    assert {dni for _, dni in view["forecast"]} == {None}
    assert view["ahead"][0] == pytest.approx([run.now, 432], abs=10)


@pytest.mark.parametrize("latitude", [47.0, 89.0, -89.0])
@pytest.mark.parametrize("clock", ["23:58", "00:00"])
def test_there_is_a_dni_chart_at_midnight_and_at_the_poles(latitude, clock):
    site = {"name": "far", "latitude": latitude, "longitude": 0.0}
    run = Morning(site=site, start=at(clock), scenario={"start_angle": -20.0})
    view = parse(views.dni_view(watch(run, 20)[0]))
    assert view["end"] - view["start"] > 8 * 3600
    assert (max(dni for _, dni in view["clear"]) > 0) == (latitude > 0)


def test_a_large_field_is_described_in_pieces_with_a_row_for_each_sca():
    run = Morning({"kind": "drive_fault", "sca": "sca-0401", "at": 0}, field={"scas": 450})
    pieces = list(views.field_view(watch(run, 10)[0]))
    rows = parse(pieces)["rows"]
    assert len(rows) == 450
    assert [(n, row[0]) for n, row in enumerate(rows) if row[3]] == [(400, "lockout")]
    assert max(map(len, pieces)) < sum(map(len, pieces)) / 2


def test_a_manual_angle_is_not_claimed_before_it_is_reached():
    run = Morning()
    run.until(20)
    run.command("manual", angle=30.0)
    said = []
    for second in (30, 200):
        run.until(second)
        said.append(run.reason())
    assert said == ["turning to 30°: held by the operator", "at 30°: held by the operator"]


def test_a_crowd_shares_one_answer_and_the_loop_turns_between_its_pieces():
    order = []

    def build():
        for piece in (b"a", b"b"):
            order.append(piece)
            asyncio.get_running_loop().call_soon(order.append, "turn")
            yield piece

    async def crowd():
        answers = Answers()
        return await asyncio.gather(*(answers.get("key", build) for _ in range(20)))

    assert asyncio.run(crowd()) == [b"ab"] * 20
    assert order == [b"a", "turn", b"b", "turn"]
