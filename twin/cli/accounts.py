"""What `pipetwin user` and `pipetwin token` share."""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.access.roles import Role

if TYPE_CHECKING:
    from twin.access.accounts import AccountKind, Accounts

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="As the record of who did what will show it.")]
RoleOption = Annotated[
    Role, typer.Option("--role", help="A viewer looks, an operator also handles alarms, an engineer does everything.")
]


def new_accounts(data_dir: Path) -> "Accounts":
    """The accounts in `data_dir`, which is made if need be."""
    from twin.access.accounts import Accounts

    return Accounts(data_dir)


def existing_accounts(data_dir: Path) -> "Accounts":
    if not data_dir.is_dir():
        raise InputError(f"--data-dir: there is no folder {data_dir}. Give the one that the daemon uses.")
    return new_accounts(data_dir)


def print_accounts(kind: "AccountKind", data_dir: Path, as_json: bool) -> None:
    rows = [
        {"name": name, "role": role.value, "created": f"{datetime.fromtimestamp(created, UTC):%Y-%m-%dT%H:%M:%SZ}"}
        for _, name, role, created in existing_accounts(data_dir).all(kind)
    ]
    if as_json:
        print(json.dumps({f"{kind}s": rows}))
    elif not rows:
        say(f"There are no {kind}s in {data_dir}.")
    else:
        width = max(len(row["name"]) for row in rows)
        for row in rows:
            print(f"{row['name']:{width}}  {row['role']:8}  created {row['created']}")


def say(message: str) -> None:
    print(message, file=sys.stderr)
