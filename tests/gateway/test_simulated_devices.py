"""The simulated plant's Modbus devices, as someone's own PLC program would find them."""

import pytest

from sunstep.cli.shell import load_plant
from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.gateway.layout import lay_out
from sunstep.gateway.wire import NoAnswer, Refused
from sunstep_sim.modbus.plant import ModbusPlant
from sunstep_sim.plant.scenario import load_scenario
from sunstep_sim.plant.sky import Sky

START = 1_742_464_800  # 20 March 2025, 10:00 UTC
CONFIG = """
site = { name = "test", latitude = 0.0, longitude = 0.0 }
field = { scas = 4, slew_rate = 10 }

[gateway.maps.box]
angle = { table = "input", address = 0, scale = 0.1 }
fault = { table = "input", address = 1, bit = 0 }
local = { table = "input", address = 1, bit = 4 }
temperature = { table = "input", address = 2 }
setpoint = { address = 0, scale = 0.1 }
command = { address = 1, track = 1 }
watchdog = { address = 2 }

[[gateway.drives]]
map = "box"
scas = "sca-0001..sca-0003"
host = "127.0.0.1"
per_device = 1

[[gateway.fluid]]
host = "127.0.0.1"
unit = 9
inlet_temperature = { address = 0 }

[[gateway.interlocks]]
host = "127.0.0.1"
unit = 9
loops = 1
flow_ok = { table = "coil", address = 0, invert = true }
"""
SCENARIO = """
heartbeat_timeout_seconds = 30
fault = [
    { kind = "drive_fault", sca = "sca-0001", at = 100 },
    { kind = "local", sca = "sca-0002", at = 100 },
    { kind = "silent", sca = "sca-0003", at = 100 },
    { kind = "no_flow", at = 100 },
]
[heat]
"""


class Bench:
    def __init__(self, folder):
        (path := folder / "plant.toml").write_text(CONFIG)
        (folder / "scenario.toml").write_text(SCENARIO)
        config, field = load_plant(path)
        scenario, self.now = load_scenario(folder / "scenario.toml", field), START
        self.plant = ModbusPlant(field.scas, Sky(config, None), [], scenario, START)
        devices = self.plant.present(lay_out(config, field, path), scenario, lambda: self.now)
        self.units = {device.unit: device for device in devices}
        self.on_broker = self.plant.advance(START)

    def wait(self, seconds):
        self.now += seconds
        self.plant.advance(self.now)

    def angle(self, unit):
        [word] = self.units[unit].read("input", 0, 1)
        return pytest.approx((word - 65_536 * (word > 32_767)) / 10, abs=0.3)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_a_drive_obeys_its_registers_alone_and_stows_when_its_watchdog_stands_still(bench):
    assert {getattr(each, "sca", type(each).__name__) for each in bench.on_broker} == {"sca-0004", "Weather"}
    bench.plant.take(Setpoint("sca-0001", 5, 10.0, "track", START, START + 60), START)
    bench.units[1].write("holding", 0, [455])
    bench.wait(10)
    assert bench.angle(1) == -20, "it moved before its command"
    bench.units[2].write("holding", 0, [455])
    for unit in (1, 2):
        bench.units[unit].write("holding", 1, [1])
    for count in range(5):
        bench.units[1].write("holding", 2, [count])
        bench.units[2].write("holding", 2, [7])
        bench.plant.hear(Heartbeat(bench.now), bench.now)
        bench.wait(10)
    assert (bench.angle(1), bench.angle(2)) == (45.5, -20)


def test_faults_and_heat_show_in_the_registers(bench):
    assert bench.units[9].read("coil", 0, 1) == [0]
    assert 250 < bench.units[9].read("holding", 0, 1)[0] < 350
    assert 250 < bench.units[1].read("input", 2, 1)[0] < 350
    bench.wait(101)
    assert [bench.units[unit].read("input", 1, 1) for unit in (1, 2)] == [[0x01], [0x10]]
    assert bench.units[9].read("coil", 0, 1) == [1]
    with pytest.raises(NoAnswer):
        bench.units[3].read("input", 0, 1)


def test_a_wrong_address_or_angle_gets_an_exception(bench):
    with pytest.raises(Refused, match="exception 2"):
        bench.units[1].read("input", 0, 4)
    with pytest.raises(Refused, match="exception 3"):
        bench.units[1].write("holding", 0, [1900])
