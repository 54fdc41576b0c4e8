"""`pipetwin export`."""

import io
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from connectors.drafts import drafted
from connectors.errors import InputError
from twin.cli.options import DEFAULT_DATA_DIR, DataDirOption, SiteArgument
from twin.cli.run import DatabaseOption


def command(
    site_file: SiteArgument,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601; UTC unless it has an offset.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="As --start. Both ends are included.")] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help='A signal, or a pattern like "OPS2.*". Repeat it. Default: every tag.'),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="Default: standard output.")
    ] = None,
) -> None:
    """Write stored history as a CSV that replay reads. The daemon may be running."""
    from twin.site import load_site
    from twin.storage.database import DatabaseUrl
    from twin.storage.export import chosen_signals, csv_text, open_stores

    first, last = _time("--start", start, 0.0), _time("--end", end, math.inf)
    if first > last:
        raise InputError(f'--start "{start}" is after --end "{end}". Swap them.')
    site = load_site(site_file)
    with open_stores(site, data_dir, DatabaseUrl.chosen(database, site.storage)) as stores:
        names = chosen_signals(site, stores, signal or [])
        with _opened(output) as out:
            count = -1  # for the header
            for text in csv_text(site, stores, names, first, last):
                out.write(text)
                count += text.count("\n")
    print(f"Exported {count:,} samples of {len(names):,} signals.", file=sys.stderr)


def _time(flag: str, text: str | None, default: float) -> float:
    from twin.json_text import epoch_seconds

    if text is None:
        return default
    try:
        return epoch_seconds(text.strip())
    except (ValueError, OverflowError):
        raise InputError(f'{flag}: "{text}" is not an ISO 8601 time. Write it like 2024-05-01T12:00:00Z.') from None


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    """A file appears only once it is whole."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        return
    if not path.parent.is_dir():
        raise InputError(f"--output: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8") as device:
            yield device
        return
    with drafted(path.resolve()) as draft, draft.open("w", encoding="utf-8") as out:
        yield out
