"""`pipetwin data`: looking after a data directory, and a line's history in the database."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.access import store
from twin.cli.accounts import say
from twin.cli.options import DEFAULT_DATA_DIR, DataDirOption, JsonOption, SiteArgument
from twin.cli.run import DatabaseOption

if TYPE_CHECKING:
    from twin.storage.database import DatabaseUrl
    from twin.storage.database_schema import Connection

app = typer.Typer(
    help="Back up, check and repair a data directory, rename signals, and retire lines.", no_args_is_help=True
)


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put the copy. It is made if need be.")],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
) -> None:
    """Copy the journal and the accounts. The daemon may be running. The copy can serve as a data directory."""
    from twin.storage.backup import back_up

    files = _files(data_dir)
    back_up(files, folder)
    say(f"Copied {' and '.join(file.name for file in files)} to {folder}.")


@app.command()
def check(data_dir: DataDirOption = DEFAULT_DATA_DIR, as_json: JsonOption = False) -> None:
    """Read all of the journal and the accounts, and exit with 1 if either is damaged. The daemon may be running."""
    from twin.storage.salvage import faults

    found = {file.name: faults(file) for file in _files(data_dir)}
    if as_json:
        print(json.dumps({"sound": not any(found.values()), "faults": found}))
    else:
        for name, each in found.items():
            mend = "Restore it from a backup." if name == store.FILE_NAME else "Run `pipetwin data repair`."
            print(f"{name} is damaged: {'; '.join(each)}. {mend}" if each else f"{name} is sound.")
    raise typer.Exit(any(found.values()))


@app.command()
def repair(site_file: SiteArgument, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Rebuild a damaged journal from all that is sound in it. Stop the daemon first."""
    from twin.site import load_site
    from twin.storage import StorageError, journal_file, salvage
    from twin.storage.rows import microseconds

    line, path = load_site(site_file).name, data_dir / journal_file.FILE_NAME
    if path not in _files(data_dir):
        raise InputError(f"--data-dir: there is no journal in {data_dir}.")
    with journal_file.claim(data_dir):
        with suppress(sqlite3.DatabaseError):
            journal_file.check(path, line)
        if not salvage.faults(path):
            say(f"{path} is sound, and is left as it is.")
            return
        try:
            loss = salvage.repair(path, line, microseconds(time.time()))
        except (sqlite3.Error, StorageError) as error:
            raise journal_file.unusable(path, error) from None
    say(f"Mended {path}. {loss.samples:,} samples and {loss.records:,} records are lost.")
    say(f"The damaged file is kept as {salvage.DAMAGED_NAME}, and may be removed.")


@app.command()
def rename(
    site_file: SiteArgument,
    old: Annotated[str, typer.Argument(metavar="OLD", help="A signal, or an element with all its signals.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its name from now on.")],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
) -> None:
    """Move history to a new name, in the journal and the database. Stop the daemon first."""
    from twin.site import load_site
    from twin.storage import StorageError, journal_file
    from twin.storage.database import DatabaseUrl
    from twin.storage.renaming import rename_in_database, rename_in_journal

    site, path = load_site(site_file), data_dir / journal_file.FILE_NAME
    url = DatabaseUrl.chosen(database, site.storage)
    renamed: set[str] = set()
    if not new.isprintable() or "" in new.split(".") or f"{new}.".startswith(f"{old}."):
        raise InputError(f'NEW: "{old}" cannot become "{new}". Give a name that does not begin with the old.')
    _refuse_other_quantity(old, new)
    if not path.exists() and url is None:
        raise InputError(f"there is no journal in {data_dir}. Give the daemon's --data-dir, or a --database.")
    with ExitStack() as stack:
        file = None
        try:
            if path.exists():
                stack.enter_context(journal_file.claim(data_dir))
                file = stack.enter_context(closing(journal_file.open_to_write(path, site.name, None, 0, 2**23)))
            with _connected(url) if url else nullcontext() as connection:
                renamed.update(rename_in_database(connection, site.name, old, new) if connection else ())
            renamed.update(rename_in_journal(file, old, new) if file else ())
        except (sqlite3.Error, StorageError, zlib.error) as error:
            raise journal_file.unusable(path, error) from None
    if not renamed:
        raise InputError(f'OLD: there is no history of "{old}".')
    say(f"Renamed the history of {', '.join(sorted(renamed))}.")


@app.command()
def retire(
    line: Annotated[str, typer.Argument(metavar="LINE", help="The name that its site file gave.")],
    database: DatabaseOption = None,
) -> None:
    """Stop a line that is no longer watched from holding back the expiry of the others. Its records stay."""
    from twin.storage import database_lines
    from twin.storage.database import DatabaseUrl

    if not database:
        raise InputError("--database: give the database that holds the line.")
    with _connected(DatabaseUrl(database)) as connection:
        database_lines.retire(connection, line)
    say(f"Retired {line}. Its samples now expire with those of the other lines. A daemon of that name brings it back.")


def _files(data_dir: Path) -> list[Path]:
    from twin.storage.journal_file import FILE_NAME

    if files := [path for name in (FILE_NAME, store.FILE_NAME) if (path := data_dir / name).is_file()]:
        return files
    raise InputError(f"--data-dir: there is no journal in {data_dir}. Give the folder that the daemon uses.")


def _refuse_other_quantity(old: str, new: str) -> None:
    from twin.storage.export import dimension_of

    if (was := dimension_of(old)) is not (becomes := dimension_of(new)):
        raise InputError(f'"{old}" is a {was} and "{new}" a {becomes}, so the stored values would be misread.')


@contextmanager
def _connected(url: "DatabaseUrl") -> Iterator["Connection"]:
    from twin.storage import StorageError
    from twin.storage.database import database_errors
    from twin.storage.database_schema import migrate, schema_version

    try:
        with database_errors(), url.connect() as database:
            if schema_version(database) == 0:
                raise StorageError("no pipetwin has written to it yet")
            migrate(database)
            yield database
    except StorageError as error:
        raise InputError(f"cannot use the database {url}: {error}.") from None
