import csv
import io
import math
import subprocess
import sys

import openpyxl
import pytest

from sunstep.errors import InputError
from sunstep.solver.grid_file import read_grid
from sunstep.tables import read_table, read_text, write_csv
from sunstep.tables.text import MAX_BYTES


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_text_is_the_same_in_any_encoding_and_line_end(saved, encoding, end):
    assert read_text(saved(f"Süd €{end}W/m²{end}".encode(encoding))) == "Süd €\nW/m²\n"


def test_one_windows_letter_does_not_garble_a_utf8_file(saved):
    assert read_text(saved("\ufeffW/m² ".encode() + "Süd".encode("cp1252"))) == "W/m² Süd"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x1f\x8b\x08", "gzip, but damaged"),
        (b"\xd0\xcf\x11\xe0\xa1", "old or password-protected Excel"),
        (b"PK\x03\x04 and no more", "no readable .xlsx"),
        (b"\x7fELF\x02\x01\x01", "not a text file"),
        ("id\n1".encode("utf-16")[:-1], "cut short"),
        ("name,angle\na,1\n", "no column is called id; line 1 has 'name', 'angle'"),
        ("id,angle\na,1,5\n", "line 2: it has more cells than the 2 columns"),
        ('id,angle\na,"1\nb,2\n', "line 2: a quotation mark is never closed"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(content), ["id"])


def test_a_missing_file_and_a_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


def test_a_file_past_the_limit_is_refused(saved):
    with (path := saved("")).open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_table(path)


def test_a_spreadsheets_export_keeps_ids_blanks_and_lines(saved):
    text = "Field north, all SCAs;;\n;;\n ID ;Stow Angle (°);\n007;-20,5;\n;;\n# spare;;\n#1;;\n"
    table = read_table(saved(text), ["id"])
    angle = table.find("stow_angle")
    assert table.texts(table.find("id")) == ["007", "#1"]
    assert table.numbers(angle).tolist() == pytest.approx([-20.5, math.nan], nan_ok=True)
    assert (angle.unit, list(table.lines), table.find("loop")) == ("deg", [4, 7], None)


def test_a_workbook_is_searched_past_its_cover_sheet(tmp_path):
    forecasts = openpyxl.Workbook()
    forecasts.active.append(["Read me"])
    sheet = forecasts.create_sheet("SCAs")
    sheet.append(["id", "share"])
    sheet.append([7, 0.955])
    sheet["A2"].number_format, sheet["B2"].number_format = "000", "0.0%"
    forecasts.save(tmp_path / "forecasts.xlsx")
    table = read_table(tmp_path / "forecasts.xlsx", ["id"])
    assert table.texts(table.find("id")) == ["007"]
    assert table.numbers(table.find("share"), units={"percent": 0.01}).tolist() == pytest.approx([0.955])
    assert table.where(0).endswith("sheet SCAs, row 2")


@pytest.mark.parametrize("text", ["1.5,2\n3,4\n", "1,5;2\n3;4\n", "1.5\t2\n3\t4", " 1.5  2\n 3    4\n"])
def test_a_grid_needs_no_header(saved, text):
    table = read_table(saved(text))
    assert [table.numbers(column).tolist() for column in table.columns] == [[1.5, 3], [2, 4]]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.012", "987,5"], [1012, 987.5]),
        (["1,012", "987.5"], [1012, 987.5]),
        (["1,012", "0,5"], [1.012, 0.5]),
        (["1 012,5", "1'000", "−2", "1e3"], [1012.5, 1000, -2, 1000]),
    ],
)
def test_the_other_numbers_settle_the_decimal_mark(saved, cells, values):
    table = read_table(saved("id;x\n" + "".join(f"a;{cell}\n" for cell in cells)), ["id"])
    assert table.numbers(table.find("x")).tolist() == values


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("1,012", "may be 1012 or 1.012"), ("inf", "a number"), ("1_0", "a number"), ("1e999", "too large")],
)
def test_a_doubtful_number_is_refused_with_its_line(saved, cell, cause):
    table = read_table(saved(f"id;x\na;987\nb;{cell}\n"), ["id"])
    with pytest.raises(InputError, match=f"line 3: x is '{cell}'.*{cause}"):
        table.numbers(table.find("x"))


def test_written_formulas_stay_text_and_numbers_stay_numbers():
    stream = io.StringIO()
    row = ["=1+1", "@SUM(A1)", "-2+3", " +A1", "a\r=1", -20.0, "-20.0", "2025-06-21T12:00:00+02:00", None]
    write_csv(stream, ["=title"], [row])
    assert list(csv.reader(io.StringIO(stream.getvalue(), newline=""))) == [
        ["'=title"],
        ["'=1+1", "'@SUM(A1)", "'-2+3", "' +A1", "a\n=1", "-20.0", "-20.0", "2025-06-21T12:00:00+02:00", ""],
    ]


def test_importing_tables_loads_nothing_heavy():
    code = "import sys, sunstep.tables; print({'pandas', 'pvlib', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("cell", ["NaN", "inf", "", "#DIV/0!", "about 1"])
def test_a_damaged_first_weight_does_not_turn_its_row_into_a_heading(saved, cell):
    with pytest.raises(InputError, match="line 1: column 1"):
        read_grid(saved(f"{cell},2,0.25\n3,1,4\n"), print)
