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
    model: Annotated[
        Path | None,
        typer.Option("--from", metavar="MAIN.inp", help="Start from an EPANET model of one unbranched main."),
    ] = None,
) -> None:
    """Write a commented site file to start from."""
    if path.is_dir():
        path /= "site.toml"
    notes: list[str] = []
    if model is None:
        files = _example_files(path, example)
    elif example != "starter":
        raise InputError("--from and --example each give a line to start from. Keep one.")
    else:
        from twin.site.epanet import import_main

        text, notes = import_main(model)
        files = {path: text.encode()}
    if taken := [str(each) for each in files if os.path.lexists(each)]:
        raise InputError(f"{', '.join(taken)}: already there, and left as it is. Name another file or folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for target, content in files.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Name another file or folder.") from None
    print(f"Wrote {', '.join(map(str, files))}.")
    for note in notes:
        print("".join(each if each.isprintable() else " " for each in note))
    print(f"Put in your own figures, then run: pipetwin check {shlex.quote(str(path))}")


def _example_files(path: Path, example: str) -> dict[Path, bytes]:
    files = {path: (EXAMPLES / f"{example}.toml").read_bytes()}
    for table in sorted(EXAMPLES.glob(f"{example}-*.csv")):
        copy = path.with_name(table.name)
        if not (copy.is_file() and filecmp.cmp(copy, table, shallow=False)):
            files[copy] = table.read_bytes()
    return files
