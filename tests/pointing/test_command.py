"""`sunstep pointing` on logs in each layout, and on the stored state."""

import csv
import io
import json

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from pointing.toy_field import Toy, ToyField
from sunstep.cli.pointing import pointing
from sunstep.config.load import load_config
from sunstep.control.memory import Memory
from sunstep.errors import InputError
from sunstep.service.state.store import Store, state_path

CONFIG = """
[site]
name = "graz"
latitude = 47.0472
longitude = 15.43643
altitude = 344.0
[field]
scas = 4
"""
OFFSETS = {"sca-0002": -0.45, "sca-0004": 0.3, "sca-0001": -0.15, "sca-0003": 0.0}  # worst first


def recorded(report_seconds=10, **toy):
    field = ToyField(Toy(loops=1, mode="report", misaligned=False, report_seconds=report_seconds, **toy))
    field.offsets[:] = [OFFSETS[id] for id in field.ids]
    field.log = []
    field.run_day(None, hours=(10, 14))
    rows = [
        (pd.Timestamp(now, unit="s", tz="UTC"), id, angle, temperature, round(dni), inlet, round(flows[0], 2))
        for now, dni, inlet, flows, angles, temperatures in field.log
        for id, angle, temperature in zip(field.ids, angles, temperatures, strict=True)
    ]
    titles = ["time", "sca", "angle", "temperature", "dni", "inlet_temperature", "flow"]
    return field, pd.DataFrame(rows, columns=titles)


@pytest.fixture(scope="module")
def day():
    return recorded()


@pytest.fixture
def run(tmp_path):
    app = typer.Typer()
    app.command()(pointing)
    (tmp_path / "sunstep.toml").write_text(CONFIG)

    def run(log, *options, **saving):
        if log is not None:
            log.to_csv(tmp_path / "log.csv", index=False, **saving)
            options = (str(tmp_path / "log.csv"), *options)
        return CliRunner().invoke(
            app, [*options, "-c", str(tmp_path / "sunstep.toml")], catch_exceptions=False
        )

    return run


def wide(log, title):
    table = log.pivot(index="time", columns="sca", values=["angle", "temperature"])
    table.columns = [title(quantity, id) for quantity, id in table.columns]
    return table.join(log.groupby("time")[["dni", "flow"]].first()).reset_index()


def by_tag_on_change(log):
    tags = wide(log, lambda quantity, id: f"{id}.{quantity}").melt("time", var_name="tag")
    return tags[tags["value"].diff() != 0].sort_values("time")


def in_fahrenheit(log):
    log = log.assign(temperature=(log["temperature"] * 1.8 + 32).round(2))
    return log.rename(columns={"temperature": "Temp (°F)", "sca": "SCA ID", "angle": "Position [deg]"})


LAYOUTS = {
    "long": lambda log: log,
    "bare": lambda log: log[["time", "sca", "angle", "temperature"]],
    "with loops, newest first": lambda log: log.assign(loop="01")[::-1],
    "wide": lambda log: wide(log, lambda quantity, id: f"{id}.{quantity}"),
    "wide, as a historian spells it": lambda log: wide(
        log, lambda quantity, id: f"{quantity}_{id.replace('-', '_')}".upper()
    ).rename(columns={"flow": "Loop 1 flow (kg/s)"}),
    "by tag, on change": by_tag_on_change,
    "in Fahrenheit": in_fahrenheit,
}


def assert_true_list(rows):
    assert [row["id"] for row in rows] == list(OFFSETS)
    for row in rows:
        assert float(row["low"]) <= OFFSETS[row["id"]] <= float(row["high"])
        assert float(row["offset"]) == pytest.approx(OFFSETS[row["id"]], abs=0.07)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_gives_the_offsets_worst_first(run, day, layout):
    assert_true_list(json.loads(run(LAYOUTS[layout](day[1]), "--format", "json").stdout))


