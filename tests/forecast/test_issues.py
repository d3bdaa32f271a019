import numpy as np
import pytest

from sunstep.config.model import Site
from sunstep.forecast.estimator import DniEstimator
from sunstep.forecast.issues import MAX_ISSUES, ForecastIssues
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.physics.sun import Sun
from world import GRAZ, at, clear_times, forecast_of

SUN = Sun(Site(**GRAZ))
NOW = at("06:00")
PROBES = np.array([at("08:30"), at("10:30"), at("12:30"), at("15:30")])


def flat(issued_at, start, hours, dni, *quantiles):
    starts = at(start) + 60 * np.arange(hours * 60.0)
    return Forecast(
        issued_at, DniSeries(starts, starts + 60, *(np.full(len(starts), v) for v in (dni, *quantiles)))
    )


def issues_of(*forecasts):
    issues = ForecastIssues(SUN)
    for forecast in forecasts:
        issues.add(forecast, NOW)
    return issues


def test_a_partial_forecast_replaces_only_its_span():
    forecasts = issues_of(flat(NOW - 60, "08:00", 6, 500.0), flat(NOW, "10:00", 1, 100.0))
    assert forecasts.at(PROBES)[0] == pytest.approx([500, 100, 500, np.nan], nan_ok=True)


def test_an_older_issue_only_fills_what_the_newer_leaves_open():
    forecasts = issues_of(flat(NOW, "10:00", 1, 100.0), flat(NOW - 60, "08:00", 6, 500.0))
    assert forecasts.at(PROBES)[0] == pytest.approx([500, 100, 500, np.nan], nan_ok=True)


def test_an_issue_dated_next_year_does_not_outrank_all_that_follow():
    forecasts = issues_of(flat(NOW + 3e7, "08:00", 6, 500.0))
    forecasts.add(flat(NOW + 60, "08:00", 6, 200.0), NOW + 60)
    assert forecasts.at(PROBES)[0, 0] == pytest.approx(200)


def test_many_short_issues_neither_pile_up_nor_push_out_the_long_one():
    short = (flat(NOW + n, f"07:{n:02}", 1, 1.0) for n in range(50))
    forecasts = issues_of(flat(NOW - 60, "08:00", 9, 500.0), *short)
    assert len(forecasts.issues) == MAX_ISSUES
    assert forecasts.at(PROBES)[0, -1] == pytest.approx(500)


def test_quantiles_shift_the_expected_value_and_give_an_optimistic_one():
    assert issues_of(flat(NOW, "08:00", 1, 100.0, 0.0, 800.0)).at(PROBES)[:, 0] == pytest.approx([280, 800])


def test_clear_sky_fills_what_no_forecast_covers():
    track = SUN.at(PROBES)
    assert DniEstimator(SUN, [flat(NOW, "08:00", 1, 0.0)], None).expected(track, NOW)[1:] == pytest.approx(
        track.clear_dni[1:]
    )


def test_a_forecast_gains_trust_when_right_and_loses_it_when_wrong():
    def patchy(times):
        return 0.1 + 0.9 * (times // 7200 % 2)

    truth, trust = clear_times(patchy), {}
    for name, forecast in (("right", truth), ("wrong", clear_times(lambda times: 1.1 - patchy(times)))):
        estimator = DniEstimator(SUN, [forecast_of(forecast)], None)
        for end, dni in zip(truth.ends, truth.dni, strict=True):
            estimator.read(dni, end)
        trust[name] = estimator.trust
    assert trust["wrong"] < 0.45 < 0.55 < trust["right"]


def test_measurement_rules_the_next_minutes_and_the_forecast_counts_later():
    estimator, now = DniEstimator(SUN, [forecast_of(clear_times(1.0))], None), at("08:00")
    estimator.read(0.0, now)
    track = SUN.at(np.array([now + 60, now + 4 * 3600]))
    soon, later = estimator.expected(track, now)
    assert soon < 1
    assert later > 0.4 * track.clear_dni[1]
