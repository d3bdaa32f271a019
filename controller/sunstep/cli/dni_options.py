"""The options of every command that reads DNI files."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunstep.cli.shell import note, warn

if TYPE_CHECKING:
    from sunstep.config.model import Site
    from sunstep.forecast.readers import DniFile


@dataclass(frozen=True, kw_only=True)
class DniReader:
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times with no offset: UTC, +01:00 or Europe/Vienna."),
    ] = None
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2025.")
    ] = None
    stamp: Annotated[
        str | None,
        typer.Option(
            metavar="start|centre|end|change", help="What a time marks: a part of its interval, or a change."
        ),
    ] = None
    column: Annotated[str | None, typer.Option(metavar="TITLE", help="The column that holds DNI.")] = None
    year: Annotated[
        int | None, typer.Option(metavar="YYYY", help="Move the data, such as a typical year, to this year.")
    ] = None
    duplicates: Annotated[
        str | None, typer.Option(metavar="first|last", help="Which of two values for one time to keep.")
    ] = None
    shift: Annotated[
        float,
        typer.Option(
            metavar="MINUTES", show_default=False, help="Add this to every time, for a wrong clock."
        ),
    ] = 0.0

    def read(self, path: Path, site: "Site") -> "DniFile":
        """Read a file, and print its notes and warnings."""
        from sunstep.forecast.readers import ReadOptions, read_dni

        file = read_dni(path, site, ReadOptions(**asdict(self)))
        for text in file.notes:
            note(text)
        for warning in file.warnings:
            warn(warning)
        return file


def with_dni_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above. It takes them as one parameter, `reader: DniReader`."""
    options = inspect.signature(DniReader).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reader"]

    @wraps(command)
    def wrapper(**values: Any) -> None:
        reader = DniReader(**{name: values.pop(name) for name in options})
        command(**values, reader=reader)

    parameters = [*own, *options.values()]
    wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
