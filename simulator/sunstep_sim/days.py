"""The measured days that ship with the simulator. Their credit and licence are in data/README.md."""

from pathlib import Path

from sunstep.config.model import Site

GRAZ = Site(name="graz", latitude=47.0472, longitude=15.43643, altitude=344.0, timezone="Europe/Vienna")
CREDIT = "DNI measured in Graz by the SunPeek project (CC BY-SA 4.0)"


def graz_day(date: str) -> Path:
    return Path(__file__).parent / "data" / f"graz_{date}.csv"


BROKEN_DAYS = [graz_day(f"2017-{date}") for date in ("05-16", "05-25", "06-15", "07-15", "08-25")]


def forecast_of(day: Path) -> Path:
    """Where a day's recorded forecasts are, if it has any."""
    return day.with_suffix(".forecast.jsonl")