def test_local_times_need_a_zone_and_a_european_export_is_read(run, day, tmp_path):
    log = day[1].assign(time=day[1]["time"].dt.tz_convert("Europe/Vienna").dt.strftime("%d.%m.%Y %H:%M:%S"))
    with pytest.raises(InputError, match="--timezone"):
        run(log)
    shown = run(log, "--timezone", "Europe/Vienna", "--csv", str(tmp_path / "list.csv"), sep=";", decimal=",")
    assert shown.stdout.index("sca-0002") < shown.stdout.index("sca-0003")
    assert_true_list(list(csv.DictReader(io.StringIO((tmp_path / "list.csv").read_text()))))
    assert "check the clock, the time zone" in run(log, "--timezone", "UTC").stdout


@pytest.mark.parametrize(("seconds", "noise"), [(5, 0.0), (10, 0.05), (30, 0.12), (60, 0.05)])
def test_the_log_of_a_tenth_of_a_degree_tracker_cannot_tell(run, seconds, noise):
    shown = run(recorded(step=0.1, report_seconds=seconds, angle_noise=noise)[1]).stdout
    assert "The log cannot tell the offset of any SCA: the steps are too short" in shown


def test_a_log_without_temperatures_cannot_tell(run, day):
    assert "any SCA: no temperature" in run(day[1].drop(columns="temperature")).stdout


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: log.drop(columns="time"), "there is no time column"),
        (lambda log: log.drop(columns="angle"), "there is no angle in 'time', 'sca'"),
        (lambda log: log.assign(sca="north-7"), "no SCA of this field, but such as 'north-7'"),
        (
            lambda log: log.rename(columns={"temperature": "temperature (mV)"}),
            r"unit of 'temperature \(mV\)'",
        ),
        (lambda log: log[:0], "no rows"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused_with_the_cause(run, day, spoil, message):
    with pytest.raises(InputError, match=message):
        run(spoil(day[1][:200]))


def test_the_list_does_not_overwrite_the_log(run, day, tmp_path):
    with pytest.raises(InputError, match="overwrite"):
        run(day[1][:8], "--csv", str(tmp_path / "log.csv"))


def test_the_stored_state_gives_the_list_and_is_not_touched(run, day, tmp_path):
    with pytest.raises(InputError, match="no stored state"):
        run(None)
    path = state_path(load_config(tmp_path / "sunstep.toml"))
    path.parent.mkdir()
    Store(path).write(Memory(pointing={"1": day[0].learner.record("1")}), [])
    stored = path.read_bytes()
    assert_true_list(list(csv.DictReader(io.StringIO(run(None, "--format", "csv").stdout))))
    assert path.read_bytes() == stored


def in_utc_with_no_offset(log):
    return log.assign(time=log["time"].dt.strftime("%Y-%m-%d %H:%M:%S"))


@pytest.mark.parametrize(
    ("above", "columns"), [("Time zone: UTC\n", {}), ("", {"timezone": "UTC"})], ids=["remark", "column"]
)
def test_the_zone_that_a_log_states_outranks_the_sites(run, day, tmp_path, above, columns):
    (tmp_path / "sunstep.toml").write_text(CONFIG.replace("[field]", 'timezone = "Europe/Vienna"\n[field]'))
    log = tmp_path / "stated.csv"
    log.write_text(above + in_utc_with_no_offset(day[1]).assign(**columns).to_csv(index=False))
    assert_true_list(json.loads(run(None, str(log), "--format", "json").stdout))
    assumed = run(in_utc_with_no_offset(day[1][:40])).stderr
    assert "are taken as Europe/Vienna" in " ".join(assumed.split())


def test_values_that_a_log_marks_as_missing_or_bad_teach_nothing(run, day, tmp_path):
    rows = day[1].assign(quality="Good")
    rows.loc[rows.index % 397 == 0, "angle"] = 99.0
    rows.loc[rows.index % 7 == 0, ["temperature", "quality"]] = [250.0, "Bad"]
    (log := tmp_path / "marked.csv").write_text("No data value: 99\n" + rows.to_csv(index=False))
    shown = run(None, str(log), "--format", "json")
    assert_true_list(json.loads(shown.stdout))
    assert "marked as bad" in " ".join(shown.stderr.split())
