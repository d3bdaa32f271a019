"""Logs go to standard error: readable on a terminal, a JSON object a line otherwise."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


def set_up_logs(level: int = logging.INFO) -> None:
    render: list[structlog.typing.Processor] = (
        [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )


_failed_at: dict[str, float] = {}


@contextmanager
def reporting(what: str) -> Iterator[None]:
    """No failure in reporting may stop control. It is logged, at most once a minute."""
    try:
        yield
    except Exception:
        if time.monotonic() >= _failed_at.get(what, -60.0) + 60:
            _failed_at[what] = time.monotonic()
            log.exception("a report failed; control goes on", report=what)
