"""A scenario's drives and heat reach the broker, and a replay."""

import asyncio
import csv
import json

import aiomqtt
import pytest
from typer.testing import CliRunner

from sunstep.physics.field_file import load_field
from sunstep_sim.cli.main import app
from sunstep_sim.plant.live import LivePlant
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from world import GRAZ, at, make_config


def test_temperatures_and_each_loops_fluid_are_published(broker):
    config = make_config(field={"scas": 8}, mqtt={"port": broker.port}, clock={"source": "simulation"})
    scenario = Scenario.model_validate({"heat": {"flow_meter": False}})
    plant = Plant(load_field(config).scas, Sky(config, None), (), scenario, at("09:00"))

    async def listen():
        heard = {}
        async with aiomqtt.Client("127.0.0.1", broker.port) as client, asyncio.timeout(80):
            await client.subscribe([("sunstep/graz/fluid", 0), ("sunstep/graz/sca/sca-0001/telemetry", 0)])
            live, stop = LivePlant(config, plant, at("09:00"), 10, lockstep=False), asyncio.Event()
            running = asyncio.create_task(live.run(at("10:00"), stop, lambda _: None))
            async for message in client.messages:
                payload = json.loads(message.payload)
                heard[payload.get("loop", "sca")] = payload
                if len(heard) == 3:
                    break
            stop.set()
            await running
        return heard

    heard = asyncio.run(listen())
    readings = [
        heard["sca"]["temperature"],
        heard["1"]["inlet_temperature"],
        heard["2"]["outlet_temperature"],
    ]
    assert readings == pytest.approx([293] * 3, abs=8)  # stowed, so the fluid only cools a little
    assert heard["1"]["flow"] is None


def test_a_replay_runs_the_scenarios_drives_and_heat(tmp_path):
    rows = [f"2017-08-15T09:{minute:02}:00Z,{800 + minute}" for minute in range(30)]
    (tmp_path / "dni.csv").write_text("\n".join(["time,dni", *rows]))
    (tmp_path / "trial.toml").write_text(
        "start_angle = 55\n[drives.sca-0002]\ndead_band = 3\n[heat]\nmax_flow = 1\n"
    )
    site = [f"{key} = {value!r}" for key, value in GRAZ.items()]
    (tmp_path / "plant.toml").write_text("\n".join(["[site]", *site, "[field]", "scas = 2"]))
    options = {"config": tmp_path / "plant.toml", "dni": tmp_path / "dni.csv"}
    options |= {"scenario": tmp_path / "trial.toml", "out": tmp_path}
    result = CliRunner().invoke(app, ["replay", *(f"--{name}={path}" for name, path in options.items())])
    assert result.exit_code == 0, result.output
    assert "temperature" in result.output  # too little flow trips the loop
    with (tmp_path / "scas.csv").open(encoding="utf-8") as stream:
        sound, sluggish = csv.DictReader(stream)
    assert float(sluggish["moves"]) < float(sound["moves"])
