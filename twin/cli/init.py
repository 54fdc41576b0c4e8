"""`pipetwin init`."""

import filecmp
import os
import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from connectors.errors import InputError

EXAMPLES = Path(__file__).parent.parent / "examples"


def command(
    path: Annotated[Path, typer.Argument(metavar="[SITE]", help="The file to write, or a folder for it.")] = Path(
        "site.toml"
    ),
    example: Annotated[
        Literal["starter", "prairie", "dn700"],
        typer.Option(help="Start from another line: prairie is in US units, and dn700 has a measured recording."),
    ] = "starter",
) -> None:
    """Write a commented site file to start from."""
    if path.is_dir():
        path /= "site.toml"
    files = {path: EXAMPLES / f"{example}.toml"}
    for table in sorted(EXAMPLES.glob(f"{example}-*.csv")):
        copy = path.with_name(table.name)
        if not (copy.is_file() and filecmp.cmp(copy, table, shallow=False)):
            files[copy] = table
    if taken := [str(each) for each in files if os.path.lexists(each)]:
        raise InputError(f"{', '.join(taken)}: already there, and left as it is. Name another file or folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for target, source in files.items():
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Name another file or folder.") from None
    print(f"Wrote {', '.join(map(str, files))}.")
    print(f"Put in your own figures, then run: pipetwin check {shlex.quote(str(path))}")
