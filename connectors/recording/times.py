"""The time of a row: a date with a time of day, or a number."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, lru_cache

from connectors.errors import InputError
from connectors.recording.dates import day_number, is_date, shown_order
from connectors.recording.options import RecordingOptions
from connectors.recording.zones import WallClock, find_zone, fixed_offset
from connectors.tables import Heading, Table, plain
from connectors.tables.header import tidy

DAY = 86400
LATEST = 7.2e9  # epoch seconds, in the year 2198
_EARLIEST_GUESS = 7e8  # in 1992. Windows' and .NET's ticks, taken for nanoseconds, come before it

_STAMP = re.compile(r"(.*?)(?:^|[Tt _-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?(?:([AaPp])\.?[Mm]\.?)? ?(.*)")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[Tt _-]?(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+))?)?()(\D.{0,6}|)")
_SPREADSHEET_1970 = 25569  # its day number
_SECONDS_IN = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": DAY}


def kind_of(cell: str) -> str | None:
    """`stamp` for a date with a time of day, `date` or `clock` for one of them alone, or None."""
    text = tidy(cell)
    if found := _STAMP.fullmatch(text):
        return "clock" if not found[1] else "stamp" if is_date(found[1]) or found[1].isdigit() else None
    return "date" if is_date(text) else "stamp" if "T" in text and _COMPACT.fullmatch(text) else None


def _date_of(text: str) -> str:
    found = _STAMP.fullmatch(text)
    return found[1] if found else text


class Times:
    """Reads one time column. `sample` is its first cells, and `whole` gives all of them afresh."""

    def __init__(
        self,
        table: Table,
        heading: Heading,
        sample: Sequence[str],
        whole: Callable[[], Iterable[str]],
        options: RecordingOptions,
    ) -> None:
        self._heading = heading
        self._zone_name = _stated_zone(heading) or options.timezone
        self._sample = [tidy(cell) for cell in sample if cell.strip()]
        self._unit = next((unit for name, unit in options.units.items() if plain(name) == plain(heading.name)), None)
        self._numbers = table.numbers([0], [(0, [cell]) for cell in self._sample])
        self._day_numbers = False
        self._wall_clock: WallClock | None = None

        @cache
        def day_first() -> bool | None:
            if options.day_first is not None:
                return options.day_first
            return shown_order(_date_of(tidy(cell)) for cell in itertools.chain(self._sample, whole()))

        self._day = lru_cache(1024)(lambda text: day_number(text, day_first))
        self._fixed_offset = lru_cache(64)(fixed_offset)

    def notes(self) -> Iterator[str]:
        if self._day_numbers:
            yield "its times were read as a spreadsheet's day numbers. If they are seconds, head the column time [s]."
        if self._sample and re.fullmatch(r"\d\d-\d\d-\d\d", date := _date_of(self._sample[0])):
            yield f'the year was taken to come last in "{date}". If it comes first, write it with four digits.'
        if self._wall_clock and self._wall_clock.in_doubt:
            yield "the clocks go back during it, and its rows do not show the hour repeating. Some may be an hour out."

    def read(self, cell: str, series: Hashable = None) -> float | None:
        """Epoch seconds, or None for a cell that holds no time. `series` is the row's tag, where rows have one."""
        found = self._reading(cell.strip()) or self._reading(tidy(cell))
        if found is None:
            return None
        reading, zone = found
        if zone and (offset := self._fixed_offset(zone)) is not None:
            return reading - offset
        return (self._wall_clock or self._start_clock()).epoch(reading, series, zone.strip("() "))

    def _reading(self, text: str) -> tuple[float, str] | None:
        """Seconds since 1970 by the clock that was read, and what the cell says of that clock's zone."""
        found = _STAMP.fullmatch(text) or _COMPACT.fullmatch(text)
        if found is None:
            if is_date(text) and (day := self._day(text)) is not None:
                return day * DAY, ""  # spreadsheets leave out midnight
            return self._number(text)
        date, hours, minutes, seconds, fraction, half, zone = found.groups()
        if not date:
            raise InputError(f'"{text}" has no date. Add the date, or give seconds from the start under "time [s]".')
        hour, minute, second = int(hours), int(minutes), int(seconds or 0)
        if (day := self._day(date)) is None or hour > (12 if half else 24) or minute > 59 or second > 60:
            return None
        if half:
            hour = hour % 12 + (12 if half in "Pp" else 0)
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
        return next(((round(number * scale, 6), "Z") for scale in scales if abs(number * scale) < LATEST), None)

    def _start_clock(self) -> WallClock:
        if self._zone_name is None:
            raise InputError(
                "the time does not say its zone. "
                "Add --timezone with the historian's, such as UTC, Europe/Berlin or America/Chicago."
            )
        readings = [found[0] for found in map(self._reading, self._sample[:200]) if found]
        steps = [later - earlier for earlier, later in itertools.pairwise(readings)]
        newest_first = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
        self._wall_clock = WallClock(find_zone(self._zone_name), newest_first)
        return self._wall_clock


def _from_day_number(number: float) -> float:
    return round((number - _SPREADSHEET_1970) * DAY, 3)


def _stated_zone(heading: Heading) -> str | None:
    """As in `time (UTC)`, `timestamp_utc` or `time [Europe/Berlin]`."""
    zone = r"(?:UTC|GMT)(?: ?[-+][\d:]+)?(?![a-z])|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/]+"
    found = re.search(zone, f"{heading.text} {heading.unit}", re.IGNORECASE)
    return found[0] if found else None
