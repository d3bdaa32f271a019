"""The register map: where it puts things, and how it words a mistake."""

import pytest
from typer.testing import CliRunner

from sunstep.cli import gateway as command
from sunstep.cli.main import app
from sunstep.cli.shell import load_plant
from sunstep.config.gateway import AngleNumber
from sunstep.errors import InputError
from sunstep.gateway.layout import lay_out
from sunstep.gateway.registers import Point

CONFIG = """
site = { name = "test", latitude = 0.0, longitude = 0.0 }
field = { scas = 624 }

[gateway]
poll_seconds = 1

[gateway.maps.plc]
stride = 10
angle = { table = "input", address = 0, scale = 0.01 }
setpoint = { address = 100, type = "int32", scale = 0.001 }
fault = { address = 7, bit = 12, bit_stride = 2 }
watchdog = { address = 0 }

[[gateway.drives]]
map = "plc"
scas = "sca-0001..sca-0624"
host = "127.0.0.200"
per_device = 4
next_device = "host"

[[gateway.masts]]
serial = "line"
wind_speed = { address = 0 }
"""
MAST = '\n[[gateway.masts]]\nserial = "line"\nunit = 2\ndni = { address = 0 }\n'


def devices_of(tmp_path, text):
    (path := tmp_path / "plant.toml").write_text(text)
    return lay_out(*load_plant(path), path)


def test_a_few_lines_lay_out_a_whole_field(tmp_path):
    *plcs, _ = devices_of(tmp_path, CONFIG)
    assert (len(plcs), str(plcs[0]), str(plcs[-1])) == (
        156,
        "127.0.0.200:502 unit 1",
        "127.0.1.99:502 unit 1",
    )
    last = plcs[-1].parts[-1]
    assert (str(last), {name: str(point) for name, point in last.points.items()}) == (
        "sca-0624",
        {"angle": "input 30", "setpoint": "holding 130", "watchdog": "holding 0", "fault": "holding 8 bit 2"},
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "scale = 0.01",
            "scael = 0.01",
            "gateway.maps.plc.angle.scael is not a known key; did you mean 'scale'?",
        ),
        ("scale = 0.01", "scale = 0", "gateway.maps.plc.angle.scale is 0"),
        (
            "scale = 0.01",
            "scale = 0.001",
            "gateway.maps.plc.angle: sca-0001 turns from -20° to 180°, and 180",
        ),
        ('"int32"', '"uint32"', "gateway.maps.plc.setpoint: sca-0001 turns from -20° to 180°, and -20"),
        ('"int32"', '"int64"', "gateway.maps.plc.setpoint.type is 'int64'"),
        ("{ address = 100", '{ table = "input", address = 100', "gateway.maps.plc.setpoint.table is 'input'"),
        ("address = 100", "address = 65510", "gateway.maps.plc.setpoint.address comes to 65541"),
        ("address = 100", "address = 400001", "gateway.maps.plc.setpoint.address is 400001"),
        (
            "stride = 10",
            "stride = 1",
            "gateway.maps.plc.setpoint of sca-0002 and gateway.maps.plc.setpoint of",
        ),
        ("stride = 10", "", "gateway.maps.plc.angle of sca-0002 and"),
        ("watchdog = { address = 0", "watchdog = { address = 101", "are both at holding 101"),
        ("setpoint = ", "# ", "gateway.maps.plc.setpoint is missing"),
        ("bit = 12", "bit = 16", "gateway.maps.plc.fault.bit is 16"),
        ("{ address = 7", '{ table = "coil", address = 7', "gateway.maps.plc.fault: a coil is one bit"),
        (
            'map = "plc"',
            'map = "plk"',
            "drives[1].map is 'plk', but there is no such map; did you mean 'plc'?",
        ),
        ("..sca-0624", "..sca-0625", "gateway.drives[1].scas: there is no SCA 'sca-0625'"),
        ('"sca-0001..sca-0624"', '["all", "sca-0007"]', "gateway.drives[1].scas: sca-0007 is already in"),
        ('"127.0.0.200"', '"localhost"', "gateway.drives[1].host is 'localhost'"),
        ('next_device = "host"', "unit = 200", "gateway.drives[1].unit comes to 256"),
        ('host = "127.0.0.200"', "", "gateway.drives[1]: it needs either host"),
        ("per_device = 4", "per_device = 4\nbaud = 9600", "gateway.drives[1]: baud does not go with host"),
        ('"line"', '"line"\nunit = 0', "gateway.masts[1].unit comes to 0"),
        ("wind_speed = { address = 0 }", "", "gateway.masts[1]: it needs at least one of"),
        (
            "wind_speed = { address = 0 }",
            "dni = { address = 0 }" + MAST,
            "gateway.masts[2]: mast is already in",
        ),
        (
            "wind_speed = { address = 0 }",
            "dni = { address = 0 }" + MAST + "baud = 9600",
            "gateway.masts[2]: baud",
        ),
        ("[gateway]", "mqtt = { exact_client_id = true }\n[gateway]", "gateway.client_id is missing"),
        ("poll_seconds = 1", "poll_seconds = 40", "gateway.poll_seconds is 40"),
        ("poll_seconds = 1", "heartbeat_timeout_seconds = 3", "gateway.heartbeat_timeout_seconds is 3"),
    ],
)
def test_a_mistake_gives_one_line_that_names_the_key(tmp_path, old, new, words):
    assert old in CONFIG
    with pytest.raises(InputError) as raised:
        devices_of(tmp_path, CONFIG.replace(old, new))
    assert words in str(raised.value)
    assert "plant.toml" in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "angle", "words"),
    [
        ({"scale": 0.1, "zero": 90, "sign": -1}, 120, [65_536 - 300]),
        ({"type": "uint16", "scale": 0.01, "wrap": True}, -20, [34_000]),
        ({"type": "float32", "swap_bytes": True}, 1, [0x803F, 0]),
    ],
)
def test_sign_zero_wrap_and_byte_order(keys, angle, words):
    point = Point("", AngleNumber(address=0, **keys), 0)
    assert point.encode(angle) == words
    assert point.decode(words) == angle


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "float32"}, [0x7FC0, 0]),
        ({"no_reading": [0x8000]}, [0x8000]),
        ({"no_reading": [-1]}, [0xFFFF]),
    ],
)
def test_the_marks_of_a_failed_sensor_are_no_reading(keys, words):
    with pytest.raises(ValueError, match="no reading"):
        Point("", AngleNumber(address=0, **keys), 0).decode(words)


