import re
import tomllib
from dataclasses import replace

import pytest

from rig import write_toml
from sunstep.config.load import load_config
from sunstep.config.model import Config
from sunstep.config.template import EXAMPLE_SITE, template
from sunstep.errors import InputError
from sunstep.physics.field_file import load_field

SITE = '[site]\nname = "x"\nlatitude = 47\nlongitude = 15\n'


def load(tmp_path, text):
    path = tmp_path / "plant.toml"
    path.write_text(text)
    config = load_config(path)
    return config, load_field(config, path)


def test_a_site_alone_is_enough_and_paths_are_relative_to_the_file(tmp_path):
    config, field = load(tmp_path, SITE)
    assert (config.state.dir, config.control.energy_target) == (tmp_path / "state", 0.99)
    assert [sca.id for sca in field.scas] == ["sca-0001"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "site is missing"),
        ("[site", "not valid TOML"),
        (
            SITE + "[field]\nslew_rate = -1",
            "field.slew_rate is -1; it must be greater than 0 (degrees a second)",
        ),
        (SITE + "[field]\nslew_rat = 1", "field.slew_rat is not a known key; did you mean 'slew_rate'?"),
        (SITE + "[field]\nshadow = true", "there is one of that name under [control]"),
        (SITE + "[contrl]", "did you mean 'control'?"),
        (SITE + '[field]\ncollector = "euro"', "field.collector is 'euro'; it must be 'eurotrough'"),
        (SITE + "[field.collector]\naperture = 5\nfocal = 1", "field.collector.focal_length is missing"),
        (SITE + "[field.collector]\napperture = 5", "did you mean 'aperture'?"),
        (SITE + '[field]\nscas = "none.csv"', "field.scas is 'none.csv'; there is no file"),
        (SITE + "[field]\nscas = true", "field.scas is True"),
        (SITE + "[field]\nmin_angle = 0", "stow_angle is -20; it must lie from min_angle 0"),
        (SITE + "[control]\nenergy_target = 99", "control.energy_target is 99"),
        (SITE + "[control]\nenergy_target = nan", "control.energy_target is nan"),
        (SITE + "[control]\npower_min = 5\npower_max = 4", "power_min must be below power_max"),
        (SITE + '[safety]\nrequired = ["wind"]', "safety.required[1] is 'wind'"),
        (SITE + "[mqtt]\nport = 8883", "does not turn TLS on"),
        (SITE + 'timezone = "Europe/Viena"', "did you mean 'Europe/Vienna'?"),
        *(
            (SITE.replace('"x"', f'"{name}"'), "site.name is")
            for name in ("a/b", "#", "+", "", "$SYS", "a\\n")
        ),
    ],
)
def test_a_wrong_config_names_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"plant\.toml: .*{re.escape(message)}"):
        load(tmp_path, text)


def test_a_password_never_shows_in_an_error_or_a_repr(tmp_path):
    with pytest.raises(InputError) as caught:
        load(tmp_path, SITE + "[mqtt]\npassword = 123456789")
    config, _ = load(tmp_path, SITE + '[mqtt]\nusername = "u"\npassword = "123456789"')
    assert "123456789" not in f"{caught.value} {config!r}"


def test_the_environment_overrides_the_broker_and_the_password(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNSTEP_MQTT__PORT", "1999")
    monkeypatch.setenv("SUNSTEP_MQTT__PASSWORD", "0123")
    mqtt = load(tmp_path, SITE + '[mqtt]\nport = 1\nusername = "u"\npassword_file = "absent"')[0].mqtt
    assert (mqtt.port, mqtt.password.get_secret_value()) == (1999, "0123")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_loads(tmp_path, encoding):
    (tmp_path / "plant.toml").write_text(SITE, encoding=encoding, newline="\r\n")
    assert load_config(tmp_path / "plant.toml").site.latitude == 47


def test_the_defaults_shown_in_the_template_are_the_real_ones():
    text = template(EXAMPLE_SITE)
    uncommented = re.sub(r"^# (\w+ = .*)(?<!# example)$", r"\1", text, flags=re.MULTILINE)
    assert uncommented != text
    assert dict(Config(**tomllib.loads(uncommented))) == dict(Config(**tomllib.loads(text)))


def test_own_dimensions_give_the_same_optics_as_the_preset_they_copy(tmp_path):
    own = "[field.collector]\naperture = 5.77\nfocal_length = 1.71\nabsorber = 0.07\nlength = 150"
    preset = replace(load(tmp_path, SITE)[1].scas[0].collector, mirror_area=None)
    assert load(tmp_path, SITE + own)[1].scas[0].collector == preset


TABLE = (
    "id,loop,collector,acceptance,offset,min_angle,max_angle,max_moves_per_day,notes\n"
    "007,A,LS2,,0.25,-30,160,100,new\n008,A,,curve.csv,,,,,\n009,B,,,,,,,\n010,B,,,,,,,\n"
)


def field_from(tmp_path, table, encoding="utf-8"):
    (tmp_path / "curve.csv").write_text("error_deg,intercept\n-1,0\n0,0.9\n2,0\n")
    (tmp_path / "scas.csv").write_text(table, encoding=encoding)
    site = {"name": "x", "latitude": 47, "longitude": 15}
    path = write_toml(
        tmp_path / "p.toml", site=site, field={"scas": "scas.csv"}, control={"max_moves_per_day": 400}
    )
    return load_field(load_config(path)).scas


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE, "utf-8"),
        (
            "Our field;;\n\n"
            + TABLE.replace(",", ";").replace("0.25", "0,25").replace("offset", "Offset (°)"),
            "cp1252",
        ),
        (TABLE.replace("id,loop", "SCA,LOOP").replace(",", "\t"), "utf-16"),
    ],
)
def test_each_row_of_the_table_overrides_the_config(tmp_path, table, encoding):
    own, measured, plain, alike = field_from(tmp_path, table, encoding)
    assert (own.id, own.loop, own.collector.length, own.max_moves) == ("007", "A", 49, 100)
    assert (own.min_angle, own.tracking_range) == (-30, (10, 160))
    assert own.curve.best_error == pytest.approx(-0.25)
    assert (measured.curve.peak, measured.max_moves) == (pytest.approx(0.9), 400)
    assert plain.curve is alike.curve


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("008", "007", "line 3: the id '007' is used already"),
        ("008", "a/+", "line 3: id is 'a/+'"),
        ("008,A", "008,", "line 3: loop is blank"),
        ("008,A", "008,A\x1b[2J", "line 3: loop is 'A\\x1b[2J'"),
        ("LS2", "ls3", "line 2: collector is 'ls3'"),
        ("curve.csv", "gone.csv", "line 3: acceptance is 'gone.csv'"),
        (",100,", ",1.5,", "line 2: max_moves_per_day is 1.5"),
        ("-30", "0", "line 2: stow_angle is -20"),
        ("offset", "ofset", "did you mean 'offset'?"),
    ],
)
def test_a_wrong_table_names_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"scas\.csv.*{re.escape(message)}"):
        field_from(tmp_path, TABLE.replace(old, new))
