"""The time of a row: a date with a time of day, or a number."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache, partial

from connectors.errors import InputError
from connectors.recording.dateless import DAY, Dateless, is_dateless
from connectors.recording.dates import day_number, is_date, shown_order
from connectors.recording.options import START_DATE, RecordingOptions
from connectors.recording.stamps import COMPACT, STAMP, date_of, tidy_stamp
from connectors.recording.stated_zones import column_zone, heading_zone, is_place, title_zone
from connectors.recording.time_columns import TimeColumns
from connectors.recording.zones import WallClock, find_zone, fixed_offset
from connectors.tables import Heading, Table, plain

LATEST = 7.2e9  # epoch seconds, in the year 2198
_EARLIEST_GUESS = 7e8  # in 1992. Windows' and .NET's ticks, taken for nanoseconds, come before it

_SPREADSHEET_1970 = 25569  # its day number
_SECONDS = re.compile(r"([0-5]\d)(\.\d+)?(Z?)")
_SECONDS_IN = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": DAY}


class Times:
    """Reads one of a row's times. `sample` is the first stamps, and `whole` gives all of them afresh."""

    def __init__(
        self,
        table: Table,
        headings: Sequence[Heading],
        columns: TimeColumns,
        sample: Sequence[str],
        whole: Callable[[], Iterable[str]],
        options: RecordingOptions,
        assume_utc: bool = False,
    ) -> None:
        self._heading = heading = headings[columns.time]
        self._needs_half = columns.half is not None
        self._title, declared = ("", None) if heading_zone(heading) else title_zone(table.title_lines)
        self._zone_name = heading_zone(heading) or options.timezone or declared
        self._assumes_utc = assume_utc and self._zone_name is None
        self._title_is_overruled = declared is None or plain(declared) != plain(self._zone_name or "")
        self._zone_at = None if heading_zone(heading) else columns.zone
        self._zone_heading = headings[columns.zone or 0]
        self._column_zone = lru_cache(64)(partial(column_zone, self._zone_heading))
        self._zone_notes: dict[bool, str] = {}  # by whether the column's cell could be read
        self._sample = [tidy_stamp(cell) for cell in sample if cell.strip()]
        self._unit = next((unit for name, unit in options.units.items() if plain(name) == plain(heading.name)), None)
        self._numbers = table.numbers([0], [(0, [cell]) for cell in self._sample])
        self._day_numbers = False
        self._clocks: dict[str | None, WallClock] = {}  # by a row's own zone, or None for the file's

        @cache
        def day_first() -> bool | None:
            if options.day_first is not None:
                return options.day_first
            return shown_order(date_of(tidy_stamp(cell)) for cell in itertools.chain(self._sample, whole()))

        self._day = lru_cache(1024)(lambda text: day_number(text, day_first))
        self._fixed_offset = lru_cache(64)(fixed_offset)
        self._stamp: str | None = None  # the last, with its reading: a long table repeats it for each tag
        self._found: tuple[float, str] | None = None
        self._minute: tuple[str | None, int] = None, 0
        self._start: tuple[float, str] | None = None
        self._dateless: Dateless | None = None
        self.is_dateless = 2 * sum(map(is_dateless, self._sample[:60])) > len(self._sample[:60])
        if options.start_date is not None:
            self._start = self._read_start(str(options.start_date))
            self._dateless = Dateless(self._sample, self._start[0]) if self.is_dateless else None

    def _read_start(self, text: str) -> tuple[float, str]:
        if not START_DATE.match(text.strip()) or not (start := self._reading(text.strip())):
            raise InputError(f'--start-date: "{text}" is not a date. Write it like 2025-03-14 or "2025-03-14 08:00".')
        return start

    def notes(self) -> Iterator[str]:
        if self._dateless and self._dateless.is_in_doubt:
            yield f'"{self._sample[0]}" was read as hours and minutes. If it is minutes and seconds, add 00: first.'
        if self._day_numbers:
            yield "its times were read as a spreadsheet's day numbers. If they are seconds, head the column time [s]."
        if self._sample and re.fullmatch(r"\d\d-\d\d-\d\d", date := date_of(self._sample[0])):
            yield f'the year was taken to come last in "{date}". If it comes first, write it with four digits.'
        yield from self._zone_notes.values()
        if None in self._clocks and self._title and self._title_is_overruled:
            yield f'its times were read in {self._zone_name}. Check that against its title, "{self._title}".'
        if any(clock.in_doubt for clock in self._clocks.values()):
            yield "the clocks go back during it, and its rows do not show the hour repeating. Some may be an hour out."

    def read(self, stamp: str, cells: Sequence[str], series: Hashable = None) -> float | None:
        """Epoch seconds for the `stamp` of a row, or None if it is no time. `series` is the row's tag, if any."""
        if self._dateless:
            seconds = self._dateless.read(stamp.strip(), series)
            self._found = None if seconds is None or self._start is None else (seconds, self._start[1])
        elif stamp != self._stamp:
            self._found, self._stamp = self._next_reading(stamp), stamp
        if (found := self._found) is None:
            return None
        reading, zone = found
        if zone:
            offset = self._fixed_offset(zone)
            return self._in_zone(reading, zone.strip("()[] "), series) if offset is None else reading - offset
        if self._zone_at is not None:
            return self._by_column(reading, cells[self._zone_at], series)
        return (self._clocks.get(None) or self._start_clock(None)).epoch(reading, series)

    def _next_reading(self, stamp: str) -> tuple[float, str] | None:
        """Most rows differ from the one before only in their seconds, and then only those are parsed."""
        minute, _, rest = stamp.rpartition(":")
        seconds = _SECONDS.fullmatch(rest)
        if seconds and minute == self._minute[0]:
            return self._minute[1] + int(seconds[1]) + float(seconds[2] or 0), seconds[3]
        found = self._reading(stamp.strip())
        if not found or (found[1] and self._fixed_offset(found[1]) is None):
            return self._reading(tidy_stamp(stamp))
        if seconds and minute.count(":") == 1 and found[1] == seconds[3]:
            self._minute = minute, round(found[0] - int(seconds[1]) - float(seconds[2] or 0))
        return found

    def _by_column(self, reading: float, cell: str, series: Hashable) -> float:
        zone, heading = self._column_zone(cell), self._zone_heading.text
        if zone is None and self._zone_name is None:
            raise InputError(
                f'"{cell.strip()}" under "{heading}" leaves the zone in doubt. '
                "Write it like +02:00 or Europe/Berlin, or add --timezone with the historian's."
            )
        if (is_read := zone is not None) not in self._zone_notes:
            self._zone_notes[is_read] = (
                f'its times were read as local to the zone under "{heading}". If they are UTC, head them time (UTC).'
                if is_read
                else f'"{cell.strip()}" under "{heading}" leaves the zone in doubt, and {self._zone_name} was taken.'
            )
        return reading - zone if isinstance(zone, float) else self._in_zone(reading, zone or "", series)

    def _in_zone(self, reading: float, zone: str, series: Hashable) -> float:
        """`zone` is a place, or else what the file's zone calls its time."""
        place, abbreviation = (zone, "") if "/" in zone and is_place(zone) else (None, zone)
        return (self._clocks.get(place) or self._start_clock(place, abbreviation)).epoch(reading, series, abbreviation)

    def _reading(self, text: str) -> tuple[float, str] | None:
        """Seconds since 1970 by the clock that was read, and what the cell says of that clock's zone."""
        found = STAMP.fullmatch(text) or COMPACT.fullmatch(text)
        if found is None:
            if is_date(text) and (day := self._day(text)) is not None:
                return day * DAY, ""  # spreadsheets leave out midnight
            return self._number(text)
        date, hours, minutes, seconds, fraction, half, zone = found.groups()
        if not date and tidy_stamp(text) != text:
            return None
        if not date:
            mend = "Add it" if self._start else 'Give that of the first row, as in --start-date "2025-03-14 08:00"'
            raise InputError(f'"{text}" has no date. {mend}.')
        hour, minute, second = int(hours), int(minutes), int(seconds or 0)
        if (day := self._day(date)) is None or hour > 24 or minute > 59 or second > 60:
            return None
        if half:
            if hour > (23 if half in "Pp" else 12):
                return None
            hour = hour % 12 + (12 if half in "Pp" else 0)
        elif self._needs_half and hour <= 12:
            raise InputError(f'"{text}" lacks the AM or PM that the other rows have. Fill it in.')
        whole = day * DAY + hour * 3600 + minute * 60 + second
        return whole + float("." + fraction) if fraction else whole, zone

    def _number(self, text: str) -> tuple[float, str] | None:
        number = self._numbers.read(text)
        if number is None:
            return None
        unit = plain(self._unit or self._heading.unit)
        if plain(self._heading.text) == "time_ms" and 2e10 < number < 8e10:
            return _from_day_number(number / 1e6), ""  # as WinCC writes it
        if unit not in _SECONDS_IN and 20_000 < number < 80_000:
            self._day_numbers = True
            return _from_day_number(number), ""
        guesses = [scale for scale in (1, 1e-3, 1e-6, 1e-9) if _EARLIEST_GUESS < number * scale < LATEST]
        scales = [_SECONDS_IN[unit]] if unit in _SECONDS_IN else guesses
        if not scales and plain(self._heading.text) == "time_ms":
            scales = [1e-3]
        if not scales:
            name = self._heading.name or "time"
            raise InputError(f'the time "{text}" has no unit. Head it like "{name} [s]", or add --unit "{name}=s".')
        if self._start and abs(elapsed := number * scales[0]) < _EARLIEST_GUESS:
            return self._epoch_of_start + elapsed, "Z"
        return next(((round(number * scale, 6), "Z") for scale in scales if abs(number * scale) < LATEST), None)

    @cached_property
    def _epoch_of_start(self) -> float:
        assert self._start is not None
        reading, zone = self._start
        if (offset := fixed_offset(zone)) is not None:
            return reading - offset
        return WallClock(self._zone(None), newest_first=False).epoch(reading)

    def _zone(self, place: str | None, abbreviation: str = "") -> datetime.tzinfo:
        if self._assumes_utc and not place and not abbreviation:
            self._zone_notes[False] = "its times do not say their zone, and are shown as they stand. Add --timezone."
            return datetime.UTC
        if (name := place or self._zone_name) is None:
            says = f'"{abbreviation}" may mean several zones' if abbreviation else "the time does not say its zone"
            title = f', though a title says "{self._title}"' if self._title else ""
            raise InputError(
                f"{says}{title}. Add --timezone with the historian's, such as UTC, Europe/Berlin or America/Chicago."
            )
        return find_zone(name)

    def _start_clock(self, place: str | None, abbreviation: str = "") -> WallClock:
        zone, readings = self._zone(place, abbreviation), []
        for stamp in self._sample[: 0 if self._dateless else 200]:
            with contextlib.suppress(InputError):  # it is raised again at its own row
                if found := self._reading(stamp):
                    readings.append(found[0])
        steps = [later - earlier for earlier, later in itertools.pairwise(readings)]
        newest_first = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
        self._clocks[place] = WallClock(zone, newest_first)
        return self._clocks[place]


def _from_day_number(number: float) -> float:
    return round((number - _SPREADSHEET_1970) * DAY, 3)
