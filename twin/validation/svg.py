"""A plot as a small SVG picture, for the manual, where a page's scripts do not run."""

import math
from collections.abc import Iterator
from html import escape
from itertools import cycle

import numpy as np

from models.constants import Array
from twin.documents.document import Column, Plot
from twin.site.display import METRIC

WIDTH, HEIGHT = 760, 320
LEFT, RIGHT, TOP, BOTTOM = 64, WIDTH - 24, 36, HEIGHT - 44
_COLOURS = ("#1f5f99", "#2a8a74")
_INK, _GRID = "#20252b", "#e6e8eb"


class _Axis:
    def __init__(self, column: Column, series: list[Array], start: float, end: float) -> None:
        self.title = column.heading(METRIC)
        self.series = [METRIC.convert(each, column.dimension) if column.dimension else each for each in series]
        low, high = min(each.min() for each in self.series), max(each.max() for each in self.series)
        power = 10 ** math.floor(math.log10((high - low) / 8))
        step = next(digit * power for digit in (1, 2, 5, 10) if (high - low) / (digit * power) <= 8)
        self.ticks = np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step
        self._span = (start, end)

    def pixels(self, values: Array) -> Array:
        return np.asarray(np.interp(values, self.ticks[[0, -1]], self._span)).round(1)


def svg(plot: Plot) -> str:
    x = _Axis(plot.x, [np.asarray(trace.x, dtype=float) for trace in plot.traces], LEFT, RIGHT)
    y = _Axis(plot.y, [np.asarray(trace.y, dtype=float) for trace in plot.traces], BOTTOM, TOP)
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" '
        f'font-family="sans-serif" font-size="13" fill="{_INK}"><title>{escape(plot.title)}</title>'
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>'
    )
    return "\n".join([head, *_frame(x, y), *_traces(plot, x, y), "</svg>\n"])


def _frame(x: _Axis, y: _Axis) -> Iterator[str]:
    for tick, at in zip(x.ticks, x.pixels(x.ticks), strict=True):
        yield f'<path d="M{at} {TOP}V{BOTTOM}" stroke="{_GRID}"/>{_text(at, BOTTOM + 17, f"{tick:zg}")}'
    for tick, at in zip(y.ticks, y.pixels(y.ticks), strict=True):
        yield f'<path d="M{LEFT} {at}H{RIGHT}" stroke="{_GRID}"/>{_text(LEFT - 6, at + 4, f"{tick:zg}", "end")}'
    yield _text((LEFT + RIGHT) / 2, HEIGHT - 8, x.title)
    yield f'<g transform="rotate(-90)">{_text(-(TOP + BOTTOM) / 2, 18, y.title)}</g>'


def _traces(plot: Plot, x: _Axis, y: _Axis) -> Iterator[str]:
    colours = cycle(_COLOURS)
    legend: dict[str, str] = {}
    for trace, xs, ys in zip(plot.traces, x.series, y.series, strict=True):
        points = np.column_stack([x.pixels(xs), y.pixels(ys)])
        points = points[np.append(True, np.diff(points.round(), axis=0).any(axis=1))]  # one for each pixel
        if trace.style == "points":
            look = f'stroke="{next(colours)}" stroke-width="8" stroke-linecap="round"'
            path = "".join(f"M{px:g} {py:g}h0" for px, py in points)
        else:
            dashed = f'stroke="{_INK}" stroke-dasharray="5 4"'
            look = dashed if trace.style == "reference" else f'stroke="{next(colours)}" stroke-width="2"'
            path = "M" + " ".join(f"{px:g} {py:g}" for px, py in points)
        legend[trace.name] = look
        yield f'<path d="{path}" fill="none" {look}/>'
    for number, (name, look) in enumerate(legend.items()):
        at = LEFT + 190 * number
        key = f"M{at + 18} 16h0" if "round" in look else f"M{at} 16h24"
        yield f'<path d="{key}" {look}/>{_text(at + 30, 20, name, "start")}'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'
