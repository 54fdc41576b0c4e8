"""A long table: each row is a sample of the tag that one of its cells names."""

from collections.abc import Sequence

from connectors.errors import InputError
from connectors.recording.columns import Column, is_number
from connectors.recording.contents import companion_role, holds_units, known_tags, looks_like_names
from connectors.recording.hints import Role, role_mentioned, role_named, without
from connectors.recording.layout import Block, Layout, ValueColumn
from connectors.recording.qualities import are_qualities
from connectors.recording.recording import Naming
from connectors.recording.time_columns import TimeColumns
from connectors.tables.table import Row


def tag_columns(layout: Layout, naming: Naming, is_file_a_tag: bool) -> list[Column]:
    """The columns that name each row's tag; none in a wide table. The first rows may all be of unmapped tags."""
    if chosen := layout.having(Role.TAG):
        return chosen
    free, values = layout.having(None), layout.having(Role.VALUE)
    headed = [each for each in free if role_named(each.name) == Role.TAG]
    has_value = any(role_named(each.name) == Role.VALUE or each.is_chosen for each in free + values)
    has_own_tags = any(not each.is_chosen for each in values)
    has_own_tags = has_own_tags or any(naming.is_tag(without(Role.VALUE, each.name)) for each in free)
    if (has_own_tags and not (headed and has_value)) or sum(role_named(each.name) == Role.VALUE for each in free) > 2:
        return []
    has_value = has_value or any(role_mentioned(each.name) == Role.VALUE for each in free)
    ranks = {}
    for column in (each for each in free if each in headed or (each.is_text and each.share > 0.5)):
        known, hint = known_tags(column, naming), role_mentioned(column.name)
        is_other = hint in (Role.QUALITY, Role.UNIT, Role.VALUE) or column.has_numbers
        is_other = is_other or are_qualities(column.distinct, loosely=True) or holds_units(column, naming)
        seems = not is_other and looks_like_names(column.distinct), not is_other and hint == Role.TAG
        is_likely = known or any(seems) or (has_value and not (is_other or hint or column.holds_codes))
        if (column in headed and has_value) or known > 1 or (is_likely and not is_file_a_tag):
            ranks[column] = min(known, 2), column in headed, *seems
    return [max(ranks, key=ranks.__getitem__)] if ranks else []


def fill_long(layout: Layout, tags: list[Column], when: TimeColumns, rows: Sequence[Row], naming: Naming) -> None:
    """With several columns of values, each is a tag's own: `TAG.HEADING`."""
    for column in tags:
        column.role = Role.TAG
    for column in layout.having(Role.VALUE):
        column.role = Role.VALUE if column.is_chosen else None
    headed = [each for each in layout.having(None) if role_named(each.name) == Role.VALUE]
    values = layout.having(Role.VALUE) or headed[:1]
    for column in (each for each in layout.having(None) if each not in values):
        column.role = companion_role(column, role_mentioned(column.name), naming)
    values, spares = (values, []) if values else _values(layout, rows, naming)
    for column in values + spares:
        column.role = Role.VALUE
    units = sorted(layout.having(Role.UNIT), key=lambda each: (not each.is_chosen, not holds_units(each, naming)))
    if units[1:] and holds_units(units[1], naming) and not units[0].is_chosen and units[0].cells != units[1].cells:
        raise layout.which(Role.UNIT, units)
    qualities, block = [each.at for each in layout.having(Role.QUALITY)], Block(when)
    for column in values:
        value = ValueColumn(column.at, f".{column.name}" if values[1:] else "", column.heading.unit, qualities)
        value.unit_at, value.spares = units[0].at if units else None, [each.at for each in spares]
        block.values.append(value)
    layout.blocks, layout.tags = [block], [each.at for each in tags]
    layout.unread = [*layout.having(None), *units[1:]]
    layout.suspects = [each for each in layout.columns if each.role is None]


def _values(layout: Layout, rows: Sequence[Row], naming: Naming) -> tuple[list[Column], list[Column]]:
    """The columns of values, and the spares: a historian may fill one of several by each tag's data type."""
    free = layout.having(None)
    figures = [each for each in free if each.has_numbers and role_mentioned(each.name) not in (Role.REMARK, Role.SCALE)]
    found = [each for each in free if role_mentioned(each.name) == Role.VALUE or "value" in each.name.casefold()]
    found = found or [each for each in figures if not each.counts_rows] or [each for each in free if each.cells]
    if not found:
        raise InputError('no column holds values. Name one with --value-column "HEADING".')
    filled = (sum(is_number(cell.strip()) for each in found for cell in row[each.at : each.at + 1]) for _, row in rows)
    if len(found) == 1 or (max(filled) < 2 and sum(each.share for each in found) < 1.001):
        return found[:1], found[1:]
    tags = [cell for column in layout.having(Role.TAG) for cell in column.distinct]
    if any(naming.is_tag(f"{tag}.{each.name}") for tag in tags for each in found):
        return found, []
    raise layout.which(Role.VALUE, found)
