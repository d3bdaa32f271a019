import asyncio
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Event
from types import SimpleNamespace
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect, sync_playwright

from learned import learned_memory
from rig import Client, free_port, need, stamp, wait_for
from sunstep.config.load import load_config
from sunstep.config.model import Http
from sunstep.control.alarms import OF_SINGLE_SCAS, Alarm
from sunstep.control.drive.traits import Traits
from sunstep.control.shadow.comparison import Comparison
from sunstep.control.shadow.diagnosis import Diagnosis
from sunstep.service.http.server import http_server
from sunstep.service.state.store import Store, state_path
from world import Morning

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
PHONE = {"width": 360, "height": 740}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = need("chromium", "chromium")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the page's policy, or a request to another host."""
    page, faults = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
    page.on(
        "request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url)
    )
    yield page
    page.close()
    assert faults == []


@contextmanager
def serving(field):
    """The real server, around a snapshot that the test may replace. Nothing is controlled."""
    port, done = free_port(), Event()
    control = SimpleNamespace(field=field, stalled=False, url=f"http://127.0.0.1:{port}/", up=False)
    control.snapshot, control.now = lambda: control.field, lambda: control.field.time

    async def serve():
        async with http_server(Http(port=port)) as routes:
            watching = asyncio.create_task(routes.watch(control))
            control.up = True
            await asyncio.to_thread(done.wait)
            watching.cancel()

    with ThreadPoolExecutor(1) as thread:
        served = thread.submit(asyncio.run, serve())
        try:
            wait_for(lambda: control.up or served.done(), "the server")
            yield control
        finally:
            done.set()
            served.result()


def snapshot_of(run, seconds=30):
    run.until(seconds)
    return run.snapshot()


def facts(page, id):
    return page.locator(f"#{id} dd")


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    wait_for(
        lambda: page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], "the page to fit", 20
    )


def test_the_demo_can_be_watched_until_it_goes_stale(page, programs):
    port = free_port()
    demo = programs.start("sunstep-sim", "demo", "--speed", 500, "--port", port, "--scas", 8)

    def answers():
        with suppress(OSError), urlopen(f"http://127.0.0.1:{port}/"):
            return True

    wait_for(answers, "the page", 120)
    page.goto(wait_for(lambda: re.search(r"http://\S+", demo.output), "the address")[0])
    expect(page.locator("#date")).to_have_text("15 Jul 2017, CEST")
    expect(page.get_by_text("simulation clock")).to_be_visible()
    expect(page.get_by_role("group", name="loop 2").get_by_role("option")).to_have_count(4)
    page.get_by_role("option", name="sca-0006").click()
    expect(page.locator("#sca-id")).to_have_text("sca-0006")
    expect(page.locator("#sca-reason")).to_have_text(re.compile(r"tracking|waiting for sun"))
    expect(page.locator("#moves-note")).to_contain_text("fewer than a fixed step")
    for chart, kinds in {"angle": ("sun", "actual", "plan"), "dni": ("sun", "forecast", "blended")}.items():
        for kind in kinds:
            line = page.locator(f"#{chart}-chart > svg .line.{kind}").first
            expect(line).to_have_attribute("d", re.compile(r"^M[-\d. ]+(L[-\d. ]+)+$"))
    fits_a_phone(page)

    banner = page.get_by_role("alert")
    expect(banner).to_be_hidden()
    demo.send_signal(signal.SIGSTOP)  # requests now hang, and none fails
    expect(banner).to_have_text(re.compile(r"Stale: the service does not answer\..* as it was at \d\d:\d\d"))
    demo.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()
    demo.kill()
    expect(banner).to_contain_text("Stale")


def test_markup_in_a_fault_or_a_loop_name_stays_text(page, running):
    page.goto(running.url)
    page.locator("#alarms").get_by_role("button", name=running.fault).click()
    expect(page.locator("#sca-reason")).to_have_text(f"locked out: drive fault: {running.fault}")
    expect(page.locator("#sca-loop")).to_have_text("loop <b>west</b>")
    expect(page.get_by_role("option", name="a2,")).to_contain_text(running.fault)
    expect(page.get_by_role("option", name="b1,")).to_contain_text("stowed: wind 27 m/s")
    expect(page.get_by_role("row", name="Wind")).to_contain_text("27.0 m/s")
    assert page.locator("main img").count() == 0
    assert page.evaluate("window.ran") is None
    fits_a_phone(page)


def test_each_mode_has_a_shape_of_its_own(page, running):
    page.goto(running.url)
    marks = page.locator("#legend .mark")
    expect(marks).to_have_count(6)
    shapes = marks.evaluate_all(
        "marks => marks.map(m => getComputedStyle(m, '::before')).map(s => s.clipPath + s.borderRadius)"
    )
    assert len(set(shapes)) == 6


