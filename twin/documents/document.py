"""What a command has to say, before it is laid out for the terminal or as a page.

Numbers are SI, with a dimension; the layout converts them. Text is plain, and is never taken for markup.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from models.constants import Array
from models.signals import Dimension
from twin.site.display import Display

Cell = str | float | None  # None is shown as a dash


class Column(NamedTuple):
    """A table's column, or a plot's axis. Without a dimension a column holds text, or numbers to show as they are."""

    name: str
    dimension: Dimension | None = None
    decimals: int | None = None

    def heading(self, display: Display) -> str:
        unit = display.unit(self.dimension) if self.dimension else ""
        return f"{self.name} [{unit}]" if unit else self.name

    def text(self, cell: Cell, display: Display) -> str:
        if isinstance(cell, str):
            return cell
        if self.dimension:
            return display.number(cell, self.dimension, self.decimals)
        return "-" if cell is None else f"{cell:g}" if self.decimals is None else f"{cell:z,.{self.decimals}f}"


@dataclass(frozen=True)
class Table:
    """A table, which is left out if it has no rows."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]

    def is_numeric(self, column: int) -> bool:
        return bool(self.columns[column].dimension) or any(not isinstance(row[column], str) for row in self.rows)


@dataclass(frozen=True)
class Facts:
    """Labels, each with its text: results, inputs or formulas."""

    title: str
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Notes:
    """A list of sentences, which is left out if it is empty."""

    title: str
    rows: Sequence[str]


Style = Literal["line", "reference", "limit", "ground", "points", "fault"]


class Trace(NamedTuple):
    """A `line` takes the next colour, a `reference` is grey and a `limit` dashed. `points` and `fault` are markers.

    A value that is not finite leaves a gap. `labels` name the markers.
    """

    name: str
    x: Array | Sequence[float]
    y: Array | Sequence[float]
    style: Style = "line"
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Plot:
    """A plot, which only the page shows. Give it every point: long traces are thinned, keeping their peaks."""

    title: str
    x: Column
    y: Column
    traces: Sequence[Trace]


Block = Table | Facts | Notes | Plot


@dataclass(frozen=True)
class Document:
    """`summary` is the answer in a sentence or two. Only the page has the `appendix`: inputs, formulas, assumptions."""

    title: str
    summary: str
    blocks: Sequence[Block]
    appendix: Sequence[Block] = ()
    abnormal: bool = False
