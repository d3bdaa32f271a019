"""Recognise a table's producer from its titles and the lines above them, and what those lines state."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from itertools import pairwise

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers import remarks
from sunstep.forecast.readers.checks import nearest
from sunstep.forecast.readers.dni_columns import unit_said
from sunstep.forecast.readers.readings import Format, Place
from sunstep.forecast.readers.zones import fixed_zone
from sunstep.tables import Column
from sunstep.tables.columns import plain
from sunstep.times import HOUR

_NUMBER = r"[+-]?[0-9]+(?:[.,][0-9]+)?"


def recognise(
    above: list[list[str]], columns: Sequence[Column], site: Site, source: str, dni: Column | None = None
) -> Format:
    """`above` holds the cells of the rows before the header. What they say outranks a producer's habit."""
    above, label = _our_location(above, site, source)
    form, lines = _producer(above, columns, source), remarks.statements(above)
    return replace(
        form,
        stamp=form.stamp if form.name in ("CAMS", "PVGIS") else remarks.stamp_said(lines) or form.stamp,
        zone_remark="" if form.zone else remarks.zone_remark(lines),
        unit=unit_said(lines, dni),
        missing=remarks.missing_said(lines),
        date_order=remarks.date_order_said(lines),
        label=label,
    )


def _our_location(above: list[list[str]], site: Site, source: str) -> tuple[list[list[str]], str | None]:
    """Open-Meteo lists several sites above one table. Only our row is kept, and its id comes second."""
    if not above or above[0][:3] != ["location_id", "latitude", "longitude"]:
        return above, None
    rows = {place: cells for cells in above[1:] if (place := _place(_stated([above[0], cells])))}
    if not rows:
        return above, None
    ours = rows[nearest(list(rows), site, source)]
    return [above[0], ours], ours[0]


def _producer(above: list[list[str]], columns: Sequence[Column], source: str) -> Format:
    titles = {plain(column.title) for column in columns}
    text = "\n".join(",".join(cells).rstrip(",") for cells in above)
    stated = _stated(above)
    place = _place(stated)

    if "observationperiod" in titles:
        if "true solar time" in text.lower():
            raise InputError(
                f"{source}: its stamps are in true solar time; get it from CAMS in universal time"
            )
        return Format("CAMS", "start", UTC, place=place, energy=True)
    if "latitudedecimaldegrees" in plain(text):
        return replace(pvgis(stated.get("irradiancetimeoffset", 0.0)), place=place)
    if "utcoffsetseconds" in stated:
        return Format("Open-Meteo", "end", fixed_zone(stated["utcoffsetseconds"], source), place=place)
    if hours := [stated[name] for name in ("timezone", "tz", "utcoffset") if abs(stated.get(name, 99)) < 30]:
        zone = fixed_zone(hours[0] * HOUR, source)
        if "nsrdb" in text.lower() and "minute" in titles:
            return Format("NSRDB", "centre", zone, place=place)
        if {"year", "hour"} <= titles:
            return Format("SAM CSV", "centre" if "minute" in titles else "start", zone, place=place)
        return Format("table", zone=zone, place=place)
    anywhere = not titles.isdisjoint(("observationtimelst", "observationtimegmt"))
    if anywhere or {"datemmddyyyy", "timehhmm"} <= titles:
        for cells in above:
            match [_number(cell) for cell in cells[3:6]]:
                case [float(offset), float(latitude), float(longitude)]:
                    zone = fixed_zone(offset * HOUR, source)
                    return Format(
                        "SolarAnywhere" if anywhere else "TMY3", "end", zone, place=(latitude, longitude)
                    )
        if "dniwm2" in titles and "etrnwm2" in titles:
            raise InputError(f"{source}: it has TMY3's columns, but not the first line with its time zone")
    if titles & {"est", "cst", "mst", "pst", "hst"} and titles & {"datemmddyyyy", "doy"}:
        return Format("MIDC", "end")
    if re.search(r"^TOA(?:5|CI1),", text, re.MULTILINE):
        return Format("TOA5", "end")
    if re.search(r"file type\W+solargis", text, re.IGNORECASE):
        return Format("Solargis", "centre", place=place)
    if text.startswith("/* DATA DESCRIPTION"):  # where BSRN's data is published as tables
        return Format("PANGAEA", "start", UTC)
    if "NASA/POWER" in text:
        return Format("NASA POWER", "start", place=place)
    return Format("Solcast" if "periodend" in titles else "table", place=place)


def pvgis(offset_hours: float) -> Format:
    """PVGIS gives the irradiance at an instant a little off each stamp, and always in UTC."""
    return Format("PVGIS", "centre", UTC, shift=round(offset_hours * HOUR))


def _stated(above: list[list[str]]) -> dict[str, float]:
    """Numbers given as "name: 1.5", as a name and a value side by side, or as a row of each."""
    pairs = [pair for upper, lower in pairwise(above) for pair in zip(upper, lower, strict=False)]
    for cells in above:
        line = ",".join(cells)
        if match := re.fullmatch(rf"((?:\([^()]*\)|[^():,])+)[:,][\s,]*({_NUMBER}),*", line):
            pairs.append((match[1], match[2]))
        pairs += re.findall(rf"\b(Latitude|Longitude) +({_NUMBER})", line)
    numbers = ((Column.titled(0, name).name, _number(value)) for name, value in pairs)
    return {plain(name): number for name, number in numbers if number is not None}


def _place(stated: dict[str, float]) -> Place | None:
    latitude = stated.get("latitude", stated.get("lat"))
    longitude = stated.get("longitude", stated.get("lon"))
    return None if latitude is None or longitude is None else (latitude, longitude)


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if len(text) < 30 and re.fullmatch(_NUMBER, text) else None
