"""A wide table: each column of values is a tag, and may have a time, a unit and qualities of its own."""

import re
from collections import Counter, defaultdict

from connectors.recording.columns import Column
from connectors.recording.contents import companion_role, holds_units, looks_like_names
from connectors.recording.hints import Role, role_mentioned, role_named, without, words
from connectors.recording.layout import Block, Layout, ValueColumn
from connectors.recording.one_tag import holds_names
from connectors.recording.pairing import Pairing
from connectors.recording.qualities import are_qualities, is_quality
from connectors.recording.recording import Naming
from connectors.recording.time_columns import TimeColumns
from connectors.tables import Heading, Vocabulary, plain
from connectors.tables.header import split_heading


class WideTable:
    """Any column may be a tag, so it takes more than in a long table to make one a unit or a quality."""

    def __init__(self, layout: Layout, file_heading: Heading, naming: Naming) -> None:
        self._layout, self._file, self._naming, self._is_tag = layout, file_heading, naming, naming.is_tag
        alike = defaultdict[str, list[Column]](list)
        for column in (each for each in layout.having(None) if each.name):
            alike[re.sub(r"\.\d+$|_0\d+$|(?<=^q)\d+$", "", plain(column.name))].append(
                column
            )  # `XV1` and `XV2` are two tags
        recurring = {column for group in alike.values() if len(group) > 1 for column in group}
        # Under a blank or a recurring heading, codes are values only where nothing else can be.
        bare = [each for each in layout.having(None) if each.has_numbers and (not each.name or each in recurring)]
        bare = [each for each in bare if not each.counts_rows]
        is_time_first = bool(bare) and layout.having(Role.TIME)[0].at < bare[0].at
        if layout.having(Role.VALUE) or not all(each.holds_codes for each in layout.having(None) if each.has_numbers):
            bare = [each for each in bare if not each.holds_codes or (is_time_first and self._is_under_a_tag(each))]
        headed = (
            each for each in layout.having(None, Role.VALUE) if each.is_chosen or role_named(each.name) == Role.VALUE
        )
        self._generic = {*bare, *headed}  # those whose heading says no more than that they hold values
        figures = [each for each in layout.having(None) if each.has_numbers and not each.holds_codes]
        if (
            not self._generic
            and len(figures) == 1
            and self._is_tag(file_heading.name)
            and not layout.having(Role.VALUE)
        ):
            self._generic = set(figures)
        self._marks = recurring - self._generic  # codes or words that come with each value

    def _is_under_a_tag(self, column: Column) -> bool:
        """Whether it stands alone after a time that has a tag's name, as a pump's state may."""
        before, after = self._layout.columns[column.at - 1], self._layout.columns[column.at + 1 : column.at + 2]
        is_alone = all(each.role == Role.TIME or not each.cells for each in after)
        return is_alone and before.role == Role.TIME and self._is_tag(before.name)

    def fill(self, times: list[TimeColumns]) -> None:
        layout = self._layout
        suspects = self._find_companions()
        candidates = layout.having(None, Role.VALUE)
        values = [each for each in candidates if each.is_chosen] or candidates
        sure = [each for each in candidates if each not in suspects]
        pairing = Pairing(layout.columns, sure, self._is_tag)
        time_of = pairing.times([layout.columns[each.time] for each in times], candidates)
        qualities, units = (
            pairing.companions(role, layout.having(role), time_of) for role in (Role.QUALITY, Role.UNIT)
        )
        nameless = [each for each in values if each in self._generic] or values
        sharing = Counter(time_of[each] for each in sure if not each.is_text)
        blocks = {each.time: Block(each) for each in times}
        for column in values:
            if len({tuple(each.cells) for each in units.get(column, ())}) > 1:
                raise layout.which(Role.UNIT, units[column])
            value = ValueColumn(column.at, "", column.heading.unit, [each.at for each in qualities.get(column, ())])
            value.unit_at = units[column][0].at if column in units else None
            is_alone = column not in suspects and sharing[time_of[column]] <= (not column.is_text)
            time = time_of[column] if is_alone or (column in self._generic and len(times) > 1) else None
            self._name(value, column, time, is_only=nameless == [column])
            blocks[time_of[column].at].values.append(value)
        layout.blocks = [each for each in blocks.values() if each.values]
        layout.unread = [each for each in candidates if not each.is_chosen] if values is not candidates else []
        read = {each.at for each in layout.values if each.is_named_by_file or self._is_tag(each.name)}
        others = [each for each in layout.columns if each.role is None and each.at not in read]
        layout.suspects = [each for each in others if each in suspects or not (each.name or each.cells)]
        named = (each for each in others if each.share > 0.5 and holds_names(each.heading, each.cells, self._is_tag))
        layout.labels = {each.at: each.heading.text for each in named}

    def _find_companions(self) -> set[Column]:
        """Give the units and qualities their roles. Gives the other columns that seem to go with a value."""
        layout, naming, suspects = self._layout, self._naming, set[Column]()
        pairing = Pairing(layout.columns, layout.having(None, Role.VALUE), self._is_tag)
        is_one_tag = len(self._generic) == 1 and set(layout.having(Role.VALUE)) <= self._generic
        is_one_tag = is_one_tag and not any(
            self._is_tag(without(Role.VALUE, each.name)) for each in layout.having(None)
        )
        for column in layout.having(None):
            owner, rest = pairing.named_owner(column) or (None, column.name)
            if (
                owner
                and owner.cells
                and (set(owner.distinct) <= {"0", "1"} or not owner.has_numbers)
                and not _is_plain_quality(column, rest)
            ):
                owner = None  # `P1 Fault` beside the state `P1` is another state
            if column in self._generic or self._is_tag(without(Role.VALUE, column.name)):
                column.role = Role.QUALITY if not column.name and are_qualities(column.distinct) else None
                if owner and role_named(rest) in (Role.QUALITY, Role.UNIT):
                    column.role = role_named(rest)
            elif owner or is_one_tag or column in self._marks or not column.name:
                column.role = companion_role(column, role_mentioned(rest), naming)
                suspects |= {column} if column.is_text or column.holds_codes else set()
            elif role_named(column.name) in (Role.QUALITY, Role.UNIT):
                column.role = companion_role(column, role_named(column.name), naming)
            elif not looks_like_names([column.name]):
                column.role = self._unheaded_role(column)
                suspects |= {column} if self._may_judge(column) else set()
            elif are_qualities(column.distinct) and column.is_text:
                column.role = Role.QUALITY
        return suspects

    def _unheaded_role(self, column: Column) -> Role | None:
        """Of a column whose heading ties it to no value."""
        said = set(words(column.name))
        if are_qualities(column.distinct) or ("quality" in said and said & {"data", "code", "flag"}):
            return Role.QUALITY
        if holds_units(column, self._naming) and all(map(self._naming.is_unit, column.distinct)):
            names = [without(Role.VALUE, each.name) for each in self._layout.columns]
            return Role.UNIT if any(self._naming.unit_size(name, column.distinct[0]) for name in names) else None
        return None

    def _may_judge(self, column: Column) -> bool:
        """Whether it follows a tag's values, and holds nothing but qualities: rare ones, or under `... status`."""
        is_likely = column.share < 1 or role_mentioned(column.name) == Role.QUALITY
        follows = self._layout.columns[column.at - 1].role == Role.VALUE
        return follows and is_likely and not column.has_numbers and all(map(is_quality, column.distinct))

    def _name(self, value: ValueColumn, column: Column, time: Column | None, is_only: bool) -> None:
        """By its heading; failing that by the file, by the heading of its time, or by a row around the header."""
        bare, is_generic = without(Role.VALUE, column.name), column in self._generic
        if self._is_tag(column.name) or self._is_tag(bare):
            value.name = column.name if self._is_tag(column.name) else bare
            return
        if is_unit := self._naming.is_unit(column.name) and not value.unit and not role_named(column.name):
            value.unit = column.name if time or is_only else ""
        around = self._layout.surroundings
        texts = around.cells_of(column) if is_generic or is_unit else []
        if time:
            texts += [without(Role.TIME, time.heading.text), *around.cells_of(time)]
        names = [split_heading(text, Vocabulary(self._is_tag, self._naming.is_unit)) for text in texts]
        known = next((each for each in names if self._is_tag(each.name)), None)
        if is_only and (self._is_tag(self._file.name) or (not known and role_named(column.name) == Role.VALUE)):
            known, value.is_named_by_file = self._file, True
        elif not known and is_generic and not column.is_chosen:
            unknown = (each for each in names if not role_mentioned(each.name) or looks_like_names([each.name]))
            known = next((each for each in unknown if each.name and not self._naming.is_unit(each.name)), None)
        value.name = known.name if known else column.name or f"column {column.at + 1}"
        value.unit = value.unit or (known.unit if known else "")


def _is_plain_quality(column: Column, word: str) -> bool:
    """Beside a state, `Status` may be the same state in words."""
    return bool(role_named(word)) and (
        not column.is_text or column.holds_codes or any(map(is_quality, column.distinct))
    )
