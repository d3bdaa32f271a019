"""Exports of loggers, historians and services. The files in exports/ hold made-up values in their layouts."""

import gzip
import json
from pathlib import Path

import pytest

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers import ReadOptions, read_dni
from sunstep.forecast.readers.message import parse_forecast

EXPORTS = Path(__file__).with_name("exports")
HOURLY = [("09:00", 3600, 700), ("10:00", 3600, 750), ("11:00", 3600, 800), ("12:00", 3600, 820)]
QUARTERS = [("10:00", 900, 720), ("10:15", 900, 740), ("10:30", 900, 760), ("10:45", 900, 780)]
FIVES = [("11:00", 300, 700), ("11:05", 300, 710), ("11:10", 300, 720)]
TWO = [("10:00", 60, 700), ("10:01", 60, 710)]


@pytest.fixture
def site():
    return Site(name="sevilla", latitude=37.42, longitude=-5.9, timezone="Europe/Madrid")


def held(series):
    """Intervals as (start in UTC, seconds, DNI), all on one day."""
    starts = series.starts.astype("datetime64[s]").astype(str)
    assert {start[:10] for start in starts} == {"2025-06-21"}
    clocks = [start[11:16] if start.endswith(":00") else start[11:] for start in starts]
    return list(
        zip(clocks, (series.ends - series.starts).tolist(), series.dni.round(6).tolist(), strict=True)
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("name", "options", "right", "warning"),
    [
        ("solargis_ts.csv", {}, [*HOURLY[:2], HOURLY[3]], "1 gap"),
        ("pandas_nsrdb.csv", {}, FIVES, None),
        ("epw_0_30.epw", {},
         [("10:00", 1800, 700), ("10:30", 1800, 750), ("11:00", 1800, 800), ("11:30", 1800, 820)], None),
        ("toa5_10min.dat", {"timezone": "+01:00"},
         [("11:00", 600, 700), ("11:10", 600, 750), ("11:20", 600, 800), ("11:30", 600, 820)], None),
        ("solaranywhere_sa.csv", {}, FIVES, None),
        ("solaranywhere_sa.csv", {"timezone": "+01:00"}, FIVES, None),
        ("om_15_hourly.csv", {}, [HOURLY[0], *QUARTERS, *HOURLY[2:]], None),
        ("om_hourly_daily.csv", {}, HOURLY, "from line 10 has no DNI"),
        ("om_null15.json", {}, HOURLY, None),
        ("om_nan.json", {}, HOURLY, None),
        ("pi_states.csv", {}, [("10:00", 60, 700.5), ("10:04", 60, 720.1)], "'I/O Timeout' at line 3"),
        ("influx2.csv", {"column": "_value"}, [("10:01", 60, 700), ("10:02", 60, 710), ("10:03", 60, 720)], None),
        ("influx2.csv", {}, [("10:01", 60, 700), ("10:02", 60, 710), ("10:03", 60, 720)], None),
        ("mcclear.csv", {"column": "Clear sky BNI"}, [("11:00", 60, 900), ("11:01", 60, 906)], None),
        ("midc_short_header.txt", {}, [("11:59", 60, 700), ("12:00", 60, 710)], "5 titles for"),
        ("torn_line.txt", {},
         [("10:00", 5, 700.5), ("10:00:05", 5, 701), ("10:00:15", 5, 702), ("10:00:20", 5, 702.5)], "line 4 is torn"),
    ],
)  # fmt: skip
def test_each_export_gives_its_right_values(read, pack, name, options, right, warning):
    file = read(pack((EXPORTS / name).read_bytes()), **options)
    assert held(file.series) == right
    assert warning in file.warnings[0] if warning else not file.warnings


@pytest.mark.parametrize("name", ["om_null15.json", "om_nan.json"])
def test_the_topic_takes_a_reply_with_blank_parts(site, name):
    assert held(parse_forecast((EXPORTS / name).read_bytes(), site, 0.0).series) == HOURLY


def test_clear_sky_dni_is_used_only_when_asked_for(site):
    with pytest.raises(InputError, match="--column 'Clear sky BNI'"):
        read_dni(EXPORTS / "mcclear.csv", site)


def test_values_logged_on_change_hold_until_the_next_row(site):
    file = read_dni(EXPORTS / "pi_recorded.csv", site)
    assert held(file.series)[:3] == [("10:00", 433, 850.5), ("10:07:13", 469, 853), ("10:15:02", 5, 856)]
    assert (file.series.starts[1:] == file.series.ends[:-1]).all()
    assert "logged on change" in file.warnings[0]
    assert "gaps" in read_dni(EXPORTS / "pi_recorded.csv", site, ReadOptions(stamp="start")).warnings[-1]


