"""mbpoll, which is built on libmodbus, reads the simulator."""

import asyncio
import re
import subprocess

import pytest

from tests.end_to_end.listening import EVERY_PROTOCOL
from tests.support import program, wait_for
from twin.rehearsal.simulator import simulate
from twin.rehearsal.wiring import Placement
from twin.site import load_site


async def mbpoll(*arguments):
    command = [program("mbpoll"), "-1", "-o", "10", *map(str, arguments)]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)] or done.stderr


@pytest.fixture
def serial_pair(tmp_path):
    ends = tmp_path / "plc", tmp_path / "master"
    with subprocess.Popen([program("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            wait_for(lambda: all(end.exists() for end in ends))
            yield ends
        finally:
            socat.kill()


async def test_mbpoll_reads_each_table_and_unit_over_tcp(tmp_path):
    async with simulate(load_site(EVERY_PROTOCOL), tmp_path / "site.toml") as simulator:
        truth, tcp = simulator.field.plant.truth, ("-p", simulator.site.sources["tcp"].endpoint.port, "127.0.0.1")
        assert await mbpoll("-t", "4:float", "-r", 1, *tcp) == [pytest.approx(3600 * truth("A.flow"), rel=0.015)]
        assert await mbpoll("-t", 3, "-r", 5, *tcp) == [1000]
        assert await mbpoll("-t", 0, "-r", 10, *tcp) == [0]
        loop = pytest.approx(4000 + 16000 * truth("K5.pressure") / 50e5, abs=20)
        assert await mbpoll("-a", 2, "-t", 4, "-r", 1, "-c", 3, *tcp) == [loop, 0, 12000]
        assert "Illegal data address" in await mbpoll("-t", 4, "-r", 500, *tcp)
        assert "Target device failed to respond" in await mbpoll("-a", 9, "-t", 4, "-r", 1, *tcp)


async def test_mbpoll_reads_rtu_across_a_socat_pair(tmp_path, serial_pair):
    plc, master = serial_pair
    text = EVERY_PROTOCOL.read_text().replace('"/dev/no-such-port", parity = "even"', f'"{master}"')
    (tmp_path / "mine.toml").write_text(text)
    placement = Placement(serial={"serial": str(plc)})
    async with simulate(load_site(tmp_path / "mine.toml"), tmp_path / "site.toml", placement=placement) as simulator:
        assert simulator.site.sources["serial"].endpoint.path == str(master)
        rtu = ("-m", "rtu", "-b", 9600, "-P", "none", "-B", "-0", master)
        assert await mbpoll("-t", "3:int", "-r", 6, *rtu) == [5900]
        assert await mbpoll("-t", "3:float", "-r", 206, *rtu) == [850]
