"""Sources and tags for a site that has none: a PLC at each station, on OPC UA and Modbus TCP by turns."""

from typing import Any

from models.signals import Dimension, Signal, line_signals
from simulators.plc import LOOPBACK
from simulators.sensors import usual_signals
from twin.site import Site

_FIRST_PORTS = (14840, 15020)
_UNITS = {Dimension.PRESSURE: "barg", Dimension.FLOW: "m3/h", Dimension.HEAD: "m", Dimension.STATE: ""}


def generate_sources(site: Site, scan: float) -> dict[str, Any]:
    """The keys `sources` and `tags` of a site file. Each instrument is wired to the nearest PLC."""
    line = site.line
    places = {station.name.lower(): station.at for station in line.stations}
    if len(set(places.values())) < 2:
        places = {"upstream": 0.0, "downstream": line.length}
    known = line_signals(line)
    wired: dict[str, list[Signal]] = {name: [] for name in places}
    for name in (*usual_signals(line), "inlet.temperature", "inlet.density"):
        wired[min(places, key=lambda plc: abs(places[plc] - known[name].at))].append(known[name])
    sources, tags = {}, []
    for index, (name, signals) in enumerate(each for each in wired.items() if each[1]):
        port = _FIRST_PORTS[index % 2] + index // 2
        if index % 2:
            sources[name] = {"protocol": "modbus-tcp", "host": LOOPBACK, "port": port}
            addresses = _registers(signals)
        else:
            sources[name] = {"protocol": "opcua", "url": f"opc.tcp://{LOOPBACK}:{port}", "security": "none"}
            addresses = [{"address": f"nsu=urn:plant:{name};s={signal.name}"} for signal in signals]
        sources[name]["scan"] = f"{scan * 1000:g} ms"
        for signal, address in zip(signals, addresses, strict=True):
            tags.append({"signal": signal.name, "source": name, **address, **_unit(signal)})
    return {"sources": sources, "tags": tags}


def _registers(signals: list[Signal]) -> list[dict[str, str]]:
    """All in one table, so that a scan is one request and its values are of one moment."""
    addresses, offset = [], 0
    for signal in signals:
        state = signal.dimension is Dimension.STATE
        addresses.append({"address": f"holding:{offset}", "type": "bool" if state else "float32"})
        offset += 1 if state else 2
    return addresses


def _unit(signal: Signal) -> dict[str, str]:
    unit = {"temperature": "degC", "density": "kg/m3"}.get(signal.quantity, _UNITS.get(signal.dimension, "%"))
    return {"unit": unit} if unit else {}
