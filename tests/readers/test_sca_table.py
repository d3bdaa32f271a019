import re

import pytest

from rig import write_toml
from sunstep.cli.shell import load_plant
from sunstep.errors import InputError


@pytest.fixture
def field(tmp_path):
    def field(table, encoding="utf-8"):
        (tmp_path / "scas.csv").write_text(table, encoding)
        site = {"name": "x", "latitude": 47, "longitude": 15}
        return load_plant(write_toml(tmp_path / "p.toml", site=site, field={"scas": "scas.csv"}))[1]

    return field


@pytest.mark.parametrize(
    ("title", "one", "other"),
    [
        ("loop", "North", "north"),
        ("loop", "Loop 1", "Loop1"),
        ("loop", "01", "1"),
        ("loop", "7", "7.0"),
        ("subfield", "East", "EAST"),
    ],
)
def test_a_name_spelt_in_two_ways_is_refused_with_both(field, title, one, other):
    with pytest.raises(
        InputError, match=re.escape(f"line 3: the {title} {other!r} differs from {one!r} (line 2)")
    ):
        field(f"id,{title}\nA1,{one}\nA2,{other}\n")


def test_ids_that_differ_only_by_case_are_refused(field):
    with pytest.raises(InputError, match="'a1' differs from 'A1'"):
        field("id\nA1\na1\n")


@pytest.mark.parametrize(
    "header",
    [
        "id,Loop No,Stow position,Min. angle deg",
        "SCA No.,Loop #,Stow (°),Lower limit",
        "SCA name,LoopID,StowPos,Angle min",
        "SCA,Nº de lazo,Posición de defensa,Ángulo mínimo",
    ],
)
def test_our_columns_are_read_under_a_plants_own_titles(field, header):
    scas = field(f"{header}\nA1,7,-10,-15\nB1,8,-10,-15\n").scas
    assert [(sca.loop, sca.stow_angle, sca.min_angle) for sca in scas] == [("7", -10, -15), ("8", -10, -15)]


def test_a_unit_at_the_end_of_a_title_is_obeyed(field):
    assert field("id,pointing_offset_mrad\nA1,5\n").scas[0].curve.best_error == pytest.approx(
        -0.286, abs=0.01
    )


@pytest.mark.parametrize(
    ("header", "cause"),
    [("Stow postion,x", "did you mean 'stow_angle'"), ("Loop No,Loop name", "may both be the loop")],
)
def test_a_column_that_may_be_ours_is_queried(field, header, cause):
    with pytest.raises(InputError, match=cause):
        field(f"id,{header}\nA1,1,2\n")


def test_a_plants_own_columns_are_listed_and_change_nothing(field, capsys):
    loaded = field("id,loop,Position in loop,Collector model,Max temperature,Serial\nA1,N,3,ET150,400,9\n")
    assert (loaded.scas[0].loop, loaded.scas[0].max_angle) == ("N", 180)
    listed = "ignored: 'Position in loop', 'Collector model', 'Max temperature', 'Serial'"
    assert loaded.notes[-1].endswith(listed)
    assert "if it holds the collector, call it 'collector'" in loaded.notes[1]
    assert listed in capsys.readouterr().err


def test_a_row_of_units_is_obeyed(field):
    assert field("id,stow_angle\n-,mrad\nA1,-100\n").scas[0].stow_angle == pytest.approx(-5.7296, abs=1e-4)


def test_a_row_of_totals_is_no_sca(field):
    with pytest.raises(InputError, match="line 3: 'Total' is not an SCA"):
        field("id,offset\nA1,0.1\nTotal,0.1\n")


def test_a_guessed_code_page_is_stated(field):
    assert field("id,loop\nA1,Süd\n").notes == ()
    assert "Windows-1252; check that 'Süd'" in field("id,loop\nA1,Süd\n", "cp1252").notes[0]
