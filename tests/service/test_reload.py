"""SIGHUP, and a failure in reporting, on the real service."""

import asyncio
import signal
import socket

from rig import stamp, wait_for, write_config
from sunstep.service.mqtt import reporter
from sunstep.service.reload import read_plant
from sunstep.service.reload import serve as serve_here


def alarm_texts(yard):
    return [alarm["text"] for alarm in yard.on("status")[-1].get("alarms", ())]


def test_sighup_reloads_a_valid_config_without_a_move_and_otherwise_keeps_the_old(
    broker, yard, serve, tmp_path
):
    service = serve(broker.port)
    yard.setpoint(mode="track")
    assert yard.command("a", "manual", angle=40)["ok"]
    yard.setpoint(mode="manual")
    first, since = yard.expect("status", role="active")["instance"], len(yard.heard)

    def reload(**sections):
        write_config(tmp_path, broker.port, **{"field": {"slew_rate": 50}} | sections)
        service.send_signal(signal.SIGHUP)

    with socket.create_server(("127.0.0.1", 0)) as taken:
        for sections, words in (
            ({"safety": {"wind_stow": -1}}, "safety.wind_stow is -1"),
            ({"control": {"shadow": True}}, "needs a restart"),
            ({"http": {"port": taken.getsockname()[1]}}, "the port is in use"),
        ):
            reload(**sections)
            wait_for(lambda words=words: any(words in text for text in alarm_texts(yard)), words)

    yard.wind = 12
    reload(safety={"wind_stow": 15})
    assert yard.expect("status", len(yard.heard), role="active", alarms=[])["instance"] != first
    assert {each["angle"] for each in yard.on("sca/sca-0001/setpoint", since)} == {40}
    yard.wind = 16
    assert yard.setpoint(since, mode="stow")["angle"] == -20


def test_a_gust_that_comes_in_the_middle_of_a_reload_stows_the_field(broker, yard, tmp_path, monkeypatch):
    path, starts = write_config(tmp_path, broker.port), []

    def between_two_services(config):
        starts.append(config)
        if len(starts) == 2:
            yard.publish("weather", {"time": stamp(), "wind_speed": 30}).wait_for_publish()

    monkeypatch.setattr("sunstep.service.run._warm_up", between_two_services)

    async def run():
        stop, reload = asyncio.Event(), asyncio.Event()
        service = asyncio.create_task(serve_here(path, read_plant(path), stop, reload))
        await asyncio.to_thread(yard.expect, "status", role="active")
        reload.set()
        await asyncio.to_thread(yard.setpoint, mode="stow")
        stop.set()
        await service

    asyncio.run(run())


def test_control_goes_on_when_reporting_fails(broker, yard, tmp_path, monkeypatch):
    failures = []
    for name in ("status_of", "plan_of"):
        monkeypatch.setattr(reporter, name, lambda *_, name=name: failures.append(name) or 1 / 0)
    path = write_config(tmp_path, broker.port)

    async def run():
        stop = asyncio.Event()
        service = asyncio.create_task(serve_here(path, read_plant(path), stop, asyncio.Event()))
        await asyncio.to_thread(wait_for, lambda: len(set(failures)) == 2, "both reports to fail")
        yard.wind = 30
        await asyncio.to_thread(yard.setpoint, mode="stow")
        stop.set()
        await service

    asyncio.run(run())
