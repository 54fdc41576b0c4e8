import asyncio
import json

import pytest

from connectors.modbus.codec import encode
from tests.connectors.modbus.device import Device
from tests.support import DN700, free_port
from twin.cli.main import run

TAGS = """tags = [
  ["signal", "source", "address", "type", "order", "unit"],
  ["CP1.pressure", "plc", "40001", "float32", "CDAB", "barg"],
  ["CP2.pressure", "plc", "40011", "float32", "ABCD", "barg"],
  ["CP4.pressure", "plc", "40101", "float32", "ABCD", "barg"],
  ["CP5.pressure", "plc", "40201", "uint16", "ABCD", "barg"],
  ["CP6.pressure", "off", "40001", "uint16", "ABCD", "barg"],
]
"""


@pytest.fixture
async def check(tmp_path, capsys):
    words = {0: encode(18.5, "float32", "CDAB"), 10: encode(21.25, "float32", "CDAB"), 101: encode(30.1, "float32")}
    registers = {start + index: word for start, pair in words.items() for index, word in enumerate(pair)}
    async with Device(registers | {200: 9999}) as device:
        source = '[sources.{}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {}\ntimeout = "10 s"\n'
        sources = source.format("plc", device.port) + source.format("off", free_port())
        (tmp_path / "site.toml").write_text(TAGS + DN700.read_text() + sources)

        async def command(*options):
            status = await asyncio.to_thread(run, ["check", str(tmp_path / "site.toml"), "--connect", *options])
            return status, capsys.readouterr().out

        command.device = device
        yield command


async def test_each_tag_has_its_words_its_value_in_each_order_and_a_mend_for_what_cannot_be_right(check):
    status, output = await check("--json")
    right, swapped, shifted, unscaled, unreachable = json.loads(output)["tags"]
    assert status == 0
    assert (right["wire_address"], right["words"]) == ("unit 1 holding:0", ["0000", "4194"])
    assert (right["raw"], right["value"], right["quality"], right["warning"]) == (18.5, 18.5e5, "good", None)
    assert swapped["orders"]["CDAB"] == 21.25
    assert 'is implausible. With order = "CDAB" it would read 21.2' in swapped["warning"]
    assert (shifted["quality"], shifted["reason"]) == ("bad", "exception 2 (illegal address)")
    assert shifted["warning"].startswith('With address = "40102" it would read 30.1')
    assert unscaled["warning"] == "9999 barg is implausible. Check the address, the unit and the scaling."
    assert (unreachable["quality"], unreachable["value"]) == ("stale", None)
    assert "connection refused" in unreachable["reason"]


async def test_a_misread_float_that_is_plausible_by_chance_is_caught_when_it_moves(check):
    def first_by_chance(request, pdu):
        return (
            pdu[:2] + bytes.fromhex("41A0") + pdu[4:]
            if (len(check.device.connections), request.start) == (1, 10)
            else pdu
        )

    check.device.mangle = first_by_chance
    swapped = json.loads((await check("--json"))[1])["tags"][1]
    assert 'With order = "CDAB"' in swapped["warning"]


async def test_the_sheet_for_a_person(check):
    status, output = await check("--strict")
    assert status == 1
    assert "1 of 2 sources answer, and 3 of 5 tags read good. Of those, 2 cannot be right." in output
    assert any({"CP1.pressure", "holding:0", "4194", "18.5*"} <= set(line.split()) for line in output.splitlines())
