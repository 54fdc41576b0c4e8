"""The line as the API describes it: its elements, pump curves, signals and display units."""

from collections.abc import Iterator
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np

from models.equipment import Station
from models.line import Line
from models.pump import Pump
from models.signals import Dimension, line_signals
from twin.site import Site
from twin.site.display import Display

CURVE_POINTS = 41

Json = dict[str, Any]


@lru_cache(maxsize=1)
def line_json(site: Site) -> Json:
    line = site.line
    return {
        "name": site.name,
        "version": version("pipetwin"),
        "length": line.length,
        "elements": sorted(_elements(line), key=lambda element: element["at"]),
        "stations": [_station(station) for station in line.stations],
        "signals": _signals(site),
        "display": {
            "system": site.display.system,
            "units": {system: _units(display_in(site, system)) for system in ("metric", "us")},
        },
        "max_shelve": site.alarms.max_shelve,
    }


def display_in(site: Site, system: str) -> Display:
    """The site's own display units if they are of that system, else the system's usual ones."""
    return site.display if system == site.display.system else Display(system, atmosphere=site.line.atmosphere)


def _elements(line: Line) -> Iterator[Json]:
    def element(name: str, kind: str, at: float, set_flow: bool) -> Json:
        return {"name": name, "kind": kind, "at": at, "set_flow": set_flow}

    yield element("inlet", "end", 0.0, line.inlet.flow is not None)
    for kind in ("station", "valve", "offtake", "relief", "point"):
        yield from (element(each.name, kind, each.at, kind == "offtake") for each in getattr(line, f"{kind}s"))
    yield element("outlet", "end", line.length, line.outlet.flow is not None)


def _station(station: Station) -> Json:
    return {
        "name": station.name,
        "at": station.at,
        "arrangement": station.arrangement,
        "min_suction": station.min_suction,
        "pumps": [_pump(station, pump) for pump in station.pumps],
    }


def _pump(station: Station, pump: Pump) -> Json:
    kind, best = pump.type, pump.type.best_flow
    flows = np.linspace(0.0, kind.curve.flow[-1], CURVE_POINTS).tolist()
    return {
        "name": f"{station.name}.{pump.name}",
        "type": kind.name,
        "curve": {"flow": flows, "head": [kind.head(flow) for flow in flows]},
        "preferred_flow": [share * best for share in kind.preferred_region] if best else None,
        "allowable_flow": list(kind.flow_range()) if best and kind.allowable_region else None,
    }


def _signals(site: Site) -> Json:
    measured = dict.fromkeys(tag.signal for tag in site.tags if tag.source)
    signals: Json = {
        name: {"element": each.element, "dimension": each.dimension, "at": each.at, "measured": name in measured}
        for name, each in line_signals(site.line).items()
    }
    recorded = {"element": "aux", "dimension": Dimension.NUMBER, "at": None, "measured": True}
    return signals | {name: recorded for name in measured if name not in signals}


def _units(display: Display) -> Json:
    return {
        each: {"unit": display.unit(each), **display.conversion(each)._asdict(), "decimals": display.decimals(each)}
        for each in Dimension
    }
