"""`pipetwin browse`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    target: Annotated[
        str,
        typer.Argument(metavar="SITE|URL", help="A site file, or the opc.tcp:// address of a server without security."),
    ],
    source: Annotated[
        str | None, typer.Argument(metavar="SOURCE", help="Which of the site's OPC UA sources, if it has several.")
    ] = None,
    under: Annotated[str | None, typer.Option(metavar="NODE", help="Start at this node, not at Objects.")] = None,
    match: Annotated[str, typer.Option(metavar="TEXT", help="Only variables with this in their path or address.")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """List an OPC UA server's variables, with the addresses to give their tags."""
    from connectors.opcua.address import parse_node
    from connectors.opcua.browse import MOST_NODES, OBJECTS, browse
    from connectors.sources import OpcUaSource
    from twin.commissioning.servers import ask, opcua_source
    from twin.documents.document import Column, Document, Table
    from twin.documents.terminal import print_document
    from twin.json_text import json_text
    from twin.site import load_site
    from twin.site.display import METRIC
    from twin.site.source_settings import check_url

    if "://" in target:
        server = OpcUaSource(name="server", url=check_url(target), security="none")
    else:
        server = opcua_source(load_site(Path(target)), source)
    listing = ask(server.url, browse(server, server.url, parse_node(under) if under else OBJECTS, match))
    if as_json:
        print(json_text(listing))
        return
    summary = f"{len(listing.variables):,} variable{'s' * (len(listing.variables) != 1)}."
    if not listing.complete:
        summary += f" The walk stopped after {MOST_NODES:,} nodes: narrow it with --under."
    rows = [
        (each.address, each.path, each.type, "-" if each.value is None else str(each.value)[:40], each.status)
        for each in listing.variables
    ]
    table = Table("Variables", [Column(name) for name in ("Address", "Path", "Type", "Value", "Status")], rows)
    print_document(Document(server.url, summary, [table]), METRIC)
