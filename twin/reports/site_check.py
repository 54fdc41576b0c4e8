"""How a site file was read, and what in it deserves a second look."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from models.errors import ModelError
from models.signals import Dimension, line_signals
from models.steady import solve
from twin.documents.document import Block, Column, Document, Notes, Table
from twin.reports.as_read import table_blocks, table_json
from twin.reports.basis import absolute, line_inputs
from twin.site import Site
from twin.site.section import Written
from twin.site.units import Measure, pressure_datum, split_quantity

if TYPE_CHECKING:
    from twin.commissioning.sheet import Sheet


def check_document(site: Site, warnings: list[str], sheet: "Sheet | None") -> Document:
    """With a commissioning `sheet`, how the file was read gives way to it, and is left to the HTML report."""
    line = site.line
    counts = {
        "station": line.stations,
        "pump": line.pumps,
        "point": line.points,
        "source": site.sources,
        "tag": site.tags,
    }
    parts = ", ".join(f"{len(each)} {name}{'' if len(each) == 1 else 's'}" for name, each in counts.items())
    summary = f"{site.path} is valid: {site.display.format(line.length, Dimension.DISTANCE)}, {parts}."
    inputs, pipes, *curves = line_inputs(line, site.display)
    title, notes = f"{site.name}: site check", Notes("Worth a look", warnings)
    tables = [block for table in site.tables for block in table_blocks(table, site.display)]
    curves.append(Notes("Assumed in reading the file", site.notes))  # the terminal has had these as warnings
    as_read: list[Block] = [inputs, pipes, *tables, _pressures(site), _sources(site)]
    if sheet is None:
        return Document(title, summary, [*as_read, notes], curves)
    return Document(title, f"{summary} {sheet.summary}", [*sheet.blocks(), notes], [*as_read, *curves], not sheet.ok)


def check_json(site: Site, warnings: list[str], sheet: "Sheet | None") -> dict[str, object]:
    readings = sheet.as_json() if sheet else {}
    return {
        "name": site.name,
        "length": site.line.length,
        "signals": list(line_signals(site.line)),
        "pressures": [
            {"place": place, "written": each.text, "read_as": _datum(each), "value": _gauge(each, site)}
            for place, each in _written_pressures(site)
        ],
        "tables": [table_json(each) for each in site.tables],
        **readings,
        "warnings": [*site.notes, *warnings, *readings.get("warnings", ())],
    }


def _written_pressures(site: Site) -> Iterator[tuple[str, Written]]:
    kinds = (Dimension.PRESSURE, Measure.ABSOLUTE_PRESSURE)
    return ((place, each) for place, each in site.quantities.items() if each.dimension in kinds)


def _datum(pressure: Written) -> str:
    _, stated = pressure_datum(split_quantity(pressure.text, pressure.dimension)[1])
    return stated or ("gauge" if pressure.dimension == Dimension.PRESSURE else "absolute")


def _gauge(pressure: Written, site: Site) -> float:
    return pressure.value - (0.0 if pressure.dimension == Dimension.PRESSURE else site.line.atmosphere)


def _pressures(site: Site) -> Table:
    rows = []
    for place, each in _written_pressures(site):
        gauge = _gauge(each, site)
        shown = site.display.format(gauge, Dimension.PRESSURE, site.display.decimals(Dimension.PRESSURE_DIFFERENCE))
        rows.append([place, each.text, _datum(each), shown, absolute(gauge + site.line.atmosphere, site.display)])
    return Table(
        "How each pressure was read", [Column(name) for name in ("Key", "Written", "Read as", "Is", "Or")], rows
    )


def _sources(site: Site) -> Table:
    tags = Counter(tag.source for tag in site.tags)
    rows = [
        [name, source.protocol, str(tags[name]), _pressure_units(site, name)] for name, source in site.sources.items()
    ]
    return Table("Sources", [Column(name) for name in ("Source", "Protocol", "Tags", "Pressures read as")], rows)


def _pressure_units(site: Site, source: str) -> str:
    pressures = {name for name, each in line_signals(site.line).items() if each.dimension == Dimension.PRESSURE}
    units = sorted({tag.unit for tag in site.tags if tag.source == source and tag.signal in pressures})
    return ", ".join(f"{unit}: {pressure_datum(unit)[1] or 'gauge'}" for unit in units)


def site_warnings(site: Site) -> list[str]:
    """What is allowed, but leaves the twin blind to something."""
    return [*_line_warnings(site), *_tag_warnings(site)]


def _line_warnings(site: Site) -> Iterator[str]:
    line = site.line
    for index, pipe in enumerate(line.pipes):
        if math.isinf(pipe.maop):
            yield f"pipes[{index}] has no maop or yield_strength, so overpressure is not checked there."
        if pipe.wall is None and pipe.wave_speed is None:
            yield f"pipes[{index}] has no wall or wave_speed, so its wave speed is a rough guess."
    for kind in {pump.type.name: pump.type for pump in line.pumps.values()}.values():
        if kind.curve.npsh_required is None:
            outcome = "it is estimated from the speed" if kind.rated_speed else "its NPSH margin is not checked"
            yield f"The curve of {kind.name} has no npshr column, so {outcome}."
    try:
        solve(line)
    except ModelError as error:
        reason = error.worded(lambda value, dimension: site.display.format(value, Dimension(dimension)))
        yield f"The pumps marked as running give no steady state: {reason}"


def _tag_warnings(site: Site) -> Iterator[str]:
    read = {tag.signal for tag in site.tags if tag.source}
    for name in sorted(site.sources.keys() - {tag.source for tag in site.tags}):
        yield f"No tag reads from sources.{name}."
    if not site.sources:
        yield "There are no sources. That serves every offline command; run needs [sources] and [[tags]]."
    elif blind := [name for name in site.line.pumps if not {f"{name}.running", f"{name}.speed"} & read]:
        yield f"No tag tells whether these pumps run, so they are taken to stay as written: {', '.join(blind)}."
