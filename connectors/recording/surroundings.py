"""What the rows around a recording's header say of its columns: names, units and zones."""

import re
from collections.abc import Hashable, Iterator, Sequence

from connectors.errors import InputError
from connectors.recording.columns import Column, is_number, number_and_unit
from connectors.recording.hints import Role, role_named
from connectors.recording.recording import Naming
from connectors.recording.stated_zones import heading_zone, is_place
from connectors.tables import Heading, Table, plain
from connectors.tables.header import tidy, unbracketed

_BRACKETS = re.compile(r"\[([^\]]{1,20})\]|\(((?:[^()]|\(\w+\)){1,20})\)")
_LABELLED = re.compile(
    r"(?:\b(?:in|en|em|units?|uom|eu|einheit|unité|unidad)\b[ :=]+|[:=,] ?)(?=([^\s,;:]+))", re.IGNORECASE
)


class Surroundings:
    """`preamble` is the rows between the header and the data. Rows whose label is in `ignore` count for nothing."""

    def __init__(self, table: Table, preamble: Sequence[list[str]], naming: Naming, ignore: Sequence[str]) -> None:
        self._naming = naming
        self.notes: dict[str, None] = {}
        comments = [cells for _, cells in table.sample[:30] if table.is_aside(cells) and cells not in table.titles]
        rows = [
            [tidy(cell).lstrip("# ") for cell in row]
            for row in (*table.below, *preamble, *comments, *table.above[::-1])
        ]
        self._below = len(table.below) + len(preamble)  # how many of the rows stand under the header
        labels = {plain(_label(row)) for row in rows}
        self.ignored = {text for text in ignore if plain(text) in labels}
        self._rows = [[] if plain(_label(row)) in map(plain, self.ignored) else row for row in rows]
        # A list above the table may describe one tag in each row.
        self._listed = [[cell for cell in row if naming.is_tag(cell)] if any(row[:1]) else [] for row in self._rows]
        self._phrases = [
            (unit, cell) for row in self._rows for cell in row if len(cell) < 300 for unit in _units_in(cell)
        ]
        limits = {cell for row in self._rows if any(map(is_number, row)) for cell in row}  # as in `Alarm (psig), 50`
        self._phrases = [(unit, cell) for unit, cell in self._phrases if cell not in limits]
        self._phrases += [(row[1], " ".join(row)) for row in self._rows if _is_unit_pair(row)]

    def cells_of(self, column: Column) -> list[str]:
        """The words over and under a column's heading, the nearest first."""
        return [
            row[column.at]
            for row in self._rows
            if row[column.at : column.at + 1] not in ([], [""]) and not is_number(row[column.at])
        ]

    def with_zone(self, time: Column) -> Heading:
        """A time's heading, with the zone that stands under or over it."""
        zones = (
            heading_zone(Heading(cell, "", cell))
            for cell in self.cells_of(time)
            if len(cell) < 40 and _is_heading(cell)
        )
        zone = None if heading_zone(time.heading) else next(filter(None, zones), None)
        return time.heading._replace(unit=f"{time.heading.unit} {zone}".strip()) if zone else time.heading

    def unit_of(self, name: str, column: Column, own: str) -> str:
        """The unit of the tag `name` in this column: its `own`, unless it has none and the rows around state one."""
        size = self._naming.unit_size
        stated = [unit for unit in self._stated(name, column) if size(name, unit) is not None]
        if not stated and not own:
            loose = [(unit, text) for unit, text in self._phrases if len(unit) > 1 and not self._is_of_a_tag(text)]
            loose = [(unit, text) for unit, text in loose if size(name, unit) is not None]
            stated = [unit for unit, _ in loose]
            if loose and size(name, loose[0][0]) != size(name, ""):
                self.notes[f'"{name}" was read in {loose[0][0]}, after "{loose[0][1][:80]}".'] = None
        sizes: dict[Hashable, str] = {size(name, unit): unit for unit in [*stated[::-1], own] if unit}
        sizes.pop(None, None)
        if len(sizes) > 1:
            first, second, *_ = sizes.values()
            raise InputError(
                f'"{name}" is said to be in both {first} and {second}. Choose with --unit "{name}={first}".'
            )
        if sizes and not (own and self._naming.is_unit(own) and own not in sizes.values()):
            return next(iter(sizes.values()))
        return own or next(self._labelled(column), "")

    def _is_of_a_tag(self, text: str) -> bool:
        return any(map(self._naming.is_tag, re.split(r"[\s,;:=()\[\]]+", text)))

    def _stated(self, name: str, column: Column) -> Iterator[str]:
        for row, listed in zip(self._rows, self._listed, strict=True):
            if len(listed) == 1:
                cells = [cell for cell in row if plain(listed[0]) == plain(name)]
            else:
                cells = row[column.at : column.at + 1] if sum(map(bool, row)) > 1 or column.at else []
            for cell in cells:
                is_sure = len(cell) > 1 or role_named(_label(row)) == Role.UNIT or cell == "%"
                yield from [unbracketed(cell), *_units_in(cell)] if is_sure else ()
        pattern = rf"(?<![\w.]){re.escape(name)}(?![\w.])"
        yield from (unit for unit, text in self._phrases if len(unit) > 1 and re.search(pattern, text, re.IGNORECASE))
        if column.cells and column.role != Role.TAG and not column.has_numbers and not column.heading.unit:
            yield from filter(
                None, (number_and_unit(column.cells[0])[1],) if self._naming.unit_size(name, "") is None else ()
            )

    def _labelled(self, column: Column) -> Iterator[str]:
        """What a row of units has for this column, even if it is no unit that is known: it is then refused."""
        for at, row in enumerate(self._rows):
            cells = [cell for cell in row if cell]
            if (
                role_named(_label(row)) == Role.UNIT
                and (len(cells) > 2 or at < self._below)
                and column.at
                and row[column.at : column.at + 1]
            ):
                yield from filter(None, [unbracketed(row[column.at]).strip("-")])

    def refuse_scales(self, columns: Sequence[Column]) -> None:
        """A factor beside the header may or may not have been applied to the values."""
        for row in (each for each in self._rows if role_named(_label(each)) == Role.SCALE):
            for cell in (cell for column in columns for cell in row[column.at : column.at + 1]):
                if is_number(cell) and not is_neutral(cell, _label(row)):
                    raise InputError(
                        f'the row "{_label(row)}" gives a factor of {cell}, which may not have been applied. If it '
                        f'has, or if the tag\'s scale applies it, add --ignore "{_label(row)}".'
                    )


def is_neutral(factor: str, label: str) -> bool:
    return bool(re.fullmatch(r"0([.,]0*)?" if "exp" in plain(label) else r"1([.,]0*)?", factor))


def _label(row: Sequence[str]) -> str:
    return next(filter(None, row), "").rstrip(": ")


def _is_unit_pair(row: Sequence[str]) -> bool:
    return role_named(_label(row)) == Role.UNIT and sum(map(bool, row)) == 2 and bool(row[0] and row[1])


def _is_heading(cell: str) -> bool:
    """As `UTC` or `Time (UTC)` is, but not a title that merely speaks of a zone."""
    name = _BRACKETS.sub("", cell).strip()
    return role_named(name) == Role.TIME or is_place(unbracketed(cell)) or unbracketed(cell) == "UTC"


def _units_in(cell: str) -> list[str]:
    """What may be a unit in a phrase: `Suction (psig)`, `Pressures in psig`, `Unit: psig`."""
    bracketed = (square or round_ for square, round_ in _BRACKETS.findall(cell))
    return [*bracketed, *(each.rstrip(".") for each in _LABELLED.findall(cell))]
