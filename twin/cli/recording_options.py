"""The arguments of every command that reads recordings."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from connectors.errors import InputError
from connectors.recording.options import RecordingOptions

__all__ = ["RecordingFiles", "RecordingOptions", "with_recording_options"]

RecordingFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Historian exports, as CSV or XLSX.", show_default=False)
]


def _pairs(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        if not name.strip() or not value.strip():
            raise InputError(f'{flag}: "{text}" is not of the form {form}.')
        pairs[name.strip()] = value.strip()
    return pairs


def _column(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=f"{what} By heading, or by position from 1.")


def _options(
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times that state none: UTC, Europe/Berlin, +03:00.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read a date like 01/02/2024.")
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="NAME=SIGNAL", help='Map a column, tag or file: "PT101=CP4.pressure [psig]".'),
    ] = None,
    units: Annotated[
        list[str] | None, typer.Option("--unit", metavar="NAME=UNIT", help="The unit of a column, tag, file or signal.")
    ] = None,
    good_quality: Annotated[str | None, typer.Option(metavar="CODE", help="The quality code that means good.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The files' code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    time_column: Annotated[
        list[str] | None, _column("--time-column", 'The times; "TIME=VALUE" for one value\'s.')
    ] = None,
    tag_column: Annotated[list[str] | None, _column("--tag-column", "The tags' names.")] = None,
    value_column: Annotated[list[str] | None, _column("--value-column", "The values.")] = None,
    unit_column: Annotated[
        list[str] | None, _column("--unit-column", 'The units; "UNIT=VALUE" for one value\'s.')
    ] = None,
    quality_column: Annotated[
        list[str] | None, _column("--quality-column", 'The qualities; "QUALITY=VALUE" for one value\'s.')
    ] = None,
    ignore: Annotated[
        list[str] | None, _column("--ignore", "A column, or a row beside the header, to pass over.")
    ] = None,
    start_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help='The first row\'s date, if its time has none: "2025-03-14 08:00".'),
    ] = None,
) -> RecordingOptions:
    mapping, unit_of = _pairs("--map", signals, "NAME=SIGNAL"), _pairs("--unit", units, "NAME=UNIT")
    columns = (time_column, tag_column, value_column, unit_column, quality_column, ignore)
    time, tag, value, unit, quality, ignored = (tuple(each or ()) for each in columns)
    form = (good_quality, decimal, encoding, sheet)
    return RecordingOptions(
        timezone, day_first, mapping, unit_of, *form, time, tag, value, unit, quality, ignored, start_date
    )


def with_recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags above in place of its parameter `options: RecordingOptions`."""
    flags = inspect.signature(_options).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = _options(**{name: given.pop(name) for name in flags})
        command(**given, options=options)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
