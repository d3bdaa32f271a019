from types import SimpleNamespace

import pvlib
import pytest

from sunstep.config.advice import orientation, warnings
from world import make_config

BEARINGS = {"north": 0, "east": 90, "south": 180, "west": 270}


def advice(ids=("a",), **sections):
    return warnings(make_config(**sections), SimpleNamespace(scas=[SimpleNamespace(id=id) for id in ids]))


@pytest.mark.parametrize("axis", [0, 90, 180, 270, 360])
def test_the_horizon_named_for_0_degrees_is_the_one_that_pvlib_faces(axis):
    facing = pvlib.tracking.calc_surface_orientation(0 - 90, axis_azimuth=axis)["surface_azimuth"]
    named = orientation(axis).split(" 0° faces the ")[1].split()[0]
    assert BEARINGS[named] == pytest.approx(facing.item() % 360)


def test_only_an_axis_near_0_is_warned_of():
    assert [axis for axis in (0, 5, 90, 175, 180, 270, 360) if advice(field={"axis_azimuth": axis})] == [
        0,
        5,
        360,
    ]
    assert advice(field={"axis_azimuth": 5})[0].endswith("write 185")


def test_an_id_with_a_colon_and_a_mapping_of_our_own_topic_are_warned_of():
    assert "'L1:2' (1 in all)" in advice(ids=["a", "L1:2"])[0]
    assert (
        "inputs.weather[1]" in advice(inputs={"weather": [{"topic": "sunstep/graz/weather", "dni": "x"}]})[0]
    )