def test_a_large_shadow_field_can_be_searched_and_walked_by_keyboard(page, new_site, programs):
    site = new_site(field={"scas": 3232}, control={"shadow": True})
    Store(state_path(load_config(site.config))).write(learned_memory({"sca-2000": 0.7, "sca-0100": -0.2}), [])
    programs.start("sunstep", "run")
    site.await_health(200)
    page.goto(site.url + "#sca=sca-3000")
    chosen = page.locator("#sca-id")
    expect(chosen).to_have_text("sca-3000")
    expect(page.locator("[role=option]")).to_have_count(3232)
    expect(page.locator("#notices")).to_contain_text("Shadow mode")
    expect(page.locator("#notices")).to_contain_text("Waiting for weather and interlock")
    expect(page.locator("#inputs tr").first).to_contain_text("never heard")

    page.keyboard.press("/")
    page.keyboard.type("loop 70")
    expect(page.locator("#found")).to_have_text("4 found")
    page.keyboard.press("Enter")
    expect(chosen).to_have_text("sca-0277")
    for _ in range(8):  # past the map's switch and the six modes
        page.keyboard.press("Tab")
    for key, id in {"ArrowRight": "sca-0281", "ArrowDown": "sca-0282", "End": "sca-3232"}.items():
        page.keyboard.press(key)
        expect(chosen).to_have_text(id)

    with Client(site.broker.port) as client:
        client.publish("command", {"id": "1", "time": stamp(), "mode": "lockout", "scas": ["sca-1234"]})
        page.locator("#reasons button", has_text="locked out: by the operator").click()
    expect(chosen).to_have_text("sca-1234")
    fits_a_phone(page)

    page.get_by_role("radio", name="pointing offset").check()
    expect(page.locator("#field .unknown")).to_have_count(3230)
    page.locator("#reasons button").first.click()  # the most heat at stake
    expect(chosen).to_have_text("sca-2000")
    fits_a_phone(page)


def test_standby_a_stale_input_and_a_lost_broker_are_shown(page, new_site, programs, keep_publishing):
    site = new_site(safety={"weather_timeout_seconds": 600, "interlock_timeout_seconds": 2})
    programs.start("sunstep", "run")
    site.await_health(200)
    page.goto(site.url)
    with Client(site.broker.port) as client:
        senior = {"instance": "senior", "active_since": stamp(-3600), "scas": ["sca-0001"]}

        def heard():
            client.publish("claim", senior)
            client.publish("interlock", {"time": stamp(), "flow_ok": True, "over_temperature": False})
            return site.json("/status.json")["ages"]["interlock"] is not None

        wait_for(heard, "an interlock reading")
        keep_publishing(lambda: client.publish("claim", senior))
        expect(page.locator("#notices")).to_contain_text("Standby: another controller")
        expect(page.locator("#role")).to_have_text(re.compile(r"this controller \w+: standby"))
        expect(page.locator("#peers")).to_have_text("other controller senior: active")
        client.publish("weather", "{")
        expect(page.locator("#refused")).to_have_text("Refused messages: 1 weather")
        expect(page.get_by_role("row", name="Interlock")).to_contain_text("stale")
    site.broker.kill()
    expect(page.get_by_role("alert")).to_have_text("Stale: the broker cannot be reached.")


def test_a_reloaded_config_with_another_field_is_followed(page, new_site, programs):
    site = new_site(field={"scas": 30})
    service = programs.start("sunstep", "run")
    site.await_health(200)
    page.goto(site.url + "#sca=sca-0030&map=offset")
    expect(facts(page, "offset-facts").first).to_have_text("0 of 30")
    config = site.config.read_text().replace("scas = 30", "scas = 40")
    site.config.write_text(f'{config}\n[pointing]\nmode = "off"\n')
    service.send_signal(signal.SIGHUP)
    expect(facts(page, "offset-facts")).to_have_text(["0 of 40", "–", "–", "–", "off"])
    expect(page.get_by_role("option")).to_have_count(40)
    expect(page.locator("#sca-id")).to_have_text("sca-0030")
    expect(page.locator("#pointing-state")).to_have_text("off")
    expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_lets_go_of_an_sca_that_a_restart_took_away(page):
    with serving(snapshot_of(Morning(field={"scas": 8}))) as control:
        page.goto(control.url + "#sca=sca-0008")
        expect(page.locator("#sca-id")).to_have_text("sca-0008")
        control.field = replace(snapshot_of(Morning(field={"scas": 4})), instance="another")
        expect(page.locator("#sca-id")).to_have_text("sca-0001")
        expect(page.get_by_role("option")).to_have_count(4)
        expect(page.get_by_role("alert")).to_be_hidden()


