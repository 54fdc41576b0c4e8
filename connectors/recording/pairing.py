"""In a wide table, the value that each time, unit and quality belongs to."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence

from connectors.errors import InputError
from connectors.recording.columns import Column, find_columns, option_text
from connectors.recording.hints import Role, role_named, stem, without, words


class Pairing:
    """An option goes first, then a heading that names its value, and then the order of the columns."""

    def __init__(self, columns: Sequence[Column], values: Sequence[Column], is_tag: Callable[[str], bool]) -> None:
        self._columns, self._is_tag = columns, is_tag
        # A row's number or a remark has no time or quality of its own.
        self._values = [
            each
            for each in values
            if self._is_read(each) or not (each.counts_rows or stem(each.name) in ("id", "index", "no.", "marker"))
        ]
        alike = defaultdict[tuple[str, ...], dict[Column, None]](dict)
        for column in (each for each in values if each.name):
            for name in (column.heading.text, without(Role.VALUE, column.name)):
                alike[words(name)][column] = None
        tags = {
            name: [each for each in group if each.role == Role.VALUE] or list(group) for name, group in alike.items()
        }
        self._by_words = {name: group[0] for name, group in tags.items() if len(group) == 1}

    def _is_read(self, value: Column) -> bool:
        return value.is_chosen or self._is_tag(without(Role.VALUE, value.name)) or self._is_tag(value.name)

    def named_owner(self, column: Column) -> tuple[Column, str] | None:
        """The value whose name opens or closes this column's heading, and the rest of that heading."""
        said = words(column.heading.text)
        for size in range(len(said), 0, -1):
            for name, rest in ((said[:size], said[size:]), (said[-size:], said[:-size])):
                if (owner := self._by_words.get(name)) and owner is not column and owner.role in (None, Role.VALUE):
                    return owner, " ".join(word for word in rest if word != "of")
        return None

    def _chosen_owner(self, column: Column) -> Column:
        found = [each for each in find_columns(self._columns, column.owner) if each.role in (None, Role.VALUE)]
        if len(found) == 1 or (not found and words(column.owner) in self._by_words):
            return found[0] if found else self._by_words[words(column.owner)]
        raise InputError(f'{column.label} is said to belong to "{column.owner}", which is not one column of values.')

    def _stated(self, companions: Sequence[Column]) -> dict[Column, Column]:
        owners = {}
        for column in companions:
            if column.owner:
                owners[column] = self._chosen_owner(column)
            elif (named := self.named_owner(column)) and role_named(named[0].name) != Role.VALUE:
                owners[column] = named[0]
        return owners

    def times(self, times: Sequence[Column], values: Sequence[Column]) -> dict[Column, Column]:
        """Each value's time."""
        owners = self._stated(times)
        found = {value: time for time, value in owners.items()}
        free = [each for each in times if each not in owners] or list(times)
        rest = [each for each in self._values if each not in found]
        if len(free) > 1 and len(free) == len(rest) and _is_run(free):
            found |= dict(zip(rest, free, strict=True))
        follows = len(free) > 1 and self._times_follow(free, [each for each in rest if each not in found])
        for value in (each for each in values if each not in found):
            before, after = _neighbours(free, value)
            found[value] = (after or before if follows else before or after) or free[0]
        return found

    def _times_follow(self, times: Sequence[Column], values: Sequence[Column]) -> bool:
        leading = [each for each in values if each.at < times[0].at and not each.is_text]
        trailing = [each for each in values if each.at > times[-1].at and (not each.is_text or self._is_read(each))]
        leading += [each for each in values if each.at < times[0].at and self._is_read(each)]
        if not leading:
            return False
        are_alike = any(len({stem(each.name) for each in kind}) == 1 < len(kind) for kind in (times, values))
        if not trailing and (are_alike or any(map(self._is_read, leading))):
            return True
        if trailing and any(map(self._is_read, leading)) != any(map(self._is_read, trailing)):
            return any(map(self._is_read, leading))
        raise self._in_doubt("time", times[0], leading[-1])

    def companions(
        self, role: str, columns: Sequence[Column], time_of: dict[Column, Column]
    ) -> dict[Column, list[Column]]:
        """Each value's columns of this role."""
        owners = self._stated(columns)
        free = [each for each in columns if each not in owners]
        owned = set(owners.values())
        rest = [each for each in self._values if each not in owned] or self._values
        pairs = [*owners.items(), *(self._by_order(role, free, rest, time_of) if free and rest else ())]
        found: dict[Column, list[Column]] = {}
        for column, value in pairs:
            found.setdefault(value, []).append(column)
        return found

    def _by_order(
        self, role: str, columns: Sequence[Column], values: Sequence[Column], time_of: dict[Column, Column]
    ) -> list[tuple[Column, Column]]:
        before, after = (list(side) for side in zip(*(_neighbours(values, each) for each in columns), strict=True))
        if len(set(before)) == 1:  # they stand together
            is_repeated = len({stem(each.name) for each in columns}) < len(columns)
            if is_repeated and len(columns) == len(values):
                return list(zip(columns, values, strict=True))
            if is_repeated and len(values) > 1:
                raise self._in_doubt(role, columns[0], values[0])
            sides = before[0], after[0]
            if len(set(time_of.values())) == 1 and not all(side and self._is_read(side) for side in sides):
                return [(column, value) for column in columns for value in values]
            if before[0] and after[0] and time_of[before[0]] is not time_of[after[0]]:
                # Between two times' values, it is on the side of the time that it is not parted from.
                times = time_of[before[0]].at, time_of[after[0]].at
                if times[0] < before[0].at < times[1] < columns[0].at:
                    before = [None] * len(columns)
        elif None not in before and None not in after and self._is_read(values[-1]) and not self._is_read(values[0]):
            raise self._in_doubt(role, columns[0], values[0])
        for owners in (before, after):
            if None not in owners:
                return [(column, value) for column, value in zip(columns, owners, strict=True) if value]
        raise self._in_doubt(role, columns[0], values[0])

    def _in_doubt(self, role: str, column: Column, value: Column) -> InputError:
        pair = "=".join(option_text(each, self._columns) for each in (column, value))
        return InputError(
            f"it is not clear which value the {role} in {column.label} belongs to. "
            f'Say so for each {role}, as in --{role}-column "{pair}".'
        )


def _neighbours(columns: Sequence[Column], place: Column) -> tuple[Column | None, Column | None]:
    """The nearest of `columns` on each side."""
    at = bisect.bisect(columns, place.at, key=lambda each: each.at)
    return columns[at - 1] if at else None, columns[at] if at < len(columns) else None


def _is_run(columns: Sequence[Column]) -> bool:
    return columns[-1].at - columns[0].at == len(columns) - 1
