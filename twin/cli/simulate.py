"""`pipetwin simulate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import SiteArgument

ScenarioOption = Annotated[
    str,
    typer.Option(
        "--scenario",
        metavar="NAME_OR_FILE",
        help="A scenario file, or one of: steady, tour, pump-start, pump-trip, power-loss, leak, rupture, restriction, "
        "wax, hot-batch, low-suction, worn-pump, frozen-gauge, drifting-gauge, spiking-gauge, failed-gauge, dead-plc, "
        "silent-link.",
    ),
]
SpeedOption = Annotated[float, typer.Option("--speed", metavar="X", help="Seconds of the plant's in each real one.")]
WriteSiteOption = Annotated[
    Path | None,
    typer.Option(
        "--write-site",
        metavar="FILE",
        help="Where to write the copy of the site that reads the simulator.  [default: SITE-simulated.toml, here]",
    ),
]
HostOption = Annotated[
    str | None, typer.Option("--host", metavar="HOST", help="Listen on this address, and not on loopback.")
]
SerialOption = Annotated[
    list[str] | None,
    typer.Option("--serial", metavar="SOURCE=PORT", help="Serve a modbus-rtu source on this serial port."),
]


def command(
    site_file: SiteArgument,
    scenario: ScenarioOption = "steady",
    speed: SpeedOption = 1.0,
    write_site: WriteSiteOption = None,
    host: HostOption = None,
    serial: SerialOption = None,
) -> None:
    """Stand in for a site's PLCs, with a simulated line behind them."""
    import asyncio
    import tempfile

    from twin.rehearsal.console import serve_plcs
    from twin.rehearsal.wiring import Placement
    from twin.service.logs import configure_logs
    from twin.site import load_site

    placement = Placement(site_ports=True, host=host, serial=dict(map(_serial_port, serial or ())))
    site = load_site(site_file)
    configure_logs(site.name)
    folder = Path() if write_site or os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="pipetwin-"))
    copy_to = write_site or folder / f"{site_file.stem.removesuffix('-simulated')}-simulated.toml"
    asyncio.run(serve_plcs(site, copy_to, scenario, speed, placement))


def _serial_port(text: str) -> tuple[str, str]:
    source, _, port = text.partition("=")
    if not source or not port:
        raise InputError(f'--serial: "{text}" is not SOURCE=PORT. Write it like rtu=/dev/ttyUSB1.')
    return source, port
