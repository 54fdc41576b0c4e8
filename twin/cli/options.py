"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from connectors.errors import InputError

if TYPE_CHECKING:
    from models.signals import Dimension
    from twin.site import Site

DEFAULT_LISTEN = "127.0.0.1:8080"
DEFAULT_DATA_DIR = Path("pipetwin-data")

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units, instead of tables.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Also write a self-contained HTML report.")
]
StrictOption = Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a limit is violated.")]
ListenOption = Annotated[
    str, typer.Option("--listen", metavar="HOST:PORT", help="Where to serve the pages and the API.")
]
DataDirOption = Annotated[
    Path,
    typer.Option(
        "--data-dir", metavar="DIR", envvar="PIPETWIN_DATA_DIR", help="The folder of the journal and accounts."
    ),
]


class Address(NamedTuple):
    host: str
    port: int


def parse_listen(text: str) -> Address:
    """`HOST:PORT` or `[IPv6]:PORT`. A port alone is on loopback."""
    found = re.fullmatch(r"(?:(?:\[(.+)\]|([^:\s/]*)):)?([0-9]{1,5})", text.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(
            f'--listen: "{text}" is not HOST:PORT with a port up to 65535. Write it like {DEFAULT_LISTEN}.'
        )
    return Address(found[1] or found[2] or "127.0.0.1", int(found[3]))


def parse_option(flag: str, text: str, dimension: "Dimension", site: "Site | None" = None) -> float:
    """An option's quantity in SI, as in `parse_option("--flow", "1140 m3/h", Dimension.FLOW, site)`."""
    from models.constants import STANDARD_ATMOSPHERE
    from twin.site.units import parse_quantity

    try:
        return parse_quantity(text, dimension, atmosphere=site.line.atmosphere if site else STANDARD_ATMOSPHERE)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
