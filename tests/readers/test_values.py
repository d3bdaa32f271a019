from datetime import date, datetime, time

import openpyxl
import pytest

from sunstep.errors import InputError


def minutes(*values, title="dni", hour=12):
    return f"time;{title}\n" + "".join(f"2017-05-16T{hour:02}:{n:02}Z;{v}\n" for n, v in enumerate(values))


def at(*clocks):
    return "time,dni\n" + "".join(f"2017-05-16T{clock}Z,500\n" for clock in clocks)


@pytest.mark.parametrize("marker", ["", "NaN", "#N/A", "-9999", "-9999.9", "-7999", "9999", "-99", "5000"])
def test_a_missing_value_is_a_reported_gap(read, marker):
    file = read(minutes(800, marker, 700))
    assert file.series.dni.tolist() == [800, 700]
    assert (
        "1 gap of 1 min with no DNI, from 2017-05-16T12:01:00Z to 2017-05-16T12:02:00Z" in file.warnings[-1]
    )


def test_small_negative_values_are_zero(read):
    file = read(minutes(-2.5, "-0.0", 0, hour=0))
    assert (list(map(str, file.series.dni)), file.warnings) == (["0.0"] * 3, [])


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("DNI [W m-2]", 600),
        ("DNI (kW/m²)", "0,6"),
        ("dni_kw_m2", 0.6),
        ("Direct Normal Irradiation (Wh/m2)", 10),
        ("DNI (J/m^2)", 36000),
        ("DNI\n;kW/m2", 0.6),
        ("Pyrheliometer DNI", "600 W/m²"),
    ],
)
def test_units_are_honoured(read, title, value):
    assert read(minutes(value, value, title=title)).series.dni.tolist() == pytest.approx([600, 600])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (minutes(1, 2, title="GHI"), "line 1: there is no DNI column. 'GHI'.*--column"),
        (minutes(1, 2, title="Clearsky DNI"), "no DNI column"),
        (minutes("1;2", "1;2", title="DNI east;DNI west"), "'DNI east', 'DNI west'.*--column"),
        (minutes(1, 2, title="DNI (Btu/ft2)"), "unit of"),
        (minutes(36000, 35000, 34000), "state the unit"),
        (minutes("sunny", "cloudy"), "line 2: dni is 'sunny'"),
        (minutes(987, "1.012"), "line 3.*1.012 or 1012"),
        (minutes("", ""), "blank"),
        (minutes(), "no rows"),
        (minutes(1), "one row"),
        ("dni\n800\n700\n", "no time column"),
        ("date,dni\n2017-05-16T00:00Z,1\n2017-05-17T00:00Z,1\n", "24 h apart"),
        ("time,dni\n12:00,1\n12:01,1\n", "has no date"),
        ("start,end,dni\n2017-05-16T12:00Z,2017-05-16T11:00Z,1\n", "line 2: its interval lasts"),
        ("<html>Bad gateway</html>", "no known format"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_flag_picks_a_column(read):
    assert read(minutes("1;2", "3;4", title="east;west"), column="West").series.dni.tolist() == [2, 4]


def test_two_values_for_one_time_need_the_flag(read):
    text = minutes(800, 700) + "2017-05-16T12:00Z;750\n"
    with pytest.raises(InputError, match=r"line 4.*750 here and 800 at line 2.*--duplicates"):
        read(text)
    assert read(text, duplicates="first").series.dni.tolist() == [800, 700]
    assert read(text, duplicates="last").series.dni.tolist() == [750, 700]


def test_files_joined_end_to_end_read_as_one(read):
    assert read(minutes(800, "") + "\ufeff" + minutes(800, 700, 600)).series.dni.tolist() == [800, 700, 600]


def test_titles_units_and_totals_are_not_data(rows):
    text = "DNI export\n\nDate,Time (UTC),DNI\n,,W/m2\n2017-05-16,12:01,2\n\n2017-05-16,12:00,1\nTotal,,3\nBy Ana\n"
    assert rows(text) == [("2017-05-16T12:00", 1, 1), ("2017-05-16T12:01", 1, 2)]


@pytest.mark.parametrize(
    ("clocks", "lengths"),
    [
        (["10:00", "10:01", "10:30", "10:31"], [1, 1, 1, 1]),
        (["10:00", "10:15", "10:30", "10:45", "11:45", "12:45", "13:45"], [15, 15, 15, 60, 60, 60, 60]),
        (["10:00:00", "10:01:03", "10:02:00", "10:03:00"], [1.05, 0.95, 1, 1]),
    ],
)
def test_missing_rows_are_told_from_a_change_of_step_and_from_jitter(rows, clocks, lengths):
    assert [length for _, length, _ in rows(at(*clocks))] == lengths


def test_sun_at_night_is_reported(read):
    assert (
        "sun at night: 2 min in all, first at 2017-05-16T22:00:00Z" in read(at("22:00", "22:01")).warnings[0]
    )


def test_guesses_are_reported(read):
    assert "--stamp" in read(at("10:00", "11:00")).warnings[0]
    assert "kW/m²" in read(minutes(0.8, 0.9)).warnings[0]


def test_a_workbooks_own_dates_and_times_are_read(rows, tmp_path):
    forecasts = openpyxl.Workbook()
    midnight = datetime.combine(date(1900, 1, 1), time())  # how 24:00 is stored
    for row in (
        ["Date", "Time", "DNI"],
        [date(2017, 5, 16), time(23), 1.125],
        [date(2017, 5, 16), midnight, 2],
    ):
        forecasts.active.append(row)
    forecasts.save(path := tmp_path / "forecasts.xlsx")
    expected = [("2017-05-16T23:00", 60, 1.125), ("2017-05-17T00:00", 60, 2)]
    assert rows(path.read_bytes(), timezone="UTC") == expected
