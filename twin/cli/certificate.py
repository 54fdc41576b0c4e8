"""`pipetwin certificate`."""

import sys
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import SiteArgument

app = typer.Typer(help="Make our OPC UA certificate, and look at and trust a server's.", no_args_is_help=True)

SourceArgument = Annotated[
    str | None, typer.Argument(metavar="SOURCE", help="Which of the site's OPC UA sources, if it has several.")
]
BackupOption = Annotated[bool, typer.Option("--backup", help="The source's backup server.")]


@app.command()
def create(
    site: SiteArgument,
    replace: Annotated[
        bool, typer.Option("--replace", help="Make a new one, which each server must trust anew.")
    ] = False,
) -> None:
    """Make the certificate and key by which OPC UA servers know us."""
    from twin.commissioning.certificates import create_ours, show
    from twin.site import load_site

    for pair, certificate, is_new in create_ours(load_site(site), replace):
        summary = "Add it to each server's trust list." if is_new else "It exists already, and is kept."
        show(str(pair.certificate), summary, certificate)


@app.command(name="show")
def show_server(site: SiteArgument, source: SourceArgument = None, backup: BackupOption = False) -> None:
    """Show a server's certificate, and whether we trust it."""
    from twin.commissioning.certificates import Offer
    from twin.site import load_site

    Offer.fetch(load_site(site), source, backup).show()


@app.command()
def trust(
    site: SiteArgument,
    source: SourceArgument = None,
    fingerprint: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="The SHA-256 or SHA-1 that the server's own tool shows, in place of asking."),
    ] = None,
    backup: BackupOption = False,
) -> None:
    """Show a server's certificate, and pin it."""
    from twin.commissioning.certificates import Offer
    from twin.site import load_site

    offer = Offer.fetch(load_site(site), source, backup)
    offer.show()
    if fingerprint is not None:
        offer.check(fingerprint)
    if offer.distrust is None:
        return
    if fingerprint is None:
        if not sys.stdin.isatty():
            raise InputError("nothing was trusted. Compare the certificate with the server's, and give --fingerprint.")
        if not typer.confirm("Does the server's own tool show the same fingerprint?", err=True):
            raise InputError("nothing was trusted.")
    print(f"\nTrusted, in {offer.pin()}")
