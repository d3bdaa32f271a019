"""What `sunstep check` says about the messages that it heard."""

import json
from collections.abc import Collection, Iterator
from itertools import islice

from sunstep.cli.status import Row
from sunstep.config.units import UNITS
from sunstep.errors import suggestion
from sunstep.forecast.sensor import is_possible
from sunstep.physics.field import loop_key
from sunstep.physics.selection import not_live
from sunstep.physics.sun import Sun
from sunstep.service.mqtt.listener import SiteListener
from sunstep.service.mqtt.reading import spelling
from sunstep.service.mqtt.reading.mapped import ALIVE, Held, MappedInput
from sunstep.times import iso

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
NAMES_SHOWN = 12
SENDERS_SHOWN = 8  # of one mapping
PAYLOAD_SHOWN = 120  # bytes


def findings(site: SiteListener) -> list[Row]:
    mapped = [row for each in site.inbox.mapped for row in _mapping(site, each)]
    parts = (_wind, _dni, _interlocks, _fluid, _forecast, _drives, _rest)
    return mapped + [row for part in parts for row in part(site)]


def _mapping(site: SiteListener, mapped: MappedInput) -> Iterator[Row]:
    senders = list(mapped.senders)
    for sender in senders[:SENDERS_SHOWN]:
        names = ", ".join(f"{key} {name}" for key, name in sender.names.items()) or "every loop"
        values = "; ".join(_understood(name, held) for name, held in sender.values.items())
        doubted = any(held.doubt for held in sender.values.values())
        yield NOTE if doubted else OK, f"{mapped.key}, {names}: {values}"
    if len(senders) > SENDERS_SHOWN:
        yield OK, f"{mapped.key}: and {len(senders) - SENDERS_SHOWN:,} more senders"
    for name, picker in mapped.pickers.items():
        key, topic = f"{mapped.key}.{name}", picker.topic.text
        if mapped.alive_at if name == ALIVE else any(name in sender.values for sender in senders):
            continue
        if (payload := site.last_payloads.get(key)) is None:
            yield PROBLEM, f"{key}: no message on {topic}; check the topic, and that the ACL lets us read it"
        else:
            text = payload[:PAYLOAD_SHOWN].decode(errors="replace") + "..." * (len(payload) > PAYLOAD_SHOWN)
            what = "no live sign of life" if name == ALIVE else "not found"
            yield PROBLEM, f"{key}: {what} in the messages on {topic}, such as {text}"


def _understood(name: str, held: Held) -> str:
    """Such as `wind_speed 90 → 25 m/s`."""
    value = held.value
    if name == "fault":
        meaning = (spelling.fault(value)[0] if value else None) or "no fault"
    elif spelling.is_nothing(value):
        meaning = "no reading"
    elif name in UNITS and isinstance(value, float):
        meaning = f"{value:.5g} {next(iter(UNITS[name]))}"
    else:
        meaning = json.dumps(value) if isinstance(value, bool) else spelling.shown(value)
    doubt = f" ({held.doubt})" if held.doubt else "" if held.current else " (not yet known to be current)"
    return f"{name} {spelling.shown(None if held.raw == '' else held.raw)} → {meaning}{doubt}"


def _topics(site: SiteListener, kind: str, own: str) -> str:
    """Where an input is expected."""
    keys = [each.key for each in site.inbox.mapped if each.kind == kind]
    return f"on {own}" + (f" or through {_some(keys)}" if keys else "")


def _unheard(site: SiteListener, name: str, kind: str, declared: bool = False) -> Row:
    where = _topics(site, kind, getattr(site.topics, kind))
    if declared or kind in site.config.safety.required:
        return PROBLEM, f"{name}: nothing usable {where}; without it the field does not focus"
    return NOTE, f"{name}: nothing usable {where}; it is not required"


def _wind(site: SiteListener) -> Iterator[Row]:
    winds = site.heard.winds
    if missing := [mast for mast in site.config.safety.masts if mast not in winds]:
        yield _unheard(site, f"wind at {_some(missing)}", "weather", declared=True)
    elif not winds:
        yield _unheard(site, "wind", "weather")
    for mast, reading in islice(winds.items(), NAMES_SHOWN):
        speeds = (("", reading.wind_speed), ("gusts of ", reading.wind_gust))
        text = ", ".join(f"{word}{speed:.1f} m/s" for word, speed in speeds if speed is not None)
        yield OK, f"wind at {mast}: {text}" if mast else f"wind: {text}"


