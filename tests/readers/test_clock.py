"""The clock check, on pvlib's clear sky and on days measured in Graz."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers import ReadOptions, read_dni
from sunstep_sim import days

SEVILLA = Site(name="sevilla", latitude=37.42, longitude=-5.9, timezone="Europe/Madrid")
NAIVE, WITH_OFFSET = "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%MZ"


@cache
def clear_sky(day="2025-06-21"):
    times = pd.date_range(day, periods=1440, freq="min", tz="UTC")
    return (
        pvlib.location.Location(37.42, -5.9).get_clearsky(times + pd.Timedelta("30s"))["dni"].set_axis(times)
    )


def written(dni, minutes, late, spelling):
    means = dni.resample(f"{minutes}min").mean().dropna()
    stamps = (means.index + pd.Timedelta(minutes=late)).strftime(spelling)
    return "time,dni\n" + "".join(
        f"{stamp},{value:.1f}\n" for stamp, value in zip(stamps, means, strict=True)
    )


def advice(path, site=SEVILLA, **options):
    warnings = read_dni(path, site, ReadOptions(**options)).warnings
    return next(
        (match[1] for text in warnings if (match := re.search("the sun. Give (.*), unless", text))), None
    )


@pytest.mark.parametrize(
    ("minutes", "late", "spelling", "remedy"),
    [
        (1, 60, NAIVE, "--timezone +01:00"),  # standard time in summer
        (1, 0, NAIVE, "--timezone UTC"),
        (5, -420, NAIVE, "--timezone -07:00"),
        (30, 150, NAIVE, "--stamp end"),
        (60, 30, WITH_OFFSET, "--stamp centre"),
        (60, 60, WITH_OFFSET, "--stamp end"),
        (15, 75, NAIVE, "--timezone +01:00 --stamp end"),
        (1, 140, NAIVE, "--shift -20"),
        (1, -20, WITH_OFFSET, "--shift 20"),
        (1, 120, WITH_OFFSET, "--shift -120"),  # local time, wrongly marked as UTC
    ],
)
def test_the_option_that_is_named_mends_the_shift(saved, minutes, late, spelling, remedy):
    path = saved(written(clear_sky(), minutes, late, spelling))
    assert advice(path) == remedy
    options = {
        name: float(value) if name == "shift" else value
        for name, value in re.findall(r"--(\w+) (\S+)", remedy)
    }
    assert advice(path, **options) is None
    assert (
        read_dni(path, SEVILLA, ReadOptions(**options)).series.starts[0] == clear_sky().index[0].timestamp()
    )


def test_summer_time_that_a_logger_does_not_keep_is_found_in_a_whole_year(saved):
    year = pd.concat([clear_sky(f"2025-{month:02}-15") for month in (1, 2, 3, 5, 7, 9, 11, 12)])
    assert advice(saved(written(year, 10, 60, NAIVE))) == "--timezone +01:00"


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("hidden_until", ["00:00", "05:40", "06:00", "06:20", "06:40", "08:00", "12:00"])
def test_a_hill_or_morning_cloud_is_not_taken_for_a_wrong_clock(saved, minutes, hidden_until):
    dni = clear_sky()
    shaded = dni.where(dni.index.strftime("%H:%M") >= hidden_until, 0)
    assert advice(saved(written(shaded, minutes, 0, WITH_OFFSET))) is None


def test_a_broken_day_shows_a_shift_of_hours_and_no_other(site):
    path = days.BROKEN_DAYS[-1]
    assert advice(path, site) is None
    assert advice(path, site, shift=120) == "--shift 0"


def test_a_shift_must_be_a_number_within_a_day():
    for shift in (np.nan, 1e9):
        with pytest.raises(InputError, match="--shift"):
            ReadOptions(shift=shift)
