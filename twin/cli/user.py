"""`pipetwin user`: the people who sign in."""

import sys
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.access.roles import Role
from twin.cli.accounts import NameArgument, RoleOption, existing_accounts, new_accounts, print_accounts, say
from twin.cli.options import DEFAULT_DATA_DIR, DataDirOption, JsonOption

app = typer.Typer(help="Create, list, change and revoke the users who sign in.", no_args_is_help=True)


@app.command()
def create(name: NameArgument, role: RoleOption = Role.VIEWER, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Create a user. The password is asked for, or read from standard input."""
    new_accounts(data_dir).create_user(name, role, _ask_password())
    say(f"Created the {role} {name} in {data_dir}.")


@app.command("list")
def list_users(data_dir: DataDirOption = DEFAULT_DATA_DIR, as_json: JsonOption = False) -> None:
    """List the users and their roles."""
    print_accounts("user", data_dir, as_json)


@app.command()
def password(name: NameArgument, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Set a new password, and sign the user out everywhere."""
    existing_accounts(data_dir).set_password(name, _ask_password())
    say(f"Changed the password of {name}.")


@app.command()
def role(
    name: NameArgument,
    role: Annotated[Role, typer.Argument(metavar="ROLE", help="viewer, operator or engineer.")],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
) -> None:
    """Give a user another role."""
    existing_accounts(data_dir).set_role(name, role)
    say(f"{name} now has the {role} role.")


@app.command()
def revoke(name: NameArgument, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Remove a user, and sign them out everywhere. The record of what they did stays."""
    existing_accounts(data_dir).revoke("user", name)
    say(f"Revoked the user {name}.")


def _ask_password() -> str:
    """Never an option, which other users of the machine could read in the process list."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        line = sys.stdin.readline(4096).removeprefix("\ufeff").rstrip("\r\n")
    except UnicodeError:
        raise InputError("The password on standard input is not UTF-8 text.") from None
    if not line:
        raise InputError("Standard input holds no password. Pipe one in, or run this in a terminal.")
    return line
