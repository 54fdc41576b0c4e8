"""Finding a table's header among its title rows, and the name and unit in each heading."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

TITLE_ROWS = 200  # how far down a header may stand, not counting blank rows
MOST_BLANK_ROWS = 2_000_000  # among the first rows

_FIGURE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,:/ TZeE+%-]*|.{0,30}\d:\d\d(:[\d.,]+)?.{0,10}"
)  # a number, a date or a time
_INVISIBLE = dict.fromkeys(
    [
        *range(9),
        *range(0x0E, 0x1C),
        *range(0x7F, 0x85),
        *range(0x86, 0xA0),
        0x2060,
        0xFEFF,
        *range(0x200B, 0x2010),
        *range(0x202A, 0x202F),
    ]
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = _INVISIBLE | _FULL_WIDTH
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
    top: int = 0  # the index of its first row


def tidy(cell: str) -> str:
    """A cell without stray or invisible spaces, and without the marks that make a spreadsheet keep it as text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_LOOKALIKES))
    text = " ".join(cell.split())
    if text.startswith(("=", '"', "'")) and (quoted := re.fullmatch(r"=?\"([^\"]*)\"|'([^']*)'?", text)):
        return (quoted[1] or quoted[2] or "").strip()
    return text


@lru_cache(1 << 15)
def plain(name: str) -> str:
    """One form for the ways to write a name: case, and the choice of space, `_` or `-`, do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def split_heading(text: str, vocabulary: Vocabulary) -> Heading:
    """`flow [m3/h]` and `flow (m3/h)`; for a known name also `flow, m3/h`, `flow_gpm` and `flow in gpm`."""
    if len(text) > 300 or vocabulary.is_name(text):
        return Heading(text, "", text)
    if found := _BRACKETED.fullmatch(text):
        return Heading(found[1], (found[2] or found[3] or "").strip(), text)
    for gap in re.finditer(r" in |[\s,_/]+|(?=%)", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if vocabulary.is_name(name) and vocabulary.is_unit(unit):
            return Heading(name, unit, text)
    return Heading(text, "", text)


def find_header(rows: Sequence[Sequence[str]], vocabulary: Vocabulary) -> Header:
    """The row with the most known names; failing that, the last full row of words before the figures."""
    best, best_rank, rows_of_data = None, (0, 0), 0
    for index, row in enumerate(rows[: 2 * TITLE_ROWS]):
        cells = _filled(row)
        figures = [cell for cell in cells if _FIGURE.fullmatch(cell)]
        known = _known_names(cells, vocabulary) if all(each.isdigit() and len(each) < 9 for each in figures) else 0
        if index > 1 and not (figures or rows_of_data) and _follows_a_list(cells, rows[index - 2 : index], vocabulary):
            best, best_rank = None, (0, 0)
        if figures and known < 2:
            rows_of_data += len(figures) > 1 or cells[0] in figures  # a title's figure follows a label
            if rows_of_data > 10:
                break
        elif best is not None and known <= best_rank[0] and _is_units(cells, vocabulary):
            continue
        elif cells and (known or not rows_of_data):
            rank = known, len(cells)
            # One cell is a title, unless it heads the only column, or the column beside an unnamed one.
            lone = len(cells) == 1 and row[0].strip() and max(map(len, rows[index : index + 5])) > 1
            if not lone and (rank > best_rank or (rank == best_rank and not rows_of_data)):
                best, best_rank = index, rank
    if best is None:
        return Header([], 0, 0)
    headings = [split_heading(tidy(cell).lstrip("#; "), vocabulary) for cell in rows[best]]
    words = itertools.takewhile(lambda at: not any(map(is_figure, _filled(rows[at]))), range(best + 1, len(rows)))
    below = next((at for at in words if _is_units(_filled(rows[at]), vocabulary)), None)
    if below is not None:
        return Header(_with_units(headings, rows[below], vocabulary), below + 1, best_rank[0], best)
    if best and len(above := _filled(rows[best - 1])) > 1 and all(vocabulary.is_unit(unbracketed(c)) for c in above):
        headings = _with_units(headings, rows[best - 1], vocabulary)
    return Header(headings, best + 1, best_rank[0], best)


def _follows_a_list(cells: Sequence[str], above: Sequence[Sequence[str]], vocabulary: Vocabulary) -> bool:
    """Whether a blank row parts this one from a list of tags with their units, which is then not the table."""
    listed, gap = map(_filled, above)
    if gap or len(cells) < 2 or _is_units(cells, vocabulary) or not (listed and above[0][0].strip()):
        return False
    return not vocabulary.is_unit(listed[0]) and any(len(each) > 1 and vocabulary.is_unit(each) for each in listed[1:])


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(cell))


def unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if re.fullmatch(r"\[.*\]|\(.*\)", cell) else cell


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in map(tidy, row) if cell]


def _known_names(cells: Sequence[str], vocabulary: Vocabulary) -> int:
    return sum(vocabulary.is_name(split_heading(cell.lstrip("#; "), vocabulary).name) for cell in set(cells))


def _is_units(cells: Sequence[str], vocabulary: Vocabulary) -> bool:
    if not cells or any(map(is_figure, cells)):
        return False
    return 2 * sum(vocabulary.is_unit(cell.strip("[]()")) for cell in cells) >= len(cells)


def _with_units(headings: list[Heading], row: Sequence[str], vocabulary: Vocabulary) -> list[Heading]:
    """A heading's own unit goes first, unless its brackets hold something else, as in `PT1 (suction)`."""
    units = [*(unbracketed(tidy(cell)) for cell in row), *[""] * len(headings)]
    return [
        each._replace(unit=unit)
        if not each.unit or (vocabulary.is_unit(unit) and not vocabulary.is_unit(each.unit) and unit != "-")
        else each
        for each, unit in zip(headings, units, strict=False)
    ]
