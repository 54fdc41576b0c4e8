"""A small Modbus device that keeps its own record of what it served, and the site that reads it."""

import contextlib
import socket
import struct
import threading
import time

from tests.support import DN700, free_port

COUNTERS = [f"aux.count{number}" for number in range(10)]
LEVEL_ALARM = "high_limit-aux.level"

# With no pump there is nothing to look ahead to, so a daemon is all but idle.
SMALL_LINE = """
name = "short"
fluid = { density = "850 kg/m3", viscosity = "10 cSt", vapor_pressure = "40 kPaa" }
pipes = [{ to = "20 km", outer_diameter = "508 mm", wall = "7.9 mm", maop = "64 barg" }]
inlet = { pressure = "18.4 barg" }
outlet = { pressure = "16 barg" }
"""
SITE = """
[sources.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {port}
scan = "{scan}"
timeout = "20 s"

[alarms.communication_lost]
on_delay = "0 s"
off_delay = "0 s"

[[alarms.limits]]
signal = "aux.level"
high = 50
off_delay = "0 s"
"""
TAG = """
[[tags]]
signal = "{signal}"
address = "holding:{offset}"
type = "float32"
unit = "{unit}"
"""


class Plc:
    """Holds a level, a pressure, and counters that all give the number of the read."""

    def __init__(self):
        self.port = free_port()
        self.level = 0.0
        self.pressure = 18.4
        self.served = []  # when each read was answered, on the monotonic clock
        self.readers = []  # and on which connection
        self._counting = threading.Lock()
        self._sockets = []

    def write_site(self, folder, more="", scan="50 ms", small=False):
        line, pressure = (SMALL_LINE, "inlet.pressure") if small else (DN700.read_text(), "OPS2.suction_pressure")
        signals = [("aux.level", ""), (pressure, "barg"), *((name, "") for name in COUNTERS)]
        tags = [TAG.format(signal=name, offset=2 * place, unit=unit) for place, (name, unit) in enumerate(signals)]
        path = folder / "site.toml"
        path.write_text(line + SITE.format(port=self.port, scan=scan) + "".join(tags) + more)
        return path

    def start(self):
        self._sockets.append(listener := socket.create_server(("127.0.0.1", self.port)))
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def stop(self):
        while self._sockets:
            with self._sockets.pop(0) as each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                self._sockets.append(client := listener.accept()[0])
                threading.Thread(target=self._answer, args=(client,), daemon=True).start()

    def _answer(self, client):
        with contextlib.suppress(OSError, struct.error):
            while True:
                transaction, _, _, unit, function, first, count = struct.unpack(">HHHBBHH", client.recv(12))
                with self._counting:
                    values = (self.level, self.pressure, *[len(self.served)] * len(COUNTERS))
                    self.readers.append(id(client))
                    self.served.append(time.monotonic())
                data = struct.pack(f">{len(values)}f", *values)[2 * first : 2 * (first + count)]
                client.sendall(struct.pack(">HHHBBB", transaction, 0, len(data) + 3, unit, function, len(data)) + data)