def test_the_field_is_mapped_by_offset_from_the_keyboard(page):
    memory = learned_memory({"sca-0001": 0.4, "sca-0002": -0.7}, rough={"sca-0003": 0.05})
    with serving(snapshot_of(Morning(memory=memory, field={"scas": 4}))) as control:
        page.goto(control.url)
        expect(page.locator("#pointing-state")).to_contain_text("learned")
        page.get_by_role("radio", name="mode").focus()
        page.keyboard.press("ArrowRight")
        share = re.compile(r"^\d+\.\d%$")
        # The root of (0.4² + 0.7² + 0.05²) / 3.
        expect(facts(page, "offset-facts")).to_have_text(["2 of 4", "0.47°", share, share, "report"])
        interval = re.compile(r"^\+0\.3\d to \+0\.4\d°$")
        expect(facts(page, "pointing-facts")).to_have_text(["+0.40°", interval, "none", share, share])
        expect(page.get_by_role("option", name="sca-0004")).to_contain_text("not yet known")

        looks = (
            "marks => marks.map(m => getComputedStyle(m, '::before')).map(s => [s.backgroundColor, s.inset])"
        )
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            colours, shapes = zip(*page.locator("#field .mark").evaluate_all(looks), strict=True)
            high, low = ([int(part) for part in re.findall(r"\d+", colour)] for colour in colours[:2])
            assert high[0] > high[2], "orange"
            assert low[0] < low[2], "blue"
            assert len(set(shapes[1:])) == 3, "learned, rough and unknown differ without colour"

        page.get_by_role("button", name="below −0.6°: 1 SCA").click()
        expect(page.locator("#found")).to_have_text("1 found")
        expect(page.locator("#sca-id")).to_have_text("sca-0002")
        page.reload()
        expect(page.get_by_role("option", selected=True)).to_contain_text("−0.70°")
        fits_a_phone(page)


def test_an_sca_that_is_aimed_by_its_offset_is_drawn_in_focus(page):
    memory = learned_memory({"sca-0001": 1.2}, applied=True)
    field = snapshot_of(Morning(memory=memory, pointing={"mode": "apply"}), 600)
    assert field.reported[0] - field.sun.angle(field.time) < -0.7
    with serving(field) as control:
        page.goto(control.url)
        expect(facts(page, "pointing-facts").nth(2)).to_have_text("+1.20°")
        error = page.locator("#error-chart figcaption span", has_text="actual + applied − sun").locator("b")
        assert abs(float(error.inner_text().replace("−", "-").removesuffix("°"))) < 0.5


def test_a_drives_habits_and_every_alarm_of_an_sca_lead_to_its_panel(page):
    field = snapshot_of(Morning(field={"scas": len(OF_SINGLE_SCAS) + 1}))
    ids = [sca.id for sca in field.specs[1:]]
    alarms = [
        Alarm(kind, id, f"{id} {kind}", field.time) for kind, id in zip(OF_SINGLE_SCAS, ids, strict=True)
    ]
    of_a_loop = Alarm("no_flow", ids[0], "no flow in a loop that is named like an SCA", field.time)
    traits = Traits(speed=0.22, overshoot=-0.08, dead_band=0.3, noise=0.05, landings=20)
    field = replace(field, alarms=[of_a_loop, *alarms], traits=[Traits(), *[traits] * len(ids)])
    with serving(field) as control:
        page.goto(control.url)
        expect(page.locator("#drive-state")).to_have_text("nothing learned yet")
        expect(page.locator("#alarms button")).to_have_count(len(alarms))
        for alarm in alarms:
            page.get_by_role("button", name=alarm.text).click()
            expect(page.locator("#sca-id")).to_have_text(alarm.subject)
        expect(facts(page, "drive-facts")).to_have_text(["0.22°/s", "−0.08°", "0.30°", "0.05°"])


def test_a_shadow_shows_the_real_tracker_and_what_would_have_been_saved(page):
    field = snapshot_of(Morning(control={"shadow": True}))
    with serving(replace(field, comparison=Comparison())) as control:
        page.goto(control.url)
        expect(page.locator("#shadow-meaning")).to_contain_text("not yet been seen out of stow")
        comparison = Comparison(Diagnosis(0.1, "the tracker agrees", False), 1500, 300, 0.995, 0.989)
        control.field = replace(field, comparison=comparison)
        expect(page.locator("#shadow-meaning")).to_have_text("the tracker agrees.")
        expect(page.locator("#shadow-starts-note")).to_have_text("Sunstep would have made 80% fewer")
        expect(page.locator("#shadow-kept span")).to_have_text(["Sunstep", "98.9%", "tracker", "99.5%"])
        fits_a_phone(page)


def test_a_broker_that_drops_setpoints_is_named_and_the_page_is_not_called_stale(page):
    field = snapshot_of(Morning())
    dropped = Alarm("broker_topic", "setpoint", "check its ACL for setpoint", field.time)
    with serving(replace(field, alarms=[dropped])) as control:
        page.goto(control.url)
        banner = page.get_by_role("alert")
        expect(banner).to_have_text("The broker drops our messages: check its ACL for setpoint.")
        assert "Stale" not in page.title()
        health = page.request.get(control.url + "healthz")
        assert (health.status, health.text()) == (503, "check its ACL for setpoint\n")
        control.stalled = True
        expect(banner).to_have_text("Stale: the control loop has stalled.")
        control.stalled, control.field = False, replace(field, alarms=[replace(dropped, subject="status")])
        expect(banner).to_be_hidden()