def _dni(site: SiteListener) -> Iterator[Row]:
    reading = site.heard.dni
    if reading is None or reading.dni is None:
        where = _topics(site, "weather", site.topics.weather)
        yield NOTE, f"DNI: nothing usable {where}; without it, more moves are made"
    elif is_possible(reading.dni, Sun(site.config.site).brightest_dni(reading.time)):
        yield OK, f"DNI: {reading.dni:.0f} W/m²"
    else:
        yield PROBLEM, f"DNI: the sensor reads {reading.dni:.4g} W/m², which this sun cannot give"


def _interlocks(site: SiteListener) -> Iterator[Row]:
    loops, heard = site.field.loops, site.heard.interlocks
    missing = [loop for loop in loops if loop not in heard]
    listed = site.config.safety.interlock_loops
    keys = {loop_key(str(loop)) for loop in (loops if listed == "all" else listed)}
    if declared := [loop for loop in missing if loop_key(loop) in keys]:
        yield _unheard(site, f"interlock of loop {_some(declared)}", "interlock", declared=True)
    elif None in heard:
        yield OK, "interlock: the whole field"
    elif not missing:
        yield OK, "interlock: every loop"
    else:
        name = "interlock" if len(missing) == len(loops) else f"interlock of loop {_some(missing)}"
        yield _unheard(site, name, "interlock")


def _fluid(site: SiteListener) -> Iterator[Row]:
    if loops := site.heard.fluids:
        yield (
            OK,
            "fluid: every loop" if None in loops else f"fluid: loop {_some([str(each) for each in loops])}",
        )


def _forecast(site: SiteListener) -> Iterator[Row]:
    if (newest := site.heard.forecast) is None:
        yield NOTE, f"forecast: nothing usable on {site.topics.forecast}; the service runs without one"
        return
    times = (newest.issued_at, float(newest.series.ends[-1]))
    issued, end = (iso(round(time), site.config.site.zone) for time in times)
    yield OK, f"forecast: issued {issued}, reaches {end}"


def _drives(site: SiteListener) -> Iterator[Row]:
    ids, reports = [sca.id for sca in site.field.scas], site.heard.drives
    if talking := [id for id in ids if id in reports]:
        yield OK, f"telemetry: {len(talking):,} of {len(ids):,} heard: {_some(talking)}"
    if others := not_live(site.config, site.field):
        yield NOTE, f"not yet live, and sent nothing: {_some([id for id in ids if id in others])}"
    if silent := [id for id in ids if id not in reports and id not in others]:
        where = _topics(site, "telemetry", site.topics.telemetry("<id>"))
        yield PROBLEM, f"telemetry: {len(silent):,} not heard {where}: {_some(silent)}"
    if faults := [f"{id} ({reports[id].fault})" for id in talking if reports[id].fault]:
        yield NOTE, f"drive faults: {_some(faults)}"
    if local := [id for id in talking if reports[id].local]:
        yield NOTE, f"in local control, and sent nothing: {_some(local)}"


def _rest(site: SiteListener) -> Iterator[Row]:
    if site.forbidden:
        yield PROBLEM, f"the broker refused a subscription to {_some(site.forbidden)}; check its ACL"
    for rejection in site.rejections.values():
        yield PROBLEM, f"rejected {rejection.count:,} on {_some(rejection.topics)}: {rejection.reason}"
    if site.heard.hazards:
        yield NOTE, f"would raise an alarm: {_some(site.heard.hazards)}"
    if strays := list(site.strays):
        known = ("weather", "interlock", "fluid", "forecast", "sca/<id>/telemetry")
        meant = suggestion(strays[0].removeprefix(f"{site.topics.root}/"), known)
        yield NOTE, f"not read by the service: {_some(strays)}; {meant}"
    if site.heard.rival:
        yield NOTE, f"a running controller, {site.heard.rival}, claims these SCAs"


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(islice(names, NAMES_SHOWN)) + more
