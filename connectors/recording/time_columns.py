"""Which columns of a recording make up its times."""

import re
from collections import Counter
from dataclasses import dataclass

from connectors.errors import InputError
from connectors.recording.stamps import STAMP, kind_of, tidy_stamp
from connectors.recording.stated_zones import holds_zones
from connectors.tables import Heading, Table, plain

_WHOLE_SECONDS = re.compile(r":\d\d:\d\d(?![.,:\d])")
_TIME_NAME = re.compile(r"|.*(time|stamp|date)[\d_.]*(utc|local)?|.*time_.*")
_CLOCK_NAME = re.compile(r"time|zeit|tid|tijd|aika|klo|ora$|heure|clock")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)\.[0-5]\d([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_HALF = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)


@dataclass
class TimeColumns:
    """Where a row's time stands. The date, the milliseconds, AM or PM, and the zone may have columns of their own."""

    time: int
    date: int | None = None
    milliseconds: int | None = None
    half: int | None = None
    zone: int | None = None

    @property
    def positions(self) -> set[int]:
        return {at for at in (self.time, self.date, self.milliseconds, self.half, self.zone) if at is not None}

    def stamp(self, cells: list[str]) -> str:
        """All but the zone, as one cell would hold it."""
        text = cells[self.time]
        if self.date is not None:
            text = f"{cells[self.date].strip().removesuffix('T00:00:00')} {text.strip()}"
        if self.milliseconds is not None and (fraction := cells[self.milliseconds].strip()).isdecimal():
            text = _WHOLE_SECONDS.sub(rf"\g<0>.{int(fraction):03}", text if ":" in text else tidy_stamp(text), 1)
        return text if self.half is None else f"{text.strip()} {cells[self.half].strip()}"


def find_times(
    table: Table, headings: list[Heading], roles: list[str | None], columns: list[list[str]]
) -> list[TimeColumns]:
    """One for each time that a row holds. `columns` are the filled cells of the first rows."""
    free = [at for at, role in enumerate(roles) if role in (None, "time") and columns[at]]
    zones = [at for at in free if holds_zones(headings[at], columns[at])]
    halves = [at for at in free if _are_halves(columns[at]) and "shift" not in plain(headings[at].name)]
    rest = [None if at in zones + halves else role for at, role in enumerate(roles)]
    found = _find_stamps(table, headings, rest, [[] if at in zones else cells for at, cells in enumerate(columns)])
    for index, times in enumerate(found):
        own = range(times.time if index else 0, found[index + 1].time if index + 1 < len(found) else len(columns))
        times.zone = next((at for at in zones if at in own), zones[0] if len(zones) == 1 else None)
        if _lack_their_half(columns[times.time]):
            times.half = next((at for at in halves if at in own), None)
    return found


def is_part_of_time(column: list[str]) -> bool:
    return bool(commonest_kind(column)) or _are_halves(column) or holds_zones(Heading("", "", ""), column)


def commonest_kind(column: list[str]) -> str | None:
    return Counter(map(kind_of, column)).most_common(1)[0][0] if column else None


def _are_halves(column: list[str]) -> bool:
    return 2 * sum(bool(_HALF.fullmatch(cell)) for cell in column) > len(column)


def _lack_their_half(column: list[str]) -> bool:
    """Whether these times may be by a clock of twelve hours, without saying AM or PM."""
    clocks = (cell.replace(".", ":", 2) if _DOTTED_CLOCK.fullmatch(cell) else tidy_stamp(cell) for cell in column)
    stamps = [found for found in map(STAMP.fullmatch, clocks) if found]
    return bool(stamps) and all(int(found[2]) <= 12 and not found[6] for found in stamps)


def _dotted_clock(texts: list[str], columns: list[list[str]], dates: list[int]) -> int | None:
    """The column of times like `12.30.00` that goes with a column of dates, which they resemble."""
    for at in reversed(range(len(columns))):
        clocks = [found for found in map(_DOTTED_CLOCK.fullmatch, columns[at]) if found]
        has_date = any(date == at - 1 or (date != at and "dat" in texts[date]) for date in dates)
        is_clock = _CLOCK_NAME.search(texts[at]) or any(not 1 <= int(found[2]) <= 12 for found in clocks)
        if 2 * len(clocks) > len(columns[at]) and has_date and is_clock and "dat" not in texts[at]:
            return at
    return None


def _find_stamps(
    table: Table, headings: list[Heading], roles: list[str | None], columns: list[list[str]]
) -> list[TimeColumns]:
    texts = [plain(each.text) for each in headings]
    if "timestring" in texts and "time_ms" in texts:  # WinCC: this one does not depend on the locale
        return [TimeColumns(texts.index("time_ms"))]
    kinds = [commonest_kind(column) for column in columns]
    milliseconds = roles.index("milliseconds") if "milliseconds" in roles else None
    dates = [at for at, kind in enumerate(kinds) if kind == "date" or _are_dates(texts[at], columns[at])]
    if dates and "clock" in kinds:
        return [TimeColumns(kinds.index("clock"), dates[0], milliseconds)]
    if "stamp" not in (kinds[at] for at in range(len(kinds)) if at not in dates):
        if (clock := _dotted_clock(texts, columns, dates)) is not None:
            return [TimeColumns(clock, next(at for at in dates if at != clock), milliseconds)]
        if dates and "time" in texts:
            _refuse_numbered_clock(table, columns[texts.index("time")])
    stamps = [at for at, kind in enumerate(kinds) if kind == "stamp"]
    named = [at for at in stamps if roles[at] == "time" or _TIME_NAME.fullmatch(plain(headings[at].name))]
    others = [at for at, role in enumerate(roles) if role == "time" and kinds[at] != "date"]
    found = named or (stamps or others or dates)[:1]
    times: list[TimeColumns] = []
    for at in found:
        if at - 1 not in found:
            times.append(TimeColumns(at, milliseconds=milliseconds))
        elif "utc" in texts[at] or columns[at][0].endswith("Z"):  # of local time and UTC side by side, the surer
            times[-1].time = at
    return times


def _are_dates(heading: str, column: list[str]) -> bool:
    """A workbook's dates are midnights; `20240501` is a date only by its heading."""
    pattern = r".*T00:00:00|(19|20)\d{6}" if heading == "date" else ".*T00:00:00"
    return bool(column) and all(re.fullmatch(pattern, cell) for cell in column)


def _refuse_numbered_clock(table: Table, column: list[str]) -> None:
    """Beside a date, `120000` may be noon or seconds, and `0.5` a share of the day."""
    if column and re.fullmatch(r"\d{1,6}([.,]\d+)?", column[0]):
        raise InputError(f'{table.name}: beside a date, "{column[0]}" is no time of day. Write it like 12:00:00.')
