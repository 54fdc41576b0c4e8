"""A document as text on the terminal."""

import re
import sys

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from twin.documents.document import Document, Facts, Notes, Table
from twin.site.display import Display

WIDTH_IN_A_FILE = 160
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_document(document: Document, display: Display) -> None:
    console = Console(width=None if sys.stdout.isatty() else WIDTH_IN_A_FILE, highlight=False)
    console.print(_text(document.title, "bold"))
    console.print(_text(document.summary, "bold red" if document.abnormal else ""), soft_wrap=True)
    for block in document.blocks:
        if not isinstance(block, Table | Facts | Notes) or not block.rows:
            continue
        console.print()
        console.print(_text(block.title, "bold"))
        if isinstance(block, Notes):
            for sentence in block.rows:
                console.print(_text(f"- {sentence}"), soft_wrap=True)
        else:
            console.print(_table(block, display) if isinstance(block, Table) else _facts(block), crop=False)


def _table(table: Table, display: Display) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), header_style="")
    rows = [[column.text(cell, display) for column, cell in zip(table.columns, row, strict=True)] for row in table.rows]
    for index, column in enumerate(table.columns):
        heading = column.heading(display).replace(" [", "\n[")
        # On a narrow terminal, text wraps between words, and a figure is never cut short.
        longest = max(len(word) for text in (heading, *(row[index] for row in rows)) for word in text.split() or [""])
        numeric = table.is_numeric(index)
        lines = Text("\n").join(map(_text, heading.split("\n")))
        grid.add_column(lines, justify="right" if numeric else "left", min_width=longest, overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    return grid


def _facts(facts: Facts) -> Grid:
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(overflow="fold")
    grid.add_column(overflow="fold")
    for label, text in facts.rows:
        grid.add_row(_text(label), _text(text))
    return grid


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", text), style)
