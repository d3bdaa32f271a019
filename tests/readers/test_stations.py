"""Formats read through pvlib. The values are made up, but for the TMY2 file that pvlib ships."""

from pathlib import Path

import pvlib
import pytest

from sunstep.errors import InputError

SOLRAD = " Albuquerque\n   35.03796 -106.62211 1617 -7  version 1\n" + "".join(
    f" 2019  56  2 25 18 {minute:2} 18.000  48.00   700.0 0 {dni:7.1f} {flag}    90.0 0     9.0 0    43.0 0"
    "     0.300     0.700     0.100     0.010\n"
    for minute, dni, flag in [(1, 900, 0), (2, 910, 0), (3, -9999.9, 1), (4, 500, 1)]
)
BSRN = (
    "*U0001\n 21  6 2016  1\n*U0004\n -1 -1 -1\n 13  2\nAddress\nXXX                  XXX\nXXX             XXX\n"
    " 136.815 186.944  491 06610\n -1 -1 -1\n   0  2  10  2\n*U0100\n"
) + "".join(
    f"  2 {minute:4}    800   1.0  799  801   {dni:4}   1.0  899  901\n"
    "            90   0.1   89   91    350   0.2  349  351     20.0  50.0  960\n"
    for minute, dni in [(600, 900), (601, 910), (602, -999)]
)
SRML = "94255\t2018\t1000\t0\t2010\t0\t2011\t0\n" + "".join(
    f"60\t{clock}\t500\t12\t{dni}\t{flag}\t1\t12\n"
    for clock, dni, flag in [(1155, 900, 12), (1200, 910, 12), (1205, -999, 99)]
)


@pytest.mark.parametrize(
    ("name", "text", "right"),
    [
        ("SOLRAD", SOLRAD, [("2019-02-25T18:00", 1, 900), ("2019-02-25T18:01", 1, 910)]),
        ("BSRN", BSRN, [("2016-06-02T10:00", 1, 900), ("2016-06-02T10:01", 1, 910)]),
        ("SRML", SRML, [("2018-03-01T19:50", 5, 900), ("2018-03-01T19:55", 5, 910)]),
    ],
    ids=lambda value: str(value)[:6],
)
def test_each_network_keeps_its_own_clock_and_flags(read, rows, name, text, right):
    assert (read(text).format, rows(text)) == (name, right)


def test_srml_states_its_assumed_zone_and_its_choice_of_instrument(read):
    zone, instrument = read(SRML).notes
    assert "-08:00" in zone
    assert "--column" in instrument
    assert read(SRML, column="2011").series.dni.tolist() == [1, 1, 1]


@pytest.mark.parametrize("city", ["MIAMI      ", "MIAMI BEACH"])
def test_tmy2_hours_end_at_their_number(rows, city):
    lines = (Path(pvlib.__file__).parent / "data" / "12839.tm2").read_text().splitlines(keepends=True)
    text = lines[0].replace("MIAMI      ", city) + "".join(lines[36:38])  # hours 12 and 13 of 2 January
    assert rows(text) == [(f"1962-01-02T{16 + n}:00", 60, int(lines[36 + n][23:27])) for n in (0, 1)]


def test_a_torn_last_line_is_left_out(read):
    file = read(SOLRAD + " 2019  56  2 25 18  5 18.000  48.00   700.0 0   9")
    assert file.series.dni.tolist() == [900, 910]
    assert any("line 7 is torn" in warning for warning in file.warnings)


@pytest.mark.parametrize(
    "text", [BSRN[:40], BSRN.replace("  2  601", "  2     "), SRML[:34], SOLRAD[:65]], ids=len
)
def test_a_file_cut_short_is_refused(read, text):
    with pytest.raises(InputError):
        read(text)
