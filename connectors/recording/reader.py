"""Reading recording files: wide, long, or one for each tag."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from connectors.errors import InputError
from connectors.recording.columns import NULLS, choices, is_number, option_text
from connectors.recording.feeds import Feeds
from connectors.recording.finding import find_layout
from connectors.recording.hints import role_named
from connectors.recording.layout import Block, ValueColumn
from connectors.recording.one_tag import OneTag
from connectors.recording.options import RecordingOptions
from connectors.recording.qualities import Qualities
from connectors.recording.recording import GOOD, QUALITIES, Naming, Recording
from connectors.recording.shown import table_reading
from connectors.recording.spool import CHUNK
from connectors.recording.suspects import Suspects
from connectors.recording.times import Times
from connectors.recording.zones import find_zone
from connectors.sample import Quality
from connectors.tables import Table, TableFormat, Vocabulary, open_table, plain
from connectors.tables.header import split_heading, tidy
from connectors.tables.table import Row

LARGEST_FILE = 20_000_000_000  # bytes

_RUNTIME_STOPPED = ("$RT_OFF$", "$RT_DIS$", "$RT_ERR$")  # WinCC's marks: nothing is known from here on
_QUALITY_INDEX = {quality: index for index, quality in enumerate(QUALITIES)}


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
    named = {
        plain(part) for _, _, text in choices(options) for part in (text, *text.split("=")) if not part.isdecimal()
    }
    named -= set(map(plain, options.ignore))
    vocabulary = Vocabulary(
        lambda name: naming.is_tag(name) or bool(role_named(name)) or plain(name) in named, naming.is_unit
    )
    form = TableFormat(options.encoding, options.decimal, options.sheet, '--{name} "{value}"', largest=LARGEST_FILE)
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
        self._layout = layout = find_layout(table, split_heading(stem, vocabulary), naming, options)
        into.unused_options.update(layout.missing)
        self._width = len(layout.columns)
        self._last_time, self._repeats = math.nan, 0
        self._timeless: list[int] = [0, 0]  # how many rows, and the first
        self._first_timeless, self._last_timeless = "", 0
        values = layout.values
        self._feeds = Feeds(table, layout, vocabulary, naming, into)
        if not layout.tags:
            self._feeds.keep_mapped()
        into.tables.append(table_reading(table, layout, values, self._feeds))
        read = layout.values
        is_one_tag = len(read) == 1 and read[0].is_named_by_file
        self._one_tag = OneTag(table.title_lines, layout.labels, naming.is_tag) if is_one_tag else None
        self._suspects = Suspects(layout, naming, is_one_tag) or None
        sample = [self._padded(cells) for number, cells in table.sample if number >= layout.first_row]
        self._qualities = {
            at: Qualities(
                layout.columns[at].heading.text,
                (cells[at] for cells in sample),
                options.good_quality,
                option_text(layout.columns[at], layout.columns),
            )
            for at in {at for value in read for at in value.qualities}
        }
        for value in read:
            self._rank_qualities(value)
        self._plain_feeds = {block.when.time: self._feeds.plain_feeds(block) for block in layout.blocks}
        self._blocks = [(block, self._times(block, sample, options)) for block in layout.blocks if block.values]

    def _rank_qualities(self, value: ValueColumn) -> None:
        """Historians give one quality in several codes. The surest is judged in full, and so is every flag."""
        codes = [at for at in value.qualities if self._qualities[at].flag in (None, Quality.GOOD)]
        chosen = [at for at in codes if self._layout.columns[at].is_chosen]
        best = chosen or ([max(codes, key=lambda at: self._qualities[at].sureness)] if codes else [])
        for at in codes:
            self._qualities[at].is_second = at not in best and self._qualities[at].flag is None

    def _times(self, block: Block, sample: list[list[str]], options: RecordingOptions) -> Times:
        def whole() -> Iterator[str]:
            if self._path.is_file():  # a pipe cannot be read twice
                with open_table(self._path, self._vocabulary, self._table.form) as again:
                    yield from (block.when.stamp(self._padded(cells)) for _, cells in again.rows())

        stamps = [block.when.stamp(cells) for cells in sample]
        return Times(self._table, self._layout.headings, block.when, stamps, whole, options, self._naming.reads_all)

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
        tag, tags = None, self._layout.tags
        if tags:
            tag = cells[tags[0]] if len(tags) == 1 else ".".join(cells[at].strip() for at in tags)
            if tag.startswith("$RT_"):
                if tag in _RUNTIME_STOPPED and (time := times.read(block.when.stamp(cells), cells, tag)) is not None:
                    self._feeds.end_all(time)
                return
        time = times.read(block.when.stamp(cells), cells, tag) if number >= self._layout.first_row else None
        if time is None:
            self._skip(number, cells, block, times)
            return
        if tag is None and block is self._blocks[0][0]:
            self._last_time, self._repeats = time, self._repeats + (time == self._last_time)
            if self._one_tag:
                self._one_tag.check(number, time, cells)
            if self._suspects is not None:
                self._suspects.check(None, time, cells)
        if plain_feeds := self._plain_feeds[block.when.time]:
            self._feeds.read_plain(time, cells, plain_feeds)
            return
        known, read_cell = self._feeds.known, self._feeds.read_cell
        for value in block.values:
            cell = cells[value.at]
            if value.spares:
                filled = (cells[at] for at in (value.at, *value.spares) if cells[at].strip().casefold() not in NULLS)
                cell = next(filled, "")
            if cell or value.qualities:
                unit = (value.unit_at is not None and cells[value.unit_at]) or value.unit
                key = value.name if tag is None else tag + value.name, unit
                if feeds := known[key] if key in known else self._feeds.of(*key, value):
                    quality = GOOD
                    for at in value.qualities:
                        if (judged := _QUALITY_INDEX[self._qualities[at].read(cells[at])]) > quality:
                            quality = judged
                    if tags and self._suspects is not None and value is block.values[0]:
                        self._suspects.check(tag, time, cells)
                    read_cell(time, cell, quality, feeds, key[0])

    def _skip(self, number: int, cells: list[str], block: Block, times: Times) -> None:
        """A row without a time: a remark or a total, unless it looks like a time gone wrong."""
        stamp = tidy(block.when.stamp(cells))
        if self._is_another_header(cells, block):
            raise InputError("the columns change here, as where two exports were joined. Give each as its own file.")
        if self._one_tag:
            self._one_tag.pass_over(cells)
        filled = [tidy(cells[value.at]) for value in block.values]
        if self._table.is_aside(cells) or not any(filled):
            return
        if number > self._layout.first_row:
            self._feeds.refuse_other_units(cells, block)
        elif not any(map(is_number, filled)):
            return
        if (stamp[:1].isdigit() and not (times.is_dateless and is_number(stamp))) or re.search(r"\d:\d\d:\d\d", stamp):
            raise InputError(f'"{stamp}" is not a time. Write it like 2024-05-01T12:00:00Z, or remove the row.')
        if number != self._last_timeless:
            self._timeless, self._last_timeless = [self._timeless[0] + 1, self._timeless[1] or number], number
            self._first_timeless = self._first_timeless or ", ".join(filter(None, map(tidy, cells)))[:60]

    def _is_another_header(self, cells: list[str], block: Block) -> bool:
        """Whether a row among a wide table's values heads a column with another tag or unit than it had."""
        if (
            math.isnan(self._last_time)
            or self._table.is_aside(cells)
            or (any(map(is_number, cells)) and len(self._blocks) > 1)
        ):
            return False
        time_heading = plain(self._layout.columns[block.when.time].heading.text)
        is_header = time_heading and plain(tidy(cells[block.when.time])) == time_heading and self._table.headings
        read = {value.at for value in block.values if is_header and tidy(cells[value.at])}
        for at, old in enumerate(self._table.headings or self._layout.headings):
            new = split_heading(tidy(cells[at]), self._vocabulary)
            differs = plain(new.name) != plain(old.name) or plain(new.unit or old.unit) != plain(old.unit)
            if differs and at != block.when.time and (at in read or self._naming.is_tag(new.name)):
                return True
        return False

    def _notes(self) -> Iterator[str]:
        if unread := [each.heading.text or each.label for each in self._layout.unread]:
            more = f" and {len(unread) - 20:,} more" if len(unread) > 20 else ""
            yield f"columns that were not read: {', '.join(unread[:20])}{more}."
        yield from self._layout.surroundings.notes
        if self._timeless[0]:
            yield 'skipped for want of a time: {:,} of its rows, first row {} ("{}").'.format(
                *self._timeless, self._first_timeless
            )
        if self._repeats:
            yield f"the same time as the row before: {self._repeats:,} of its rows. Check that no seconds were cut off."
        if self._one_tag:
            yield from self._one_tag.notes()
        if self._feeds.words:
            words = ", ".join(f'"{word}" ({count:,})' for word, count in self._feeds.words.most_common())
            yield f"taken as bad values: {words}."
        if strange := sorted({word for each in self._qualities.values() for word in each.strange})[:8]:
            yield f"unknown qualities, taken as bad: {', '.join(strange)}. If one means good, add --good-quality."
        yield from dict.fromkeys(note for _, times in self._blocks for note in times.notes())
