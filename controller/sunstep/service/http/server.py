"""The listening socket, and the limits that keep its clients from using up the service."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from sunstep.config.model import Http
from sunstep.errors import InputError
from sunstep.service.http.routes import Routes
from sunstep.service.logs import log

MAX_CONNECTIONS = 128  # leaves file descriptors for the broker and the stored state
BACKLOG = 32  # also the most that are accepted in one turn of the event loop

_ADVICE = {
    errno.EADDRINUSE: "the port is in use; stop what holds it, or choose another",
    errno.EACCES: "this user may not use the port; choose one above 1023",
}


def _our_fault(record: logging.LogRecord) -> bool:
    """A client that speaks bad HTTP gets a 400, but cannot fill the log with tracebacks."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


@asynccontextmanager
async def http_server(settings: Http) -> AsyncIterator[Routes]:
    """Listens inside the block."""
    routes = Routes()
    logging.getLogger("aiohttp.server").addFilter(_our_fault)
    runner = web.AppRunner(routes.app, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
    await runner.setup()
    server = runner.server
    assert server is not None

    def accept() -> asyncio.Protocol:
        # The oldest make way, so that clients which never read or never leave cannot lock out a health check.
        for connection in server.connections[: 1 - MAX_CONNECTIONS]:
            if connection.transport:
                connection.transport.abort()
        return server()

    try:
        try:
            listener = await asyncio.get_running_loop().create_server(
                accept, settings.host, settings.port, backlog=BACKLOG
            )
        except (OSError, UnicodeError) as error:
            advice = _ADVICE.get(getattr(error, "errno", 0), "http.host must be an address of this machine")
            raise InputError(f"cannot serve HTTP on {settings.host}:{settings.port}: {advice}") from None
        log.info("serving HTTP", host=settings.host, port=settings.port)
        try:
            yield routes
        finally:
            listener.close()
    finally:
        await runner.cleanup()
