"""How a table was read: its layout, each column's role, and each signal's or column's figures."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectors.recording.recording import Recording
from connectors.tables.reading import TableReading
from models.signals import Dimension, line_signals
from twin.documents.document import Block, Cell, Column, Notes, Plot, Table, Trace
from twin.json_text import iso_time, plain
from twin.reports.insight import clock
from twin.site import Site
from twin.site.display import Display
from twin.site.section import Series, TableAsRead

MOST_PLOTS = 40
_STRETCHES = 1000  # of time, in a plot
_FIGURES = ("First", "Least", "Greatest")


def columns_table(reading: TableReading, title: str = "") -> Table:
    header = f", header in row {reading.header_row}" if reading.header_row and reading.file else ""
    rows = [(str(each.position), each.heading, each.role, each.unit, each.of) for each in reading.columns]
    names = ["Column", "Heading", "Read as", "Unit", "For"][: 5 if any(row[4] for row in rows) else 4]
    title = f"{title or reading.file}: {reading.layout}{header}"
    return Table(title, [Column(name) for name in names], [row[: len(names)] for row in rows])


def signals_table(site: Site | None, recording: Recording) -> Table:
    """In the site's units; without a site, in the file's own."""
    signals = line_signals(site.line) if site else {}
    rows: list[list[Cell]] = []
    for signal, each in recording.summaries.items():
        figures = [_figure(value) for value in (each.first, each.least, each.greatest)]
        if site and signal in signals and signals[signal].dimension != Dimension.STATE:
            dimension = signals[signal].dimension
            decimals = site.display.decimals(Dimension.PRESSURE_DIFFERENCE) if dimension == Dimension.PRESSURE else None
            figures = [
                site.display.format(value, dimension, decimals) for value in (each.first, each.least, each.greatest)
            ]
        counts = recording.signals[signal], recording.bad[signal]
        rows.append([*([signal] if site else []), each.name, each.unit, *counts, each.interval, *figures])
    columns = [*([Column("Signal")] if site else []), Column("In the file"), Column("Read in")]
    columns += [Column("Samples", decimals=0), Column("Bad", decimals=0), Column("Interval [s]")]
    return Table("What was read", [*columns, *map(Column, _FIGURES)], rows)


def _figure(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else "-"


def layouts(recording: Recording) -> str:
    """As in `2 wide files and 1 long file`."""
    counts = Counter(each.layout.replace(" ", "-") for each in recording.tables)
    return " and ".join(f"{count} {layout} file{'s' * (count > 1)}" for layout, count in counts.items())


def recording_notes(recording: Recording) -> Notes:
    notes = [*recording.notes]
    if recording.unmapped:
        notes.append(f"Not mapped to a signal, and left out: {', '.join(recording.unmapped)}.")
    return Notes("The recording", notes)


def recording_json(recording: Recording) -> dict[str, Any]:
    signals = {
        signal: {
            "name": each.name,
            "unit": each.unit,
            "count": recording.signals[signal],
            "bad": recording.bad[signal],
            "uncertain": each.uncertain,
            "start": iso_time(each.start) if recording.signals[signal] else None,
            "end": iso_time(each.end) if recording.signals[signal] else None,
            "interval": each.interval,
            "first": each.first,
            "least": each.least,
            "greatest": each.greatest,
        }
        for signal, each in recording.summaries.items()
    }
    return {"files": plain(recording.tables), "signals": signals}


def recording_plots(site: Site | None, recording: Recording) -> list[Block]:
    """While the recording is open."""
    signals = line_signals(site.line) if site else {}
    names = list(recording.signals)
    unit, seconds = ("h", 3600.0) if recording.end - recording.start > 4 * 3600 else ("min", 60.0)
    time = Column(f"Time from {clock(recording.start)} UTC [{unit}]")
    plots: list[Block] = []
    for name, (times, values) in recording.outlines(names[:MOST_PLOTS], _STRETCHES).items():
        dimension = signals[name].dimension if name in signals else None
        axis = Column(dimension.capitalize(), dimension) if dimension else Column(recording.summaries[name].unit)
        trace = Trace(recording.summaries[name].name, (times - recording.start) / seconds, values)
        plots.append(Plot(name, time, axis, [trace._replace(style="points") if len(times) < 20 else trace]))
    more = [f"Only the first {MOST_PLOTS} of {len(names)} signals are plotted."] if len(names) > MOST_PLOTS else []
    return [*plots, Notes("Plots", more)]


def table_blocks(table: TableAsRead, display: Display) -> list[Block]:
    """A survey or a curve, column by column, and its plots."""
    series, reading = {each.name: each for each in table.series}, table.reading
    rows: list[Sequence[Cell]] = []
    for column in reading.columns:
        figures = _series_cells(series.pop(column.role), display) if column.role in series else [None, "", "", "", ""]
        rows.append([column.heading, column.role, column.unit, *figures])
    rows += [["(worked out)", each.name, "", *_series_cells(each, display)] for each in series.values()]
    columns = [*map(Column, ("Heading", "Read as", "Unit")), Column("Rows", decimals=0), Column("Interval")]
    title = f"{table.key}, {reading.file or 'in the site file'}: {reading.layout}"
    along, *others = table.series
    order = np.argsort(_numbers(along), kind="stable")
    plots = [
        Plot(
            f"{table.key}: {each.name}",
            Column(along.name.capitalize(), along.dimension),
            Column(each.name.capitalize(), each.dimension),
            [Trace(each.name, _numbers(along)[order], _numbers(each)[order])],
        )
        for each in others
        if each.name not in ("latitude", "longitude", "easting", "northing")
    ]
    return [Table(title, [*columns, *map(Column, _FIGURES)], rows), *plots]


def table_json(table: TableAsRead) -> dict[str, Any]:
    return {"key": table.key, **plain(table.reading), "values": {each.name: _figures(each) for each in table.series}}


def _numbers(series: Series) -> np.ndarray:
    return np.array(series.values, dtype=float)


def _figures(series: Series) -> dict[str, float]:
    """The interval is that of the column which the others go by."""
    values = _numbers(series)
    values = values[np.isfinite(values)]
    steps = np.diff(np.unique(values)) if series.name in ("distance", "flow", "time") else values[:0]
    ends = (values[0], values.min(), values.max()) if values.size else (math.nan,) * 3
    interval = float(np.median(steps)) if steps.size else math.nan
    return {
        "count": len(values),
        "interval": interval,
        **dict(zip(("first", "least", "greatest"), map(float, ends), strict=True)),
    }


def _series_cells(series: Series, display: Display) -> list[Cell]:
    count, interval, *ends = _figures(series).values()
    dimension = Dimension.HEAD if series.name in ("easting", "northing") else series.dimension
    if dimension is None:
        return [count, "", *map(_figure, ends)]
    step = display.format(interval, Dimension.HEAD if dimension == Dimension.DISTANCE else dimension)
    return [count, step if math.isfinite(interval) else "", *(display.format(each, dimension) for each in ends)]
