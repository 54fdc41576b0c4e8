"""`pipetwin token`: bearer tokens for programs."""

import typer

from twin.access.roles import Role
from twin.cli.accounts import NameArgument, RoleOption, existing_accounts, new_accounts, print_accounts, say
from twin.cli.options import DEFAULT_DATA_DIR, DataDirOption, JsonOption

app = typer.Typer(help="Create, list and revoke the tokens that programs use.", no_args_is_help=True)


@app.command()
def create(name: NameArgument, role: RoleOption = Role.VIEWER, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Create a token and print it, once. A running daemon accepts it at once."""
    print(new_accounts(data_dir).create_token(name, role))
    say(f"Created the {role} token {name} in {data_dir}. Keep it now: only its hash is stored.")


@app.command("list")
def list_tokens(data_dir: DataDirOption = DEFAULT_DATA_DIR, as_json: JsonOption = False) -> None:
    """List the tokens' names and roles."""
    print_accounts("token", data_dir, as_json)


@app.command()
def revoke(name: NameArgument, data_dir: DataDirOption = DEFAULT_DATA_DIR) -> None:
    """Revoke a token, with its open streams and the browsers that it signed in."""
    existing_accounts(data_dir).revoke("token", name)
    say(f"Revoked the token {name}.")
