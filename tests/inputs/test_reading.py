"""Sunstep's own topics: what is simply read, what can only trip, and what is refused."""

import json
import math

import pytest

from senders import NOW, TIME, Plant

WIND = f'{{"time": "{TIME}", "wind_speed": 35}}'


def weather(**fields):
    return {"time": TIME, "wind_speed": 35} | fields


def interlock(**fields):
    return {"time": TIME, "flow_ok": True, "over_temperature": False} | fields


def one(topic, payload, **options):
    [read] = Plant().send(f"sunstep/graz/{topic}", payload, **options)
    return read


def telemetry(**fields):
    return one("sca/a/telemetry", {"time": TIME, "angle": 40} | fields)


@pytest.mark.parametrize(
    "payload",
    [
        *(weather(dni=nothing, wind_gust=nothing) for nothing in (math.nan, None, "NaN", "")),
        *(weather(wind_speed=text) for text in ("35", " 35.0 ", "3.5e1", "35,0", "35 m/s", "126 km/h")),
        *(weather(time=time) for time in (NOW, int(NOW) * 1000, int(NOW) * 10**9, str(NOW))),
        weather(time="2025-06-21 12:00:00 UTC"),
        WIND + "\0",
        "\ufeff" + WIND + "\r\n",
        *(WIND.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        {"Time": TIME, "WIND_SPEED": 35},
        {"time": TIME, "windSpeed": 35},
        [weather()],
        weather(yesterday={"wind_speed": 60}),
    ],
    ids=repr,
)
def test_a_spelling_with_one_meaning_is_simply_read(payload):
    _, event, refusal, _ = one("weather", payload, now=NOW + 9)
    assert (event.wind_speed, event.time, event.trusted, refusal) == (pytest.approx(35), NOW, True, None)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (weather(dni="dark"), "dni: is 'dark', not a number"),
        (weather(dni=math.inf), "dni"),
        (weather(source=["a", "b"]), "source"),
        (weather(wind_speed=">35"), "not a plain number"),
        (weather(wind_speed=[3, 35]), "a list"),
        (weather(wind_speed={"value": 35}), "an object"),
        *((weather(wind_speed=speed), "outside 0 to 150") for speed in (151, math.inf, 10**400, "inf")),
        (weather(wind_speed=math.nan, wind_gust=35), "wind_speed: is not a number"),
        (weather(wind_speed=-1, wind_gust=35), "outside"),
        ({"wind_speed": 35}, "time: is missing"),
        (weather(time="2025-06-21T12:00:00"), "no offset"),
        *((weather(time=time), "time:") for time in (0, None, "noon", "9999-12-31T00:00:00Z", 1e300)),
        (WIND[:-1] + ', "wind_speed": 3}', "more than once"),
        (WIND[:-1] + ', "Wind_Speed": 3}', "more than once"),
        (WIND[:-1], "not valid JSON"),
        (WIND[:-1] + ",}", "not valid JSON"),
        (WIND.replace('"', "'"), "not valid JSON"),
        ("wind_speed=35&dni=800", "not valid JSON"),
        ("<wind_speed>35</wind_speed>", "not valid JSON"),
        (json.dumps(WIND), "not at the top"),
        ({"data": weather()}, "not at the top"),
        (json.dumps(weather(unit="°"), ensure_ascii=False).encode("latin-1"), "UTF-8"),
        (WIND.encode("utf-16") + b"\0", "UTF-16"),
        ({"pad": "x" * 2_000_000} | weather(), "the limit is 16,384"),
        ('{"deep": ' + "[" * 5000 + "]" * 5000 + ', "wind_speed": 35}', "nested too deeply"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_high_wind_in_a_faulty_message_comes_out_untrusted_beside_the_cause(payload, cause):
    _, event, refusal, _ = one("weather", payload)
    assert 35 <= max(event.wind_speed or 0, event.wind_gust or 0) <= 150
    assert (event.trusted, event.time) == (False, NOW)
    assert cause in refusal


@pytest.mark.parametrize(
    ("yes", "no"), [(1, 0), (1.0, 0.0), ("1", "0"), ("true", "false"), ("ON", "Off"), ("yes", "no")]
)
def test_plain_flags_are_trusted_for_good_news_and_bad(yes, no):
    for flow, hot, expected in ((yes, no, (True, False)), (no, yes, (False, True))):
        event = one("interlock", interlock(flow_ok=flow, over_temperature=hot)).event
        assert (event.flow_ok, event.over_temperature, event.trusted) == (*expected, True)


@pytest.mark.parametrize(
    ("payload", "no_flow", "hot"),
    [
        ({"over_temperature": True}, False, True),
        ({"time": TIME, "flow_ok": False}, True, False),
        ({"time": TIME, "flow_ok": True}, False, False),
        (interlock(over_temperature=-1), False, True),
        (interlock(over_temperature="ALARM", flow_ok="low"), True, True),
        (interlock(over_temperature="no alarm", flow_ok=255), False, False),
        (interlock(over_temperature="not tripped"), False, False),
        (interlock(over_temperature=None, flow_ok="purple"), False, False),
        ('{"flow_ok": false, "flow_ok": true, "over_temperature": false}', True, False),
        ('{"flow_ok": fal', True, False),
        ("{'flow_ok': False, 'over_temperature': True}", True, True),
    ],
    ids=repr,
)
def test_a_doubtful_interlock_trips_only_on_what_reads_as_a_trip(payload, no_flow, hot):
    _, event, refusal, _ = one("interlock", payload)
    assert (not event.flow_ok, event.over_temperature, event.trusted, bool(refusal)) == (
        no_flow,
        hot,
        False,
        True,
    )


@pytest.mark.parametrize(("loop", "text"), [(1, "1"), (1.0, "1"), ("01", "01"), (0, "0"), (None, None)])
def test_a_loop_is_passed_on_as_text(loop, text):
    event = one("interlock", interlock(flow_ok=False, loop=loop)).event
    assert (event.loop, event.trusted) == (text, True)


@pytest.mark.parametrize(
    "payload",
    [
        *(interlock(flow_ok=False, loop=loop) for loop in (True, "", math.nan, [1, 2], {}, "x" * 200)),
        '{"flow_ok": false, "loop": 1',
        '{"loop": true, "flow_ok": false',
        "{'loop': None, 'flow_ok': False}",
        '{"flow_ok": false, "loop": "1',
        '{"flow_ok": false, "loop": 1, "loop": 2}',
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_trip_whose_loop_cannot_be_read_is_for_the_whole_field(payload):
    event = one("interlock", payload).event
    assert (event.loop, event.flow_ok, event.trusted) == (None, False, False)


def test_each_trip_in_a_list_or_a_run_of_objects_keeps_its_loop():
    readings = [interlock(loop=loop, flow_ok=loop != 2) for loop in (1, 2, 3)]
    for payload in (readings, "".join(map(json.dumps, readings))):
        events = [read.event for read in Plant().send("sunstep/graz/interlock", payload)]
        assert [(e.loop, e.flow_ok, e.trusted) for e in events] == [(n, n != "2", False) for n in "123"]


def test_a_trip_at_the_end_of_a_very_long_list_is_not_lost():
    reads = Plant().send("sunstep/graz/interlock", [interlock(loop=n, flow_ok=n < 999) for n in range(1000)])
    assert [read.event.loop for read in reads if not read.event.flow_ok] == [None]


@pytest.mark.parametrize(
    "fault", [None, False, 0, 0.0, "", " ", "0", "0x0000", "OK", "false", "None", "No fault", []]
)
def test_ways_of_saying_no_fault(fault):
    _, event, refusal, _ = telemetry(fault=fault)
    assert (event.fault, event.trusted, refusal) == (None, True, None)


@pytest.mark.parametrize(
    "fault", [True, 7, -1, "E0", "!!", "0x10", "not ok", "no power", ["E7"], {"code": 7}]
)
def test_a_fault_counts_even_beside_a_bad_angle(fault):
    assert telemetry(fault=fault).event.fault
    event = telemetry(fault=fault, angle="?", local="on").event
    assert (bool(event.fault), event.local, event.trusted, math.isnan(event.angle)) == (
        True,
        True,
        False,
        True,
    )


def test_a_repeated_or_respelled_fault_is_seen_in_an_otherwise_perfect_report():
    for tail in ('"fault": 7, "fault": 0', '"Fault": 7'):
        assert one("sca/a/telemetry", f'{{"time": "{TIME}", "angle": 4, {tail}}}').event.fault == "7"


def test_no_fault_that_is_cut_short_does_not_become_a_fault():
    whole = f'{{"time": "{TIME}", "angle": 4, "fault": '
    for value in ("null", "false", '"no fault"', '"OK"', '"0x00"', '"ready"'):
        for length in range(len(value) + 1):
            assert one("sca/a/telemetry", whole + value[:length]).event.fault is None, value[:length]


@pytest.mark.parametrize(
    "bad",
    [
        {"temperature": "hot"},
        {"temperature": 3276.7},
        {"seq": -1},
        {"seq": 2**53},
        {"seq": 1.5},
        {"moving": "?"},
    ],
)
def test_a_bad_extra_costs_only_itself(bad):
    _, event, refusal, _ = telemetry(**bad)
    [field] = bad
    assert (event.angle, event.trusted, getattr(event, field)) == (40, True, None)
    assert refusal.startswith(field)


def test_fluid_loses_only_its_bad_value_but_needs_a_time():
    fields = {"loop": 2, "inlet_temperature": "293", "outlet_temperature": -9999, "flow": math.nan}
    _, event, refusal, _ = one("fluid", {"time": NOW} | fields)
    assert (event.loop, event.inlet_temperature, event.outlet_temperature, event.flow) == (
        "2",
        293,
        None,
        None,
    )
    assert refusal.startswith("outlet_temperature")
    assert one("fluid", fields)[1:3] == (None, "time: is missing")


def test_an_old_retained_trip_is_passed_on_with_its_own_time():
    event = one("interlock", interlock(flow_ok=False), retained=True, now=NOW + 83).event
    assert (event.flow_ok, event.time) == (False, NOW)


@pytest.mark.parametrize("change", [{"time": NOW}, {"angle": "100"}, {"mode": "MANUAL"}])
def test_commands_stay_strict(change):
    command = {"id": "c", "time": TIME, "mode": "manual", "angle": 100}
    assert one("command", command).event.angle == 100
    read = one("command", command | change)
    assert (read.event, read.command_id) == (None, "c")


def test_a_retained_provider_reply_is_no_newer_at_each_restart():
    periods = [
        {"period_end": f"2025-06-21T{hour}:00:00Z", "period": "PT60M", "dni": 700} for hour in range(11, 16)
    ]
    reply = {"forecasts": periods}
    issued = [one("forecast", reply, retained=True, now=NOW + later).event.issued_at for later in (0, 3600)]
    assert issued == [NOW - 7200] * 2
    assert one("forecast", reply, now=NOW + 5).event.issued_at == NOW + 5
    ours = {"issued_at": TIME, "start": "2025-06-21T10:00:00Z", "step_seconds": 3600, "dni": [1] * 5}
    assert one("forecast", ours, retained=True).event.issued_at == NOW


def test_only_a_shadow_reads_the_shadows_commands():
    command = {"id": "c", "time": TIME, "mode": "auto"}
    assert Plant().send("sunstep/graz/shadow/command", command) == []
    assert (
        Plant("[control]\nshadow = true").send("sunstep/graz/shadow/command", command)[0].event.mode == "auto"
    )
