"""From a recording's cells to samples: the signals that each name feeds, in its unit."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from connectors.errors import InputError
from connectors.recording.columns import number_and_unit
from connectors.recording.layout import Block, Layout, ValueColumn
from connectors.recording.recording import BAD, GOOD, MOST_UNMAPPED, STALE, Channel, Naming, Recording
from connectors.tables import Table, Vocabulary
from connectors.tables.header import split_heading, tidy, unbracketed

_STATES = dict.fromkeys(["true", "on", "yes", "run", "running", "started", "active", "wahr", "vrai"], 1.0)
_STATES |= dict.fromkeys(["false", "off", "no", "stop", "stopped", "inactive", "falsch", "faux"], 0.0)

Feed = tuple[int, Callable[[float], float], bool]  # a channel, with its signal's index
PlainFeed = tuple[int, int, Callable[[float], float], list[Feed], str]  # column, signal, conversion, feeds, name


class Feeds:
    """`known` has the feeds of each name and unit that has been met, and `words` counts the cells taken as bad."""

    def __init__(self, table: Table, layout: Layout, vocabulary: Vocabulary, naming: Naming, into: Recording) -> None:
        self._file, self._layout, self._vocabulary, self._naming, self._into = (
            table.name,
            layout,
            vocabulary,
            naming,
            into,
        )
        self.known: dict[tuple[str, str], list[Feed]] = {}
        self.words: Counter[str] = Counter()
        self.channels: dict[str, Sequence[Channel]] = {}  # by name
        self._units: dict[str, str] = {}  # by name, the last that the file gave
        self._add = into.spool.pending.append
        values = layout.values
        self._numbers = table.numbers(at for value in values for at in (value.at, *value.spares))

    def keep_mapped(self) -> None:
        """Leave out a wide table's columns that feed no signal, and report all that are wrong at once."""
        faults, names = [], dict[int, str]()
        for block in self._layout.blocks:
            for value in (each for each in block.values if not self._is_read(each)):
                self._into.leave_out(value.name)
            block.values = [value for value in block.values if self._is_read(value)]
            for value in block.values:
                try:
                    self._layout.surroundings.refuse_scales([self._layout.columns[value.at]])
                    for signal, _, _ in self.of(value.name, value.unit, value) if value.unit_at is None else ():
                        if signal in names:
                            raise InputError(
                                f'"{names[signal]}" and "{value.name}" feed the same signal. Remove one, or add '
                                f'--ignore "{value.at + 1}".'
                            )
                        names[signal] = value.name
                except InputError as error:
                    faults.append(f"{self._file}: {error}")
        if faults := list(dict.fromkeys(faults)):
            more = [f"{self._file}: and {len(faults) - 20:,} more."] if len(faults) > 20 else []
            raise InputError("\n".join(faults[:20] + more))

    def _is_read(self, value: ValueColumn) -> bool:
        if not self._naming.reads_all:
            return self._naming.is_tag(value.name)
        column = self._layout.columns[value.at]
        holds_values = any(cell.casefold() in _STATES or number_and_unit(cell)[1] for cell in column.distinct)
        return (column.has_numbers or holds_values) and column not in self._layout.suspects and not column.time_kind

    def of(self, name: str, unit: str, value: ValueColumn | None = None) -> list[Feed]:
        """The unit is the name's own, the cell's, the last one given for that name, or one stated by the header."""
        heading = split_heading(tidy(name), self._vocabulary) if self._layout.tags else None
        if heading and self._naming.reads_all and not self._naming.is_unit(heading.unit):
            heading = heading._replace(name=heading.text, unit="")
        tag, stated = (heading.name, heading.unit) if heading else (name, "")
        is_unstated = value is not None and unit == value.unit and not stated
        stated = stated or (is_unstated and self._units.get(tag)) or unbracketed(tidy(unit))
        if value and is_unstated and tag not in self._units and (self._naming.reads_all or self._naming.is_tag(tag)):
            stated = self._layout.surroundings.unit_of(tag, self._layout.columns[value.at], stated)
        if channels := self._naming.channels(tag, stated):
            self.channels[tag] = channels
            if value and (self._layout.tags or value.unit_at is not None) and stated != self._units.get(tag, ""):
                self._units[tag] = stated
                self.known.pop((name, value.unit), None)
        else:
            self._into.leave_out((heading.text if heading else name) or "(blank)")
        feeds = [(self._into.index(each, tag), each.convert, each.is_state) for each in channels]
        if feeds or len(self.known) < 5 * MOST_UNMAPPED:
            self.known[name, unit] = feeds
        return feeds

    def plain_feeds(self, block: Block) -> list[PlainFeed] | None:
        """For `read_plain`, if each of a wide table's values is a cell alone that feeds one signal."""
        if self._layout.tags or any(each.qualities or each.unit_at is not None for each in block.values):
            return None
        feeds = [
            (each, self.known[each.name, each.unit]) for each in block.values if (each.name, each.unit) in self.known
        ]
        if len(feeds) < len(block.values) or any(len(own) != 1 for _, own in feeds):
            return None
        return [(value.at, own[0][0], own[0][1], own, value.name) for value, own in feeds]

    def read_plain(self, time: float, cells: Sequence[str], plain: Sequence[PlainFeed]) -> None:
        """As `read_cell` for each, but quicker for a row of numbers."""
        read, add, is_finite = self._numbers.read, self._add, math.isfinite
        for at, signal, convert, feeds, name in plain:
            if cell := cells[at]:
                if (number := read(cell)) is not None and is_finite(value := convert(number)):
                    add((time, signal, value, GOOD))
                else:
                    self.read_cell(time, cell, GOOD, feeds, name)

    def read_cell(self, time: float, cell: str, quality: int, feeds: list[Feed], name: str) -> None:
        number = None if quality >= BAD else self._numbers.read(cell)
        for signal, convert, is_state in feeds:
            if number is not None:
                value = convert(number)
            elif quality >= BAD:
                value = math.nan
            elif not (word := tidy(cell)):
                return
            elif is_state and word.casefold() in _STATES:
                value = _STATES[word.casefold()]
            else:
                value = self._with_unit(word, name, convert)
            if -math.inf < value < math.inf:
                self._add((time, signal, value, quality))
            else:
                self._add((time, signal, math.nan, max(quality, BAD)))
                if quality < BAD:
                    word = tidy(cell)[:30]
                    self.words[word if word in self.words or len(self.words) < 8 else "others"] += 1

    def _with_unit(self, word: str, name: str, convert: Callable[[float], float]) -> float:
        """The value of a cell like `85 %` or `50.8 psig`; NaN for any other."""
        figure, unit = number_and_unit(word)
        if not unit or (number := self._numbers.read(figure)) is None:
            return math.nan
        if unit == "%" and convert(100.0) == 1.0:
            return convert(number)
        if (name, unit) not in self.known and self._naming.unit_size(tidy(name), unit) is None:
            return math.nan
        feeds = self.known.get((name, unit)) or self.of(name, unit)
        return feeds[0][1](number) if feeds else math.nan

    def refuse_other_units(self, cells: Sequence[str], block: Block) -> None:
        """A row of units among or under the values may be meant for those above it."""
        for value in block.values:
            names = self.channels if self._layout.tags else {value.name: self.channels.get(value.name, ())}
            for name, channels in names.items():
                unit, size = unbracketed(tidy(cells[value.at])), self._naming.unit_size
                if (
                    channels
                    and size(name, unit) not in (None, size(name, channels[0].unit))
                    and not self._naming.reads_all
                ):
                    raise InputError(
                        f'this row gives "{name}" in {unit}, but it is being read in {channels[0].unit}. '
                        f'Settle it with --unit "{name}={unit}", or split the file where the unit changes.'
                    )

    def end_all(self, time: float) -> None:
        """Nothing is known of any signal from here on."""
        for signal in {feed[0] for feeds in self.known.values() for feed in feeds}:
            self._add((time, signal, math.nan, STALE))
