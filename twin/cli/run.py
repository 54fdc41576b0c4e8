"""`pipetwin run`."""

import signal
import sys
from typing import Annotated

import typer

from twin.cli.options import (
    DEFAULT_DATA_DIR,
    DEFAULT_LISTEN,
    DataDirOption,
    ListenOption,
    SiteArgument,
    parse_listen,
)

DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database",
        metavar="URL",
        envvar="PIPETWIN_DATABASE_URL",
        help="TimescaleDB or PostgreSQL, as postgresql://user@host/name.",
    ),
]


def command(
    site_file: SiteArgument,
    listen_on: ListenOption = DEFAULT_LISTEN,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    database: DatabaseOption = None,
    node: Annotated[
        str | None,
        typer.Option(metavar="NAME", envvar="PIPETWIN_NODE", help="Be this one of a pair that shares the database."),
    ] = None,
) -> None:
    """Watch a line: read its PLCs, raise alarms, keep history, and serve the pages and the API."""
    address = parse_listen(listen_on)
    # Until the service takes over these signals, there is nothing to save and nothing to reload.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    import asyncio

    import structlog

    from twin.service import Service
    from twin.service.logs import configure_logs
    from twin.site import load_site
    from twin.web.server import listen, serve

    site = load_site(site_file)
    service = Service(site, data_dir, database_url=database, node=node)
    listener = listen(*address)
    configure_logs(site.name)
    if not site.sources:
        structlog.get_logger().warning("the site has no [sources], so there is nothing to read")
    try:
        asyncio.run(serve(service, listener))
    except ExceptionGroup as failure:
        structlog.get_logger().critical("the twin cannot go on", exc_info=failure)
        raise typer.Exit(1) from None
