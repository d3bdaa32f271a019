"""What every command shares: the terminal, progress bars, and errors without a traceback."""

import asyncio
import atexit
import gc
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from sunstep.errors import InputError

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.physics.field import Field

# Markup is off because ids, file names and fault texts are users' text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

DEFAULT_CONFIG = Path("sunstep.toml")
ConfigOption = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The plant's TOML file.")]
ScaOption = Annotated[str | None, typer.Option(metavar="ID", help="Which SCA; by default the first.")]


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def warn(text: str) -> None:
    err.print(f"warning: {text}", style="yellow")


def note(text: str) -> None:
    err.print(f"note: {text}", style="dim")


@contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """A progress bar on standard error. Call the result with how much of `total` is done."""
    with Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=err) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def load_plant(path: Path, tell: Callable[[str], None] = note) -> tuple["Config", "Field"]:
    """`tell` hears the field's notes, such as the columns of its table that are ignored."""
    from sunstep.config.load import load_config
    from sunstep.physics.field_file import load_field

    config = load_config(path)
    field = load_field(config, path)
    for text in field.notes:
        tell(text)
    return config, field


def until_signal(work: Callable[[asyncio.Event], Awaitable[None]], grace_seconds: float = 5) -> None:
    """Run `work` with an event that SIGTERM or Ctrl-C sets. It is cancelled `grace_seconds` later."""

    async def main() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        task = asyncio.ensure_future(work(stop))

        def wind_down() -> None:
            stop.set()
            loop.call_later(grace_seconds, task.cancel)

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(wind_down))
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    asyncio.run(main())


def launch(app: typer.Typer) -> None:
    """Run a command line. Bad input ends it with one message and exit status 2."""
    # Collecting garbage among the libraries, as they load and at exit, would take a fifth of a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        try:
            app()
        except ExceptionGroup as group:  # raised inside an asyncio task group
            cause: Exception = group
            while isinstance(cause, ExceptionGroup):
                cause = cause.exceptions[0]
            if isinstance(cause, InputError | MemoryError):
                raise cause from None
            raise
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        os.write(2, b"error: out of memory; use a smaller input, or a machine with more\n")  # allocates none
        sys.exit(2)
    except (InputError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else error
        err.print(f"error: {text}", style="red")
        sys.exit(2)
