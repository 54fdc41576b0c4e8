"""One column of numbers in a survey or a curve, and its cells in SI."""

import re
from typing import NamedTuple

from pydantic import ValidationInfo

from connectors.errors import InputError
from connectors.tables import Table, plain
from connectors.tables.degrees import HEMISPHERES, read_degrees
from connectors.tables.numbers import Numbers
from models.signals import Dimension
from twin.site.section import Written, context_of
from twin.site.unit_names import USUAL, WATER_COLUMNS, spelling
from twin.site.units import Conversion, conversion, needs_density, parse_quantity, within_reason


class Column(NamedTuple):
    """A column of numbers. One without a dimension is taken as it stands.

    Of several headings, our own name for it goes first, then the `aliases`, then what matches the pattern `like`.
    """

    name: str
    dimension: Dimension | None
    aliases: str = ""
    like: str = ""
    is_incidental: bool = False  # read only where the layout needs it, or where it can be read without fault
    of_liquid: bool = False  # a head, which may be written as a pressure

    def resembles(self, name: str) -> bool:
        return bool(self.like and re.fullmatch(self.like, plain(name)))


class CellReader:
    """One column's cells, in SI. A cell may carry a unit of its own."""

    def __init__(self, column: Column, unit: str, numbers: Numbers, info: ValidationInfo) -> None:
        self._column, self._unit, self._numbers, self._key = column, unit, numbers, info.field_name
        self._convert = None
        if column.dimension and unit:
            try:
                self._convert = self._conversion(column.dimension, info)
            except InputError as error:
                raise InputError(f"the {column.name} column: {error}") from None

    def _conversion(self, dimension: Dimension, info: ValidationInfo) -> Conversion:
        """A pump gives the same head whatever the liquid, so metres of water on its curve are metres of any."""
        context, name, unit = context_of(info), self._column.name, self._unit
        if not (self._column.of_liquid and needs_density(unit, dimension)):
            convert = conversion(unit, dimension)
            if not self._column.is_incidental:
                context.quantities.append(Written(name, f"1 {unit}", dimension, convert(1)))
            return convert
        if spelling(unit) in WATER_COLUMNS:
            return Conversion(WATER_COLUMNS[spelling(unit)])
        convert = conversion(unit, dimension, density=context.density)
        context.notes.append(
            f"{self._key}: the {name} is in {unit}, and is taken to be of the line's liquid, at {context.density:.0f} "
            "kg/m3. If the maker's figures are for another, such as water, give them in m or ft."
        )
        return convert

    def read(self, cell: str, table: Table, row: int) -> float | None:
        if cell.casefold() in ("", "-", "\u2013", "\u2014", "n/a", "na", "#n/a", "null", "none", "nan"):
            return None
        try:
            return self._value(cell, bool(table.name))
        except InputError as error:
            raise InputError(f"{table.place(row)}, {self._column.name}: {error}") from None

    def _value(self, cell: str, in_file: bool) -> float:
        name, dimension, *_ = self._column
        number = self._numbers.read(cell.removesuffix("°"))
        if number is None and name in HEMISPHERES:
            number = read_degrees(cell, name)
        if number is None and (chainage := re.fullmatch(r"(\d+)\+(\d{2,3}(?:\.\d+)?)", cell)) and name == "distance":
            number = float(chainage[1] + chainage[2]) / (1000 if plain(self._unit) == "km" else 1)
        if number is None:
            if dimension and re.fullmatch(r"[-+.,\d ]*\d ?[^\d.,\s].*", cell):
                try:
                    return parse_quantity(cell, dimension)
                except InputError as error:
                    raise InputError(
                        f'in "{cell}", {error} If another table begins here, move it to its own file.'
                    ) from None
            raise InputError(f'"{cell}" is not a number. Mend it, or remove the row.')
        if self._convert:
            return within_reason(self._convert(number), cell) if abs(number) > 1e-9 else 0.0  # a spreadsheet's zero
        if dimension is None or (dimension == Dimension.FRACTION and number <= 1):
            return number
        unit = USUAL[dimension][0]
        option = f', or write {self._key} = {{ file = "...", units = {{ {name} = "{unit}" }} }}' if in_file else ""
        raise InputError(f'the column has no unit. Head it like "{name} [{unit}]"{option}.')
