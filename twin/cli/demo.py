"""`pipetwin demo`."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import DEFAULT_LISTEN, ListenOption, parse_listen
from twin.cli.simulate import ScenarioOption, SpeedOption

# Not the daemon's option, which also reads the environment: the demo must not wander into a real line's folder.
KeepOption = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="Keep the journal and accounts here, not in a temporary folder."),
]


def command(
    listen_on: ListenOption = DEFAULT_LISTEN,
    data_dir: KeepOption = None,
    speed: SpeedOption = 10.0,
    scenario: ScenarioOption = "tour",
) -> None:
    """Watch a simulated 394 km crude line, read over OPC UA and Modbus. It prints a link to open."""
    address = parse_listen(listen_on)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the service takes it over

    import asyncio
    import tempfile

    from twin.cli.demo_run import run_demo
    from twin.service.logs import configure_logs
    from twin.web.server import listen

    def announce(link: str) -> None:
        print(f"\nThe demo is running at {speed:g} times real time. Ctrl-C stops it. Open:\n\n  {link}\n", flush=True)

    with listen(*address) as listener, tempfile.TemporaryDirectory(prefix="pipetwin-demo-") as temporary:
        configure_logs("demo")
        print("Starting. The first run also compiles the wave model, which takes a few seconds.", file=sys.stderr)
        asyncio.run(run_demo(listener, data_dir or Path(temporary), scenario, speed, announce))
