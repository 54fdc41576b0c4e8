"""Making sure that a column which is not read has no bearing on the values."""

import math
import operator
import re
from collections.abc import Sequence

from connectors.errors import InputError
from connectors.recording.columns import NULLS, Column, is_code, is_number, option_text
from connectors.recording.hints import Role, names_a_place, role_mentioned, role_named
from connectors.recording.layout import Layout
from connectors.recording.qualities import is_warning
from connectors.recording.recording import Naming
from connectors.recording.stamps import kind_of
from connectors.recording.surroundings import is_neutral
from connectors.tables.header import tidy


class Suspects:
    """Watches the layout's suspects in every row that is read, since the first rows may not show what one is.

    A column that holds one thing for each tag is a description. One whose code changes is most likely a quality; and
    one whose name changes while the times do not move on tells several instruments apart.
    """

    def __init__(self, layout: Layout, naming: Naming, is_one_tag: bool) -> None:
        self._layout, self._naming = layout, naming
        self._columns = [each for each in layout.suspects if _may_matter(each)]
        self._names = [each for each in self._columns if layout.tags and each.is_text and not each.holds_codes]
        self._names += [layout.columns[at] for at in layout.labels if not is_one_tag]
        self._columns += [each for each in self._names if each not in self._columns]
        self._cells = operator.itemgetter(*(each.at for each in self._columns)) if self._columns else None
        self._last: dict[str | None, object] = {}  # by tag, its cells in the row before
        self._held: dict[tuple[str | None, int], str] = {}
        self._spans: dict[str | None, list[float]] = {}

    def __bool__(self) -> bool:
        return self._cells is not None

    def check(self, tag: str | None, time: float, cells: Sequence[str]) -> None:
        is_retraced = False
        if self._names:
            span = self._spans.get(tag) or self._spans.setdefault(tag, [math.inf, -math.inf])
            is_retraced = span[0] <= time <= span[1]
            if time < span[0]:
                span[0] = time
            if time > span[1]:
                span[1] = time
        if self._cells and (now := self._cells(cells)) != self._last.get(tag):
            self._last[tag] = now
            for column in self._columns:
                cell = tidy(cells[column.at])
                self._judge(column, tag, "" if cell.casefold() in NULLS else cell, is_retraced)

    def _judge(self, column: Column, tag: str | None, cell: str, is_retraced: bool) -> None:
        before, self._held[tag, column.at] = self._held.get((tag, column.at)), cell
        if cell == before or not (cell or before):
            return
        named = option_text(column, self._layout.columns)
        if role_named(column.name) == Role.SCALE and is_number(cell) and not is_neutral(cell, column.name):
            raise InputError(
                f"{column.label} gives a factor of {cell}, which may not have been applied. If it has, or if the tag's "
                f'scale applies it, add --ignore "{named}".'
            )
        if column in self._names and cell and before and (is_retraced or names_a_place(column.name)):
            own = "".join(
                f' --tag-column "{option_text(self._layout.columns[at], self._layout.columns)}"'
                for at in self._layout.tags
            )
            example = f"{cell}.{tag or 'HEADING'}"
            raise InputError(
                f'{column.label} holds both "{before}" and "{cell}", as for two instruments. '
                f'If they are, add --tag-column "{named}"{own}, and map names like "{example}". '
                f'If not, add --ignore "{named}".'
            )
        if column not in self._layout.suspects:
            return
        is_new = not column.cells  # it was blank in the first rows
        if is_new and kind_of(cell):
            role = "time"
        elif len(cell) > 1 and self._naming.is_unit(cell) and (is_new or not tag or self._naming.unit_size(tag, cell)):
            role = "unit"
        elif is_warning(cell) or (before is not None and column.holds_codes and _may_be_qualities(before, cell)):
            role = "quality"
        else:
            return
        change = f'changes from "{before}" to "{cell}"' if before else f'holds "{cell}"'
        raise InputError(
            f"{column.label} is not read, but {change}{f' for {tag}' if tag else ''}, as a {role} would. "
            f'Add --{role}-column "{named}", or --ignore "{named}".'
        )


def _may_be_qualities(*codes: str) -> bool:
    """One of any two qualities is most likely the good one, which systems write in few ways."""
    is_usual = any(re.fullmatch(r"([0-3]|100|128|192|255|256)([.,]0+)?|0x.*|\D*", each) for each in codes)
    return is_usual and all(is_code(each) for each in codes if each)


def _may_matter(column: Column) -> bool:
    if role_named(column.name) == Role.SCALE:
        return True
    if role_mentioned(column.name) in (Role.REMARK, Role.VALUE) or column.counts_rows or column.time_kind:
        return False
    is_index = not column.at and not column.name and len(column.distinct) == len(column.cells) > 1
    return not is_index and (column.is_text or column.holds_codes)
