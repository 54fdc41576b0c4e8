"""Writes a station design as a site file."""

import os
import re
from pathlib import Path
from typing import Any

import tomli_w

from connectors.errors import InputError
from models.constants import RPM
from models.design.layout import StationPlan
from models.equipment import Station
from models.pump import PumpType
from models.signals import Dimension
from twin.site import Site
from twin.site.control_settings import KV_AREA
from twin.site.loader import parse_toml

_KEPT = (
    *("format", "name", "atmospheric_pressure", "profile", "points", "fluid", "products", "pipes", "inlet", "outlet"),
    *("valves", "reliefs", "deliveries", "injections", "limits", "display"),
    *("vessels", "standpipes", "air_valves", "drag_reducer"),
)
_HEADER = """\
# Stations for {flow}, placed by `pipetwin design stations`.
# The pumps are notional: each is sized to its station's duty. Put the maker's curves in their place,
# and add the sources, tags and alarms of the new stations.

"""


def write_site(site: Site, layout: StationPlan, path: Path) -> None:
    """The line of `site` as its file has it, with the layout's stations and valves. No file is overwritten."""
    text = _HEADER.format(flow=site.display.format(layout.flow, Dimension.FLOW)) + _toml(_designed(site, layout, path))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        mend = " Name another file, or remove that one." if isinstance(error, FileExistsError) else ""
        raise InputError(f"--write: cannot write {path}: {error.strerror}.{mend}") from None


def _designed(site: Site, layout: StationPlan, path: Path) -> dict[str, Any]:
    data = {key: value for key, value in parse_toml(site.path).items() if key in _KEPT}
    line, write = layout.line, _Quantities(site)
    if "profile" in data:
        data["profile"] = _moved(data["profile"], site.path.parent, path.parent)
    for key, old, new in (("inlet", site.line.inlet, line.inlet), ("outlet", site.line.outlet, line.outlet)):
        if old.flow is not None and new.pressure is not None:
            kept = {name: value for name, value in data[key].items() if name != "flow"}
            data[key] = kept | {"pressure": write.quantity(new.pressure, Dimension.PRESSURE)}
    valves = [
        {"name": valve.name, "at": write.place(valve.at), "kv": _figure(valve.kv / KV_AREA)}
        for valve in line.valves
        if valve.kv and valve.name in layout.places
    ]
    additions = {
        "valves": [*data.get("valves", []), *valves],
        "pump_types": {pump.type.name: write.pump_type(pump.type) for pump in line.pumps.values()},
        "stations": [write.station(station) for station in line.stations],
    }
    return data | {key: value for key, value in additions.items() if value}


class _Quantities:
    """Settings in the site's display units."""

    def __init__(self, site: Site) -> None:
        self._display = site.display

    def number(self, value: float, dimension: Dimension) -> float:
        return _figure(self._display.convert(value, dimension))

    def quantity(self, value: float, dimension: Dimension) -> str:
        return f"{self.number(value, dimension):.10g} {self._display.unit(dimension)}"

    def place(self, at: float) -> str:
        return f"{self._display.convert(at, Dimension.DISTANCE):.12g} {self._display.unit(Dimension.DISTANCE)}"

    def station(self, station: Station) -> dict[str, Any]:
        pumps = [{"name": pump.name, "type": pump.type.name, "running": True} for pump in station.pumps]
        return {"name": station.name, "at": self.place(station.at), "pumps": pumps}

    def pump_type(self, kind: PumpType) -> dict[str, Any]:
        curve = kind.curve
        columns = [("flow", Dimension.FLOW, curve.flow), ("head", Dimension.HEAD, curve.head)]
        if curve.npsh_required:
            columns.append(("npshr", Dimension.HEAD, curve.npsh_required))
        header = [f"{name} [{self._display.unit(dimension)}]" for name, dimension, _ in columns]
        figures = [[self.number(value, dimension) for value in values] for _, dimension, values in columns]
        return {
            "speed": f"{(kind.rated_speed or 0) / RPM:.0f} rpm",
            "best_efficiency_flow": self.quantity(kind.best_flow or 0, Dimension.FLOW),
            "stages": kind.stages,
            "double_suction": kind.double_suction,
            "curve": [header, *map(list, zip(*figures, strict=True))],
        }


def _figure(value: float) -> float:
    return float(f"{value:.9g}")


def _moved(table: Any, old_folder: Path, new_folder: Path) -> Any:
    """A table's path, as the file in the new folder must write it."""
    if isinstance(table, dict):
        return table | {"file": _moved(table["file"], old_folder, new_folder)}
    if not isinstance(table, str) or os.path.isabs(os.path.expanduser(table)):
        return table
    return Path(os.path.relpath((old_folder / table.strip()).resolve(), new_folder.resolve())).as_posix()


def _toml(data: dict[str, Any]) -> str:
    """With each row of a table on one line."""
    row = re.compile(r"^    \[\n((?:        [^\[\n].*\n)+)    \]", re.MULTILINE)

    def joined(found: re.Match[str]) -> str:
        return f"    [{' '.join(cell.strip() for cell in found[1].splitlines()).removesuffix(',')}]"

    return row.sub(joined, tomli_w.dumps(data))
