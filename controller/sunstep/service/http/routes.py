"""What each URL answers. Nothing here can change the controller."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST

from sunstep.control.snapshot import Snapshot
from sunstep.service.http import views
from sunstep.service.http.answers import Answers, Builder
from sunstep.service.http.metrics import Metrics
from sunstep.service.http.recorder import Recorder
from sunstep.service.logs import reporting
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.reports import status_of

JSON = "application/json"
NEEDED_TOPICS = ("claim", "heartbeat", "setpoint")  # if the broker drops one, the field is out of reach
REQUEST_SECONDS = 0.002  # between one request and the next, of all clients together
# Not left to the system's table of types, which on some hosts calls JavaScript plain text.
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "sunstep",
}


@dataclass(frozen=True)
class Watched:
    control: ControlLoop
    recorder: Recorder
    indexes: dict[str, int]  # by the SCA's id


class Routes:
    def __init__(self) -> None:
        self._watched: Watched | None = None
        self._answers = Answers()
        self._door = asyncio.Lock()
        self.app = app = web.Application(middlewares=[self._in_turn])
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/page/health.json", self._page_health)
        app.router.add_get("/page/sca.json", self._sca)
        self._share(
            "/metrics",
            lambda w: Metrics(w.control, w.recorder, w.control.snapshot()).exposition(),
            CONTENT_TYPE_LATEST,
        )
        self._share("/status.json", lambda w: _status(w.control.snapshot()))
        self._share("/page/site.json", lambda w: views.site_view(w.control.snapshot()))
        self._share("/page/field.json", lambda w: views.field_view(w.control.snapshot()))
        self._share("/page/offsets.json", lambda w: views.offsets_view(w.control.snapshot()))
        self._share("/page/dni.json", lambda w: views.dni_view(w.control.snapshot()))
        for file in files(__package__).joinpath("page").iterdir():
            if kind := TYPES.get(PurePath(file.name).suffix):
                path = "/" if file.name == "index.html" else f"/page/{file.name}"
                app.router.add_get(path, partial(_file, file.read_bytes(), kind))

    async def watch(self, control: ControlLoop) -> None:
        """Answer for `control`. Until this runs, only the page's files are served."""
        with reporting("page"):
            field = control.snapshot()
            indexes = {sca.id: index for index, sca in enumerate(field.specs)}
            self._watched = Watched(control, Recorder(field), indexes)
            await self._watched.recorder.run(control.now, control.snapshot)

    @web.middleware
    async def _in_turn(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """A crowd is served over many turns of the event loop, not in one. A health check does not queue."""
        if request.path != "/healthz":
            async with self._door:
                await asyncio.sleep(REQUEST_SECONDS)
        return await handler(request)

    def _started(self) -> Watched:
        if self._watched is None:
            raise web.HTTPServiceUnavailable(text="the service is starting\n")
        return self._watched

    async def _health(self, _: web.Request) -> web.Response:
        control = self._started().control
        if cause := _why_stale(control) or _dropped_message(control.snapshot()):
            raise web.HTTPServiceUnavailable(text=f"{cause}\n")
        return web.Response(text="ok\n")

    async def _page_health(self, _: web.Request) -> web.Response:
        control = self._started().control
        return web.json_response(
            {"stale": _why_stale(control), "dropped": _dropped_message(control.snapshot())}
        )

    async def _sca(self, request: web.Request) -> web.Response:
        watched = self._started()
        id = request.query.get("id", "")
        if (index := watched.indexes.get(id)) is None:
            raise web.HTTPNotFound(text="there is no such SCA\n")
        return await self._answer(
            id, lambda: views.sca_view(watched.control.snapshot(), watched.recorder, index)
        )

    def _share(self, path: str, view: Callable[[Watched], Iterator[bytes]], kind: str = JSON) -> None:
        async def handle(_: web.Request) -> web.Response:
            return await self._answer(path, partial(view, self._started()), kind)

        self.app.router.add_get(path, handle)

    async def _answer(self, key: str, build: Builder, kind: str = JSON) -> web.Response:
        return web.Response(body=await self._answers.get(key, build), headers={"Content-Type": kind})


def _why_stale(control: ControlLoop) -> str | None:
    """Why the controller's picture of the field is not kept up to date."""
    if not control.snapshot().connected:
        return "the broker cannot be reached"
    return "the control loop has stalled" if control.stalled else None


def _dropped_message(field: Snapshot) -> str | None:
    """The field is still heard, but may not hear us."""
    dropped = (each for each in field.alarms if each.kind == "broker_topic" and each.subject in NEEDED_TOPICS)
    return next((alarm.text for alarm in dropped), None)


def _status(field: Snapshot) -> Iterator[bytes]:
    yield status_of(field).encode().encode()


async def _file(body: bytes, kind: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=kind, charset="utf-8")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