def test_sunshine_holds_for_an_hour_at_most_and_darkness_all_night(read):
    text = (
        "time,dni\n2025-06-21T00:00Z,0\n2025-06-21T08:00Z,700\n2025-06-21T08:01Z,710\n2025-06-21T12:00Z,9\n"
    )
    assert held(read(text, stamp="change").series)[:3] == [
        ("00:00", 28800, 0),
        ("08:00", 60, 700),
        ("08:01", 3600, 710),
    ]


def table(header, *rows):
    """In each row, a leading @ and two digits stand for that minute after 10:00 UTC."""
    return "".join(f"{row.replace('@', '2025-06-21 10:')}\n" for row in (header, *rows))


@pytest.mark.parametrize(
    "text",
    [
        table("# All times are UTC\ntime,dni", "@00,700", "@01,710"),
        table("Site,Time zone,Owner\nx,UTC,y\ntime,dni", "@00,700", "@01,710"),
        table("Zona horaria: GMT+0\nFecha y hora,Radiación directa normal", "@00,700", "@01,710"),
        table("Exported 2025-06-22 08:00 EDT\nTime reference: Universal time\ntime,dni", "@00,700", "@01,710"),
        table("time,dni\nUTC,kW/m2", "@00,0.7", "@01,0.71"),
        table("time,dni\n,Avg\nUTC,kW/m2", "@00,0.7", "@01,0.71"),
        table("TimestampUTC,dni", "@00,700", "@01,710"),
        table("Time zone: Etc/GMT+1\ntime,dni", "2025-06-21 09:00,700", "2025-06-21 09:01,710"),
        table("Time zone: UTC+5.5\ntime,dni", "2025-06-21 15:30,700", "2025-06-21 15:31,710"),
        table("time (+01:00),dni", "2025-06-21 11:00,700", "2025-06-21 11:01,710"),
        table("Time zone: 3\ntime,time (UTC),dni", "2025-06-21 13:00,@00,700", "2025-06-21 13:01,@01,710"),
        table("# Timestamps mark the end of the interval\ntime,dni", "@01Z,700", "@02Z,710"),
        table("time (end),dni", "@01Z,700", "@02Z,710"),
        table("End of period: 2025-06-30\ntime,dni", "@00Z,700", "@01Z,710"),
        table("# DNI - beam irradiance [kW/m2]\n# GHI - global [W/m2]\ntime,DNI", "@00Z,0.7", "@01Z,0.71"),
        table("Units: kJ/m²\ntime,dni", "@00Z,42", "@01Z,42.6"),
        table("time,dni,unit", "@00Z,0.7,kW/m2", "@01Z,0.71,kW/m2"),
        table("Missing value: 999\ntime,dni", "@00Z,700", "@01Z,710", "@02Z,999"),
        table("Missing rows: 700\ntime,dni", "@00Z,700", "@01Z,710"),
        table("time,dni,Quality", "@00Z,700,Good", "@01Z,710,Good", "@02Z,710,Bad_CommFailure"),
        table("time,dni,Quality", "@00Z,700,192", "@01Z,710,192", "@02Z,0,24"),
        table("time,dni", "@00Z,700", "@01Z,710", "@02Z,INF", "@03Z,-1.#IND", "@04Z,[-11059] No Good Data"),
        table("time,dni", "1750500000000000000,700", "1750500060000000000,710"),
        table("time,dni", "1750500000000000,700", "1750500060000000,710"),
        table("time,dni", "@00:00.000000123Z,700", "@01:00.000000456Z,710"),
        table("Tag,time,Value", "M.GHI,@00Z,1", "M.DNI,@00Z,700", "M.GHI,@01Z,2", "M.DNI,@01Z,710"),
        table("site,time,dni", "Almería,@00Z,1", "Sevilla,@00Z,700", "Almería,@01Z,2", "Sevilla,@01Z,710"),
        table("lat,lon,time,dni", "30,5,@00Z,1", "37.4,-5.9,@00Z,700", "30,5,@01Z,2", "37.4,-5.9,@01Z,710"),
        table("location_id,latitude,longitude,utc_offset_seconds\n0,30,5,3600\n1,37.4,-5.9,0\n\nlocation_id,time,dni",
              "0,@01,1", "0,@02,2", "1,@01,700", "1,@02,710"),
        table("Latitude: 30\nLongitude: 5\ntime,dni", "@00Z,1", "@01Z,2",
              "Latitude: 37.4\nLongitude: -5.9\ntime,dni", "@00Z,700", "@01Z,710"),
        table("time,dni", "@00,700", "@01,710", "", "All times are UTC"),
        table("time,dni,zone", "@00,700,UTC", "@01,710,UTC"),
        table("time,dni,utc_offset_minutes", "2025-06-21 11:00,700,60", "2025-06-21 11:01,710,60"),
        table("time,dni,epoch", "2025-06-21 11:00,700,1750500000", "2025-06-21 11:01,710,1750500060"),
        table("Time,GHI,Time,DNI,Time,Wind", "@30Z,1,@00Z,700,@40Z,1", "@31Z,1,@01Z,710,@41Z,1"),
        table("GHI Time,GHI Value,DNI Time,DNI Value", "@30Z,1,@00Z,700", "@31Z,1,@01Z,710"),
        table("entity_id,state,last_changed", "sensor.dni,700,@00Z", "sensor.dni,710,@01Z"),
        table("VarName;TimeString;VarValue;Validity", "DNI;@00Z;700;1", "DNI;@01Z;710;1", "DNI;@02Z;0;0"),
        table("TmStamp,DNI_Avg\nTS,W/m^2\n,Avg", "@01Z,700", "@02Z,710"),
        table("time,dni", "Sat Jun 21 10:00:00 UTC 2025,700", "Sat Jun 21 10:01:00 UTC 2025,710"),
        table("time,dni\nUTC,W/m2", "@00,700", "time,dni\nUTC,W/m2", "@01,710"),
        table("time,dni,ghi", "@00Z,700,1", "@01Z,710,2", "time,ghi,dni", "@00Z,1,700", "@01Z,2,710"),
    ],
)  # fmt: skip
def test_what_a_file_says_of_itself_outranks_the_sites_zone_and_every_default(read, text):
    file = read(text)
    assert held(file.series) == TWO
    assert not any("site.timezone" in note for note in file.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Time zone: Romance Standard Time\ntime,dni", "@00,1", "@01,2"), "give --timezone"),
        (table("Time zone: (UTC+01:00) Brussels, Madrid\ntime,dni", "@00,1", "@01,2"), "give --timezone"),
        (table("Time (IST),dni", "@00,1", "@01,2"), "give --timezone"),
        (table("Times are in true solar time\ntime,dni", "@00,1", "@01,2"), "solar time"),
        (table("time,dni\n,mV", "@00Z,1", "@01Z,2"), "unit of"),
        (table("time,DNI (MWh/m2)", "@00Z,1", "@01Z,2"), "unit of"),
        (table("time,dni,unit", "@00Z,700,W/m2", "@01Z,0.7,kW/m2"), "several units"),
        (table("time,station,dni", "@00Z,A,1", "@01Z,B,2"), "several series .'A', 'B'.*--column 'A'"),
        (table("time,tag,value", "@00Z,GHI,1", "@01Z,GHI,2"), "none of 'GHI' is called DNI"),
        (table("time,dni,x", "@00Z,1,0", "@01Z,2,0", "time,x,dni", "@00Z,0,3", "@01Z,0,4"), "--duplicates"),
        (table("time,dni", "@00Z,700,5", "@01Z,710,5", "@02Z,720,5"), "decimal commas"),
        (table("time,dni", "@00Z,7.0.0", "@01Z,7.1.0", "@02Z,720"), "line 2: dni is '7.0.0'"),
    ],
)
def test_what_is_truly_ambiguous_is_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_column_option_picks_one_of_several_series(read):
    text = table("time,tag,value", "@00Z,P1,700", "@00Z,P2,1", "@01Z,P1,710", "@01Z,P2,2")
    assert held(read(text, column="P1").series) == TWO


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("torn", ['"@09:00Z",7', '"2025-06-2', '"@09:00Z",70"@10:00Z",705,3', "5,3"])
def test_a_torn_line_costs_only_itself(read, torn, place):
    lines = [f'"@0{minute}:00Z",70{minute},3' for minute in range(4)]
    lines.insert(place, torn)
    file = read(table("time,dni,wind", *lines))
    assert file.series.dni.tolist() == [700, 701, 702, 703]
    assert f"line {place + 2} is torn" in file.warnings[0]


def test_a_torn_record_in_json_lines_costs_only_itself(read):
    records = [json.dumps({"time": f"2025-06-21T10:0{n}Z", "dni": 700 + 10 * n}) for n in range(3)]
    file = read("\n".join(records)[:-3])
    assert held(file.series) == TWO
    assert "line 3 is torn" in file.warnings[0]


def test_an_assumed_zone_and_stamp_are_stated(read):
    zone, stamp = read(table("time,dni", "@00,700", "@01,710")).notes
    assert "taken as Europe/Madrid" in zone
    assert "taken as the start" in stamp


def test_a_typical_year_with_only_days_of_the_year_is_given_a_year(rows):
    text = (
        "#File type: Solargis_TMY60\n#Time - time reference UTC+1\nDay;Time;DNI\n32;11:30;700\n32;12:30;710\n"
    )
    assert rows(text) == [("1990-02-01T10:00", 60, 700), ("1990-02-01T11:00", 60, 710)]
    assert rows(text, year=2025)[0][0] == "2025-02-01T10:00"
