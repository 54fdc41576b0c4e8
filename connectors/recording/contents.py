"""What a column's cells show it to be."""

import re
from collections.abc import Sequence

from connectors.recording.columns import Column, is_code
from connectors.recording.hints import Role, role_named, words
from connectors.recording.qualities import are_qualities
from connectors.recording.recording import Naming
from connectors.tables import Vocabulary
from connectors.tables.header import split_heading, unbracketed


def known_tags(column: Column, naming: Naming) -> int:
    vocabulary = Vocabulary(naming.is_tag, naming.is_unit)
    return sum(naming.is_tag(split_heading(cell, vocabulary).name) for cell in column.distinct)


def looks_like_names(cells: Sequence[str]) -> bool:
    """As `PT-101` or `Station/Suction` do."""
    named = (re.fullmatch(r"[^\W\d]\S*\d\S*|\S+[./\\_]\S.*", cell) and re.search(r"[^\W\d]", cell) for cell in cells)
    return bool(cells) and all(named)


def holds_units(column: Column, naming: Naming) -> bool:
    """A historian knows more units than we do. A lone letter is more often a code."""
    if not column.is_text or column.has_numbers:
        return False
    units = [each for each in column.distinct if naming.is_unit(unbracketed(each))]
    return 3 * len(units) >= len(column.distinct) and any(len(each) > 1 or each == "%" for each in units)


def companion_role(column: Column, hint: Role | None, naming: Naming) -> Role | None:
    """Unit, quality or neither, for a column that is known to go with a value: by its cells, then by the `hint`."""
    if hint != Role.QUALITY and holds_units(column, naming):
        return Role.UNIT
    if are_qualities(column.distinct, loosely=hint != Role.REMARK):
        return Role.QUALITY
    if hint == Role.QUALITY and (
        column.is_text or column.holds_codes or (role_named(column.name) and all(map(is_code, column.distinct)))
    ):
        return Role.QUALITY
    is_named = role_named(column.name) or not {"units", "uom", "eng", "egu"}.isdisjoint(
        words(column.name)
    )  # no plant unit
    is_unit = hint == Role.UNIT and (is_named or all(map(naming.is_unit, column.distinct)))
    return Role.UNIT if is_unit else None
