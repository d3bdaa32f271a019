"""Scenario files and options of `sunstep-sim plant` that cannot be used."""

import pytest
from typer.testing import CliRunner

from rig import write_config
from sunstep.errors import InputError
from sunstep_sim.cli.main import app


def fault(kind, *lines):
    return "\n".join(["[[fault]]", f'kind = "{kind}"', "at = 0", *lines, ""])


@pytest.fixture
def refusal(tmp_path, broker):
    def run(text, *arguments, clock="simulation"):
        config = write_config(tmp_path, broker.port, field={"scas": 4}, clock={"source": clock})
        (tmp_path / "trial.toml").write_text(text)
        command = [
            "plant",
            "--config",
            config,
            "--scenario",
            tmp_path / "trial.toml",
            "--seconds",
            0,
            *arguments,
        ]
        error = CliRunner().invoke(app, list(map(str, command))).exception
        assert isinstance(error, InputError), repr(error)
        return str(error)

    return run


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("report_seconds = ", "this is not valid TOML"),
        ("report_second = 1", "did you mean 'report_seconds'"),
        ("report_seconds = 1e-9", "report_seconds is 1e-09"),
        ("encoder_step = 1e-320", "encoder_step is 1e-320"),
        ("wind_speed = nan", "wind_speed is nan"),
        ("start_angle = 250", "sca-0001 turns from -20 to 180"),
        ('[fault]\nkind = "no_flow"\nat = 0', "headed [[fault]]"),
        (fault("no_flow") + fault("wind"), "fault 2: wind needs value"),
        (fault("wnd"), "fault 1: kind is 'wnd'"),
        (fault("wind", "value = -3"), "it must be from 0 to 150"),
        (fault("wind", "value = 300"), "it must be from 0 to 150"),
        (fault("dni_scaled", "value = 1e308"), "it must be from 0 to 100"),
        (fault("stuck"), "stuck needs sca"),
        (fault("stuck", 'sca = "sca-001"'), "did you mean 'sca-0001'"),
        (fault("no_flow", 'sca = "sca-0001"'), "no_flow takes no sca"),
        (fault("no_flow", "loop = 7"), "fault.loop names '7', which is not in the field"),
        (fault("no_flow", "loop = 1.5"), "fault 1: loop is 1.5"),
        (fault("weather_silent", "loop = 1"), "takes no loop"),
        (fault("no_flow") + "[real]\ninterlocks = true", "leaves to a real device"),
        (fault("wind", "value = 30") + "[real]\nweather = true", "leaves to a real device"),
        (fault("stuck", 'sca = "sca-0002"') + '[real]\nscas = ["sca-0002"]', "leaves to a real device"),
        ('pointing_errors.sca-0002 = 1\nreal.scas = ["sca-0002"]', "leaves to a real drive"),
        ("[drive]\novershot = 1", "did you mean 'overshoot'"),
        ("[drives.sca-0001]\nspeed = 0", "drives.sca-0001.speed is 0"),
        ("[drives.sca-0009]\nnoise = 1", "drives names 'sca-0009'"),
        (fault("local", 'sca = "sca-0001"', "value = 200"), "sca-0001 turns from -20 to 180"),
        ("[heat]\nmin_flow = 13", "min_flow must not be above max_flow"),
        (fault("temperature_dead", 'sca = "sca-0001"'), "needs a [heat] section"),
        (fault("temperature_swapped", 'sca = "sca-0001"') + "[heat]", "temperature_swapped needs other"),
        (fault("loop_order", 'order = ["sca-0002", "sca-0001"]') + "[heat]", "each SCA of loop 1"),
        ('real.scas = ["sca-0009"]', "real.scas names 'sca-0009'"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_file_and_cause(refusal, text, message):
    error = refusal(text)
    assert message in error
    assert "trial.toml: " in error


@pytest.mark.parametrize(
    ("text", "arguments", "clock", "message"),
    [
        ("", ["--speed", 10], "wall", 'need source = "simulation"'),
        ("", ["--lockstep"], "wall", 'need source = "simulation"'),
        ("", ["--start", "2025-06-21T06:00"], "simulation", "has no offset"),
        ("", ["--start", ""], "simulation", "must be an ISO 8601 time"),
        ("real.forecast = true", ["--forecast", "any.jsonl"], "wall", "drop it or --forecast"),
    ],
)
def test_options_that_cannot_work_are_refused(refusal, text, arguments, clock, message):
    assert message in refusal(text, *arguments, clock=clock)