def test_check_shows_raw_and_understood_values_names_what_is_wrong_and_writes_nothing(site):
    bus = site.bus()
    bus.units[1].words.update({("input", 0): 65_536 - 1234, ("input", 1): 9})
    bus.units[2].words["input", 0] = 30_000
    bus.units[2].exceptions["input", 3] = 2
    bus.units[3].exceptions["input", 0] = 11
    result = CliRunner().invoke(
        app, ["gateway", "--check", "--config", str(site.config(site.drive_tables(bus)))]
    )
    text = " ".join(result.output.split())
    assert result.exit_code == 1
    assert "sca-0001 angle input 0 0xFB2E -12.34°" in text
    assert "yes, code 9" in text
    assert "gateway.maps.box.angle of sca-0002, at input 0: 300° is outside -20° to 180°" in text
    assert "gateway.maps.box.temperature of sca-0002, at input 3: exception 2" in text
    assert "unit 3: exception 11" in text
    assert "2 of 3 devices answered" in text
    assert {function for _, function, _ in bus.asked} == {3, 4}


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(command, "find_spec", lambda name: None)
    assert "pip install 'sunstep[modbus]'" in str(CliRunner().invoke(app, ["gateway"]).exception)


def test_both_checks_say_when_the_map_and_the_field_do_not_match(site, sunstep):
    tables = site.drive_tables(site.bus())
    unknown = sunstep("check", "--seconds", 0, "-c", site.config(tables.replace("sca-0003", "sca-0009")))
    assert unknown.code
    assert "gateway.drives[1].scas: there is no SCA 'sca-0009'" in unknown.text
    assert (
        "table names 'sca-0004', 'sca-0005'" in sunstep("gateway", "--check", "-c", site.config(tables)).text
    )
