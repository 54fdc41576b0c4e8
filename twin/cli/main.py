"""The `pipetwin` command.

Each module named in `COMMANDS` has a function `command`, or a Typer `app` for a group. They import heavy libraries
inside their functions, so that `--help` answers at once.
"""

import contextlib
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from connectors.errors import InputError
from models.errors import ModelError

COMMANDS = (
    *(
        "demo",
        "init",
        "check",
        "inspect",
        "profile",
        "predict",
        "replay",
        "calibrate",
        "assess",
        "simulate",
        "run",
        "export",
    ),
    *("browse", "validate", "design", "certificate", "user", "token", "data"),
)
BAD_INPUT = 2


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pipetwin {version('pipetwin')}")
        raise typer.Exit


def _pipetwin(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """A digital twin that runs beside a liquid pipeline's SCADA."""


def create_app(only: str | None = None) -> typer.Typer:
    """The application with every command, or with `only` the one that is about to run."""
    app = typer.Typer(
        callback=_pipetwin,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 120},
    )
    for name in [only] if only in COMMANDS else COMMANDS:
        module = importlib.import_module(f"twin.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name, short_help=_first_sentence(module.app.info.help))
        else:
            app.command(name, short_help=_first_sentence(module.command.__doc__))(module.command)
    return app


def _first_sentence(text: object) -> str | None:
    """For the list of commands, which would otherwise cut it short."""
    return re.split(r"(?<=\.)\s", text.strip())[0] if isinstance(text, str) else None


def run(arguments: Sequence[str]) -> int:
    """Run one command in this process, and give its exit status."""
    try:
        try:
            create_app(arguments[0] if arguments else None)(args=list(arguments), prog_name="pipetwin")
        finally:
            sys.stdout.flush()
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except BrokenPipeError:
        return 1
    except (InputError, ModelError) as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(
            f"{error.filename}: {error.strerror}." if error.filename else f"pipetwin: {error.strerror or error}."
        )
    return 0


def _refuse(message: str) -> int:
    # A message quotes the user's files, whose control characters must not reach the terminal.
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", message), file=sys.stderr)
    return BAD_INPUT


def main() -> None:
    # The matrices are tiny, and on a busy host BLAS threads stall the event loop. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout = sys.stdout or io.StringIO()  # None when started with it closed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again as it exits, and would then print the failure.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
