"""The Modbus connector against modbus-serial's server, and over a serial line."""

import subprocess
from itertools import product

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from connectors.modbus.codec import ORDERS
from connectors.sources import Host, ModbusSource, SerialPort
from tests.connectors.listening import listening
from tests.connectors.modbus.device import Device, tag
from tests.support import eventually, free_port, program

VALUES = {
    "int16": -12345,
    "uint16": 54321,
    "int32": -123456789,
    "uint32": 3123456789,
    "int64": -1234567890123456,
    "uint64": 8234567890123456,
    "float32": 18.375,
    "float64": -1234.56789,
}


async def test_every_table_type_and_order_from_two_units(field_peer):
    kinds = product((1, 7), ("holding", "input"), VALUES, ORDERS)
    entries = [
        (unit, table, 4 * index, type, order, VALUES[type] + unit)
        for index, (unit, table, type, order) in enumerate(kinds)
    ]
    bits = product(("coil", "discrete"), range(3, 22))
    entries += [(1, table, offset, "bool", "ABCD", (offset + len(table)) % 3 == 0) for table, offset in bits]
    port = free_port()
    field_peer("modbus", port, entries)
    tags = [
        tag(f"t{index}", f"{table}:{offset}", type, order=order, device_id=unit)
        for index, (unit, table, offset, type, order, _) in enumerate(entries)
    ]
    source = ModbusSource(name="plc", endpoint=Host("127.0.0.1", port), timeout=10)
    async with listening(source, [*tags, tag("absent", "holding:60000")]) as plc:
        await eventually(lambda: len(plc.latest) > len(tags))
        assert await plc.refuses("absent") == "exception 2 (illegal address)"
    assert [plc.latest[each.signal].value for each in tags] == [entry[-1] for entry in entries]


async def test_rtu_on_a_serial_port_that_is_unplugged_and_comes_back(tmp_path):
    port = tmp_path / "ttyUSB0"
    source = ModbusSource(
        name="plc", protocol="modbus-rtu", endpoint=SerialPort(str(port), 19200), scan=0.02, timeout=0.3
    )
    async with Device({0: 1}, rtu=True) as device, listening(source, [tag("a", "40001", device_id=9)]) as plc:
        await plc.loses("a")
        assert plc.health.error == f"{port}: no such file or directory"
        for value in (1, 2):
            device.registers[0] = value
            ends = f"pty,raw,echo=0,link={port}", f"tcp:127.0.0.1:{device.port}"
            with subprocess.Popen([program("socat"), *ends]) as cable:
                try:
                    await plc.sees("a", value)
                finally:
                    cable.terminate()
            await plc.loses("a")
    assert {request.unit for request in device.requests} == {9}


async def test_ascii_from_pymodbuss_server_through_a_virtual_port_of_seven_bits(tmp_path):
    port, path = free_port(), str(tmp_path / "ttyV0")
    device = SimDevice(4, simdata=[SimData(0, values=[0x41A0, 0], datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, framer=FramerType.ASCII, address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    source = ModbusSource(name="plc", protocol="modbus-ascii", endpoint=SerialPort(path, parity="E", bytesize=7))
    with subprocess.Popen([program("socat"), f"pty,raw,echo=0,link={path}", f"tcp:127.0.0.1:{port}"]) as cable:
        try:
            async with listening(source, [tag("a", "40001", "float32", device_id=4)]) as plc:
                await plc.sees("a", 20)
        finally:
            cable.terminate()
            await server.shutdown()
