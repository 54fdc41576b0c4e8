"""Reading recording files: wide, long, or one for each tag."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from connectors.errors import InputError
from connectors.recording.layout import Block, ValueColumn, find_layout, has_role
from connectors.recording.one_tag import OneTag
from connectors.recording.options import RecordingOptions
from connectors.recording.qualities import Qualities
from connectors.recording.recording import BAD, GOOD, MOST_UNMAPPED, QUALITIES, STALE, Naming, Recording
from connectors.recording.spool import CHUNK
from connectors.recording.times import Times
from connectors.recording.zones import find_zone
from connectors.tables import Table, TableFormat, Vocabulary, open_table, plain
from connectors.tables.header import split_heading, tidy
from connectors.tables.table import Row

LARGEST_FILE = 20_000_000_000  # bytes

_STATES = dict.fromkeys(["true", "on", "yes", "run", "running", "started", "active", "wahr", "vrai"], 1.0)
_STATES |= dict.fromkeys(["false", "off", "no", "stop", "stopped", "inactive", "falsch", "faux"], 0.0)
_RUNTIME_STOPPED = ("$RT_OFF$", "$RT_DIS$", "$RT_ERR$")  # WinCC's marks: nothing is known from here on
_QUALITY_INDEX = {quality: index for index, quality in enumerate(QUALITIES)}

Feed = tuple[int, Callable[[float], float], bool]  # a channel, with its signal's index


def read_files(
    paths: Sequence[Path], naming: Naming, options: RecordingOptions, progress: Callable[[float], None]
) -> Recording:
    """Read every file to its end, so that a fault in any of them is known before the first sample is used."""
    if options.timezone is not None:
        find_zone(options.timezone)
    sizes = [os.path.getsize(path) if os.path.isfile(path) else 0 for path in paths]
    for path, size in zip(paths, sizes, strict=True):
        if size > LARGEST_FILE:
            raise InputError(
                f"{path}: it is larger than the limit of {LARGEST_FILE // 10**9} GB. Export a shorter time."
            )
    recording = Recording()
    vocabulary = Vocabulary(lambda name: naming.is_tag(name) or has_role(name), naming.is_unit)
    form = TableFormat(options.encoding, options.decimal, options.sheet, '--{name} "{value}"')
    try:
        done = 0
        for path, size in zip(paths, sizes, strict=True):
            with open_table(path, vocabulary, form) as table:
                for _ in _FileReader(path, table, vocabulary, naming, options, recording).chunks():
                    recording.spill()
                    progress((done + min(table.position(), size)) / max(sum(sizes), 1))
            done += size
    except BaseException:
        recording.spool.close()
        raise
    return recording


class _FileReader:
    def __init__(
        self,
        path: Path,
        table: Table,
        vocabulary: Vocabulary,
        naming: Naming,
        options: RecordingOptions,
        into: Recording,
    ) -> None:
        self._path, self._table, self._vocabulary, self._naming, self._into = path, table, vocabulary, naming, into
        stem = re.sub(r"(\.(csv|tsv|txt|dat|xlsx|xlsm|gz))+$", "", path.name, flags=re.IGNORECASE)
        self._layout = layout = find_layout(table, split_heading(stem, vocabulary), naming.is_tag)
        self._width = len(layout.headings)
        self._add = into.spool.pending.append
        self._feeds: dict[tuple[str, str], list[Feed]] = {}
        self._words: Counter[str] = Counter()
        self._last_time, self._repeats = math.nan, 0
        self._timeless: list[int] = [0, 0]  # how many rows, and the first
        values = [value for block in layout.blocks for value in block.values]
        if layout.tag is None:
            self._keep_mapped(values)
        read = [value for block in layout.blocks for value in block.values]
        is_one_tag = len(read) == 1 and read[0].is_named_by_file
        self._one_tag = OneTag(table.title_lines, layout.labels, naming.is_tag) if is_one_tag else None
        self._numbers = table.numbers(value.at for value in values)
        sample = [self._padded(cells) for _, cells in table.sample]
        self._qualities = {
            at: Qualities(layout.headings[at].name, (cells[at] for cells in sample), options.good_quality)
            for at in {value.quality for value in values if value.quality is not None}
        }
        self._blocks = [(block, self._times(block, sample, options)) for block in layout.blocks if block.values]

    def _keep_mapped(self, values: list[ValueColumn]) -> None:
        """Leave out the columns that feed no signal, and report all that are wrong at once."""
        faults, columns = [], dict[int, str]()
        for value in values:
            try:
                if self._layout.unit is None or not self._naming.is_tag(value.name):
                    for signal, _, _ in self._feeds_of(value.name, value.unit):
                        if signal in columns:
                            raise InputError(
                                f'"{columns[signal]}" and "{value.name}" feed the same signal. Remove one.'
                            )
                        columns[signal] = value.name
            except InputError as error:
                faults.append(f"{self._path}: {error}")
        if faults:
            raise InputError("\n".join(faults[:20]))
        for block in self._layout.blocks:
            block.values = [value for value in block.values if self._naming.is_tag(value.name)]

    def _times(self, block: Block, sample: list[list[str]], options: RecordingOptions) -> Times:
        def whole() -> Iterator[str]:
            if self._path.is_file():  # a pipe cannot be read twice
                with open_table(self._path, self._vocabulary, self._table.form) as again:
                    yield from (block.when.stamp(self._padded(cells)) for _, cells in again.rows())

        stamps = [block.when.stamp(cells) for cells in sample]
        return Times(self._table, self._layout.headings, block.when, stamps, whole, options)

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (self._width - len(cells))

    def chunks(self) -> Iterator[None]:
        """Read the rows, pausing whenever a chunk of samples is pending."""
        pending = self._into.spool.pending
        for number, cells in self._whole_rows() if self._blocks else ():
            try:
                for block, times in self._blocks:
                    self._read_block(number, cells, block, times)
            except InputError as error:
                if not self._table.is_aside(cells):
                    raise InputError(f"{self._table.place(number)}: {error}") from None
            if len(pending) >= CHUNK or not number % CHUNK:
                yield
        yield
        self._into.notes.extend(f"{self._path}: {note}" for note in self._notes())

    def _whole_rows(self) -> Iterator[Row]:
        """Rows as wide as the header. A last row that is short, where the one before is not, was cut off."""
        held, full = None, False
        for row in self._table.rows():
            number, cells = row
            if len(cells) != self._width and self._table.is_aside(cells):
                if self._one_tag:
                    self._one_tag.pass_over(cells)
                continue
            if held:
                yield held
                held, full = None, False
            if len(cells) < self._width:
                held = number, self._padded(cells)
                continue
            if len(cells) > self._width:
                self._table.refuse_overflow(number, cells, self._width)
            full = True
            yield row
        if held and not full:
            yield held
        elif held:
            self._into.notes.append(f"{self._table.place(held[0])}: the last row is cut short, and was skipped.")

    def _read_block(self, number: int, cells: list[str], block: Block, times: Times) -> None:
        tag_at, unit_at = self._layout.tag, self._layout.unit
        tag = None if tag_at is None else cells[tag_at]
        if tag is not None and tag.startswith("$RT_"):
            if tag in _RUNTIME_STOPPED and (time := times.read(block.when.stamp(cells), cells, tag)) is not None:
                for signal in {feed[0] for feeds in self._feeds.values() for feed in feeds}:
                    self._add((time, signal, math.nan, STALE))
            return
        time = times.read(block.when.stamp(cells), cells, tag)
        if time is None:
            self._skip(number, cells, block)
            return
        if tag is None and block is self._blocks[0][0]:
            self._last_time, self._repeats = time, self._repeats + (time == self._last_time)
            if self._one_tag:
                self._one_tag.check(number, time, cells)
        for value in block.values:
            cell = cells[value.at]
            if cell or value.quality is not None:
                key = value.name if tag is None else tag, (unit_at is not None and cells[unit_at]) or value.unit
                if feeds := self._feeds[key] if key in self._feeds else self._feeds_of(*key):
                    quality = GOOD
                    if value.quality is not None:
                        quality = _QUALITY_INDEX[self._qualities[value.quality].read(cells[value.quality])]
                    self._read_cell(time, cell, quality, feeds)

    def _read_cell(self, time: float, cell: str, quality: int, feeds: list[Feed]) -> None:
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
                value = convert(percent) if (percent := self._percent(word, convert)) is not None else math.nan
            if -math.inf < value < math.inf:
                self._add((time, signal, value, quality))
            else:
                self._add((time, signal, math.nan, max(quality, BAD)))
                if quality < BAD:
                    word = tidy(cell)[:30]
                    self._words[word if word in self._words or len(self._words) < 8 else "others"] += 1

    def _percent(self, word: str, convert: Callable[[float], float]) -> float | None:
        """The figure in a cell like `85 %`, under a heading in percent."""
        return self._numbers.read(word[:-1]) if word.endswith("%") and convert(100.0) == 1.0 else None

    def _feeds_of(self, name: str, unit: str) -> list[Feed]:
        heading = split_heading(tidy(name), self._vocabulary)
        channels = self._naming.channels(heading.name, heading.unit or tidy(unit))
        if not channels:
            self._into.leave_out(heading.text or "(blank)")
        feeds = [(self._into.index(each.signal), each.convert, each.is_state) for each in channels]
        if feeds or len(self._feeds) < 5 * MOST_UNMAPPED:
            self._feeds[name, unit] = feeds
        return feeds

    def _skip(self, number: int, cells: list[str], block: Block) -> None:
        """A row without a time: a remark or a total, unless it looks like a time gone wrong."""
        stamp = tidy(block.when.stamp(cells))
        if self._is_another_header(cells, block):
            raise InputError("the columns change here, as where two exports were joined. Give each as its own file.")
        if self._one_tag:
            self._one_tag.pass_over(cells)
        if self._table.is_aside(cells) or not any(tidy(cells[value.at]) for value in block.values):
            return
        if stamp[:1].isdigit():
            raise InputError(f'"{stamp}" is not a time. Write it like 2024-05-01T12:00:00Z, or remove the row.')
        self._timeless = [self._timeless[0] + 1, self._timeless[1] or number]

    def _is_another_header(self, cells: list[str], block: Block) -> bool:
        """Whether a row among a wide table's values heads a column with another tag or unit than it had."""
        if math.isnan(self._last_time) or self._table.is_aside(cells):
            return False
        time_heading = plain(self._layout.headings[block.when.time].text)
        is_header = time_heading and plain(tidy(cells[block.when.time])) == time_heading and self._table.headings
        read = {value.at for value in block.values if is_header and tidy(cells[value.at])}
        for at, old in enumerate(self._layout.headings):
            new = split_heading(tidy(cells[at]), self._vocabulary)
            differs = plain(new.name) != plain(old.name) or plain(new.unit or old.unit) != plain(old.unit)
            if differs and at != block.when.time and (at in read or self._naming.is_tag(new.name)):
                return True
        return False

    def _notes(self) -> Iterator[str]:
        if self._layout.unread:
            yield f"columns that were not read: {', '.join(self._layout.unread[:20])}."
        if self._timeless[0]:
            yield "skipped for want of a time: {:,} of its rows, first row {}.".format(*self._timeless)
        if self._repeats:
            yield f"the same time as the row before: {self._repeats:,} of its rows. Check that no seconds were cut off."
        if self._one_tag:
            yield from self._one_tag.notes()
        if self._words:
            words = ", ".join(f'"{word}" ({count:,})' for word, count in self._words.most_common())
            yield f"taken as bad values: {words}."
        if strange := sorted({word for each in self._qualities.values() for word in each.strange})[:8]:
            yield f"unknown qualities, taken as bad: {', '.join(strange)}. If one means good, add --good-quality."
        yield from dict.fromkeys(note for _, times in self._blocks for note in times.notes())
