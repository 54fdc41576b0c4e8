"""Finding a table's header among its title rows, and the name and unit in each heading."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

TITLE_ROWS = 200  # how far down a header may stand

_FIGURES = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/ TZeE+%-]*( ?[AaPp][Mm])?")
_BRACKETED = re.compile(r"(.*?)[\s_,]*(?:\[(.*)\]|\((.*)\))")


class Vocabulary(NamedTuple):
    """What the reader of a table expects in its header."""

    is_name: Callable[[str], bool]
    is_unit: Callable[[str], bool] = lambda text: False


class Heading(NamedTuple):
    name: str
    unit: str
    text: str  # the whole cell


class Header(NamedTuple):
    headings: list[Heading]  # empty where the table has no header
    body: int  # the index of the first row after it
    recognised: int  # how many of its names are in the vocabulary


def tidy(cell: str) -> str:
    """A cell without stray or invisible spaces, and without the marks that make a spreadsheet keep it as text."""
    text = " ".join(re.sub("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\x1a\0]", "", cell).split())
    if quoted := re.fullmatch(r"=?\"([^\"]*)\"|'([^']*)'?", text):
        return (quoted[1] or quoted[2] or "").strip()
    return text


def plain(name: str) -> str:
    """One form for the ways to write a name: case, and the choice of space, `_` or `-`, do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def split_heading(text: str, vocabulary: Vocabulary) -> Heading:
    """`flow [m3/h]` and `flow (m3/h)`; for a known name also `flow, m3/h`, `flow_gpm` and `flow in gpm`."""
    if len(text) > 300 or vocabulary.is_name(text):
        return Heading(text, "", text)
    if found := _BRACKETED.fullmatch(text):
        return Heading(found[1], (found[2] or found[3] or "").strip(), text)
    for gap in re.finditer(r" in |[\s,_/]+", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if vocabulary.is_name(name) and vocabulary.is_unit(unit):
            return Heading(name, unit, text)
    return Heading(text, "", text)


def find_header(rows: Sequence[Sequence[str]], vocabulary: Vocabulary) -> Header:
    """The row with the most known names; failing that, the last full row of words before the figures."""
    top = [[tidy(cell) for cell in row] for row in rows[:TITLE_ROWS]]
    best, best_rank, figures_seen = None, (0, 0), 0
    for index, cells in enumerate(top):
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 and not (filled and not cells[0] and _is_wide(top[index + 1 : index + 2], 2)):
            continue
        known = len({cell for cell in filled if vocabulary.is_name(split_heading(cell, vocabulary).name)})
        if _has_figures(filled) and known < 2:
            figures_seen += 1
            if figures_seen > 30:
                break
        elif known or not (_is_units(filled, vocabulary) or _table_has_begun(top[:index])):
            rank = (known, len(filled))
            if rank > best_rank or (rank == best_rank and not known):
                best, best_rank = index, rank
    if best is None:
        return Header([], 0, 0)
    headings = [split_heading(cell.lstrip("# "), vocabulary) for cell in top[best]]
    below = next((index for index in range(best + 1, len(top)) if any(top[index])), None)
    if below is not None and _is_units([cell for cell in top[below] if cell], vocabulary):
        return Header(_with_units(headings, top[below]), below + 1, best_rank[0])
    return Header(headings, best + 1, best_rank[0])


def _is_wide(rows: Sequence[Sequence[str]], width: int) -> bool:
    return any(sum(map(bool, row)) >= width for row in rows)


def _has_figures(cells: Sequence[str]) -> bool:
    return any(_FIGURES.fullmatch(cell) for cell in cells)


def _table_has_begun(above: Sequence[Sequence[str]]) -> bool:
    """Whether a row of data lies above: one that starts with a figure and holds another, as no title does."""
    filled = ([cell for cell in row if cell] for row in above)
    return any(_has_figures(cells[:1]) and _has_figures(cells[1:]) for cells in filled)


def _is_units(cells: Sequence[str], vocabulary: Vocabulary) -> bool:
    units = sum(vocabulary.is_unit(cell.strip("[]()")) for cell in cells)
    return not _has_figures(cells) and 2 * units >= len(cells) > 0


def _with_units(headings: list[Heading], units: Sequence[str]) -> list[Heading]:
    padded = [*units, *[""] * len(headings)]
    bare = (unit[1:-1] if re.fullmatch(r"\[.*\]|\(.*\)", unit) else unit for unit in padded)
    return [heading._replace(unit=heading.unit or unit) for heading, unit in zip(headings, bare, strict=False)]
