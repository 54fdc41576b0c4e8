"""A plot as a figure for plotly's browser library."""

from collections.abc import Iterator
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from models.constants import Array
from twin.documents.document import Column, Plot, Trace
from twin.site.display import Display

MOST_POINTS = 8000  # in one trace
_COLOURS = ("#1f5f99", "#2a8a74", "#7a5aa6", "#b07a1e", "#4d9fd1", "#8c6248", "#b05a8c", "#6f8a2a")
_DASHES = ("dash", "dot", "dashdot")
_RED, _GREY, _INK = "#b3261e", "#8a9099", "#20252b"


def figure(plot: Plot, display: Display) -> dict[str, Any]:
    lines: dict[str, Iterator[dict[str, Any]]] = {
        "line": cycle({"color": colour, "width": 2} for colour in _COLOURS),
        "reference": cycle({"color": _GREY, "width": 1.5, "dash": dash} for dash in ("solid", *_DASHES)),
        "limit": cycle({"color": _RED, "width": 1.3, "dash": dash} for dash in _DASHES),
        "ground": cycle([{"color": "#8c7b62", "width": 1.5}]),
    }
    data = []
    for trace in plot.traces:
        x, y = _thinned(_shown(trace.x, plot.x, display), _shown(trace.y, plot.y, display))
        if np.isfinite(y).any():
            look = {"mode": "lines", "line": next(lines[trace.style])} if trace.style in lines else _markers(trace)
            data.append({"name": _label(trace.name), "x": x, "y": y, **look})
    layout = {
        "xaxis": _axis(plot.x, display),
        "yaxis": _axis(plot.y, display),
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
        "margin": {"l": 70, "r": 30, "t": 20, "b": 50},
        "legend": {"orientation": "h", "x": 0, "y": 1.05, "yanchor": "bottom"},
        "showlegend": True,
    }
    return {"data": data, "layout": layout}


def _markers(trace: Trace) -> dict[str, Any]:
    marker = {"color": _RED, "symbol": "x", "size": 11} if trace.style == "fault" else {"color": _INK, "size": 7}
    labels = {"text": [f" {_label(label)}" for label in trace.labels], "textposition": "top right"}
    return {"mode": "markers+text", "marker": marker, "cliponaxis": False, **labels}


def _axis(column: Column, display: Display) -> dict[str, Any]:
    ticks = {"ticklabelstandoff": 5, "exponentformat": "none", "gridcolor": "#e6e8eb", "zeroline": False}
    return {"title": {"text": _label(column.heading(display)), "standoff": 18}, "automargin": True, **ticks}


def _label(text: str) -> str:
    """Plotly reads tags in its labels."""
    return escape(text, quote=False)


def _shown(values: Any, axis: Column, display: Display) -> Array:
    numbers = np.asarray(values, dtype=float)
    return display.convert(numbers, axis.dimension) if axis.dimension else numbers


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Of each run of points, the lowest and the highest."""
    if len(y) <= MOST_POINTS:
        return x, y
    width = -(-2 * len(y) // MOST_POINTS)
    runs = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    known = np.isfinite(runs)
    picks = np.where(known, runs, np.inf).argmin(axis=1), np.where(known, runs, -np.inf).argmax(axis=1)
    starts = np.arange(len(runs)) * width
    keep = np.unique(np.concatenate([[0, len(y) - 1], *(starts + pick for pick in picks)]).clip(max=len(y) - 1))
    return x[keep], y[keep]
