"""Which columns of a recording make up its times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from connectors.errors import InputError
from connectors.recording.columns import Column, option_text
from connectors.recording.hints import Role, role_mentioned, role_named, stem, without, words
from connectors.recording.stamps import STAMP, date_of, tidy_stamp
from connectors.recording.stated_zones import holds_zones
from connectors.tables import plain

_WHOLE_SECONDS = re.compile(r":\d\d:\d\d(?![.,:\d])")
_TIME_NAME = re.compile(r"|.*(time|stamp|date)[\d_.]*(utc|local)?|.*time_.*")
_CLOCK_NAME = re.compile(r"time|zeit|tid|tijd|aika|klo|ora$|heure|clock")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)\.[0-5]\d([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_ONE_FIGURE = r"^(?=\d(?!\d))"
_WHOLE = re.compile(r"\s*(\d+)([.,]0*)?\s*")
_HALF = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_DURATION_NAME = re.compile(r"duration|run_?time|up_?time|hours|dauer|laufzeit")
_PARTS = ("year yyyy jahr", "month monat", "day tag", "hour hh stunde", "minute min", "second sec ss sekunde")


@dataclass
class TimeColumns:
    """Where a row's time stands. The date, the milliseconds, AM or PM, and the zone may have columns of their own."""

    time: int
    date: int | None = None
    milliseconds: int | None = None
    half: int | None = None
    zone: int | None = None
    parts: tuple[int, ...] = ()  # the year, month, day, hour, minute and perhaps second, each in a column

    @property
    def positions(self) -> set[int]:
        return {
            at for at in (self.time, self.date, self.milliseconds, self.half, self.zone, *self.parts) if at is not None
        }

    def stamp(self, cells: list[str]) -> str:
        """All but the zone, as one cell would hold it."""
        text = cells[self.time]
        if self.parts:
            year, month, day, *clock = (cells[at].strip() for at in self.parts)
            text = year and f"{year}-{month}-{day} {':'.join(re.sub(_ONE_FIGURE, '0', each) for each in clock)}"
        elif self.date is not None:
            text = f"{cells[self.date].strip().removesuffix('T00:00:00')} {text.strip()}"
        if self.milliseconds is not None and (fraction := _WHOLE.fullmatch(cells[self.milliseconds])):
            text = _WHOLE_SECONDS.sub(rf"\g<0>.{int(fraction[1]):03}", text if ":" in text else tidy_stamp(text), 1)
        return text if self.half is None else f"{text.strip()} {cells[self.half].strip()}"


def find_times(columns: Sequence[Column], is_tag: Callable[[str], bool]) -> list[TimeColumns]:
    """One for each time that a row holds, from left to right."""
    chosen = [each for each in columns if each.role == Role.TIME]
    free = [each for each in columns if each.role is None and each.cells]
    zones = [each for each in free if holds_zones(each.heading, each.cells)]
    halves = [each for each in free if _are_halves(each.cells) and "shift" not in plain(each.name)]
    free = [each for each in free if each not in zones and each not in halves]
    found = _chosen_times(chosen, free, is_tag) if chosen else _times_by_content(free, is_tag)
    if not found:
        first = ", ".join(f'"{each.cells[0][:40]}"' for each in columns[:4] if each.cells)
        raise InputError(
            f"no column holds times that can be read; its first row begins {first}. Name the column, as in "
            '--time-column "1", or write the times like 2024-05-01T12:00:00Z.'
        )
    for at in (at for each in found for at in each.positions):
        columns[at].role = Role.TIME
    found = _without_rivals(sorted(found, key=lambda each: each.time), columns, is_tag)
    milliseconds = [each for each in free if role_named(each.name) == Role.MILLISECONDS]
    for index, times in enumerate(found):
        own = range(times.time if index else 0, found[index + 1].time if index + 1 < len(found) else len(columns))
        times.zone, times.milliseconds = (
            next((each.at for each in kind if each.at in own), kind[0].at if len(kind) == 1 else None)
            for kind in (zones, milliseconds)
        )
        if _lack_their_half(columns[times.time].cells):
            times.half = next((each.at for each in halves if each.at in own), None)
        for at in times.positions:
            columns[at].role = Role.TIME
    return found


def sole_time(times: Sequence[TimeColumns], columns: Sequence[Column]) -> TimeColumns:
    """Of several times for the same values: the first that is headed as one, or UTC if that stands beside it."""
    best = max(times, key=lambda each: (each.date is not None, _is_headed_as_time(columns[each.time])))
    beside = (each for each in times if each.time == best.time + 1 and each.date is None and best.date is None)
    return next((each for each in beside if _is_utc(columns[each.time])), best)


def is_part_of_time(column: Column) -> bool:
    return bool(column.time_kind) or _are_halves(column.cells) or holds_zones(column.heading, column.cells)


def _is_utc(column: Column) -> bool:
    return "utc" in plain(column.heading.text) or column.cells[0].endswith("Z")


def _is_headed_as_time(column: Column) -> bool:
    return role_mentioned(column.name) == Role.TIME or bool(_TIME_NAME.fullmatch(plain(column.name)))


def _chosen_times(chosen: list[Column], free: list[Column], is_tag: Callable[[str], bool]) -> list[TimeColumns]:
    """A date or a time of day that is named alone still finds its other half."""
    halves = [each for each in free if each.time_kind in ("date", "clock")]
    pairs = _dates_with_clocks(sorted([*chosen, *halves], key=lambda each: each.at))
    pairs = [each for each in pairs if any(column.at in each.positions for column in chosen)]
    paired = {at for each in pairs for at in each.positions}
    found = pairs + [TimeColumns(each.at) for each in chosen if each.at not in paired]
    if all(each.owner for each in chosen):  # these are some tags' own, and the rest keep theirs
        found += _times_by_content([each for each in free if each.at not in paired], is_tag)
    return found


def _times_by_content(free: list[Column], is_tag: Callable[[str], bool]) -> list[TimeColumns]:
    by_text = {plain(each.heading.text): each for each in free}
    if "timestring" in by_text and "time_ms" in by_text:  # WinCC: this one does not depend on the locale
        by_text["timestring"].role = Role.IGNORED
        return [TimeColumns(by_text["time_ms"].at)]
    found = _dates_with_clocks(free)
    paired = {at for each in found for at in each.positions}
    stamps = [each for each in free if each.time_kind == "stamp" and each.at not in paired]
    dates = [each for each in free if _are_dates(each)]
    if not found and set(stamps) <= set(dates):
        if clock := _dotted_clock(free, dates):
            return [TimeColumns(clock.at, next(each.at for each in dates if each is not clock))]
        if dates and "time" in by_text:
            _refuse_numbered_clock(by_text["time"].cells)
    if found or stamps:
        epochs = [each for each in free if each.holds_epochs and without(Role.TIME, each.name) != each.name]
        epochs = [each for each in epochs if is_tag(without(Role.TIME, each.name))]
        return found + [TimeColumns(each.at) for each in (*stamps, *epochs)]
    parts = [next((each.at for each in free if plain(each.name) in names.split()), -1) for names in _PARTS]
    if min(parts[:5]) >= 0:
        return [TimeColumns(parts[0], parts=tuple(at for at in parts if at >= 0))]
    clocks = [each for each in free if _are_clocks(each)]
    numbers = _numbered_times(free)
    return [
        TimeColumns(each.at)
        for each in (numbers if any(each.holds_epochs for each in numbers) else clocks or numbers or dates[:1])
    ]


def _dates_with_clocks(columns: Sequence[Column]) -> list[TimeColumns]:
    """Each time of day has the date on the side where the first has it, or else the only date."""
    dates, clocks = (
        [each.at for each in columns if _are_dates(each)],
        [each.at for each in columns if _are_clocks(each)],
    )
    if not (dates and clocks):
        return []
    side = -1 if dates[0] < clocks[0] else 1
    return [TimeColumns(at, at + side if at + side in dates and at != clocks[0] else dates[0]) for at in clocks]


def _numbered_times(free: list[Column]) -> list[Column]:
    """The first column of numbers that is headed as a time or holds epoch times, and the others of its kind."""
    numbers = [each for each in free if not each.time_kind]
    first = next((each for each in numbers if role_named(each.name) == Role.TIME), None)
    first = first or next((each for each in numbers if each.holds_epochs and _advances(each)), None)
    first = first or next((each for each in numbers[:1] if each.heading.unit in ("s", "ms", "min", "h")), None)
    first = first or next((each for each in numbers if role_mentioned(each.name) == Role.TIME), None)
    if first is None:
        return []

    def is_alike(column: Column) -> bool:
        if (column.name and stem(column.name) == stem(first.name)) or _are_near_epochs(first, column):
            return True
        is_day = all(re.fullmatch(r"[45]\d{4}([.,]\d+)?", each.cells[0]) for each in (first, column))
        is_near = is_day and abs(int(first.cells[0][:5]) - int(column.cells[0][:5])) < 32 and not column.holds_codes
        is_headed = role_mentioned(column.name) == Role.TIME and len(column.name) > 2
        return _advances(column) and (is_near or (is_headed and not _DURATION_NAME.search(plain(column.name))))

    return [each for each in numbers if each is first or (each.has_numbers and is_alike(each))]


def _are_near_epochs(one: Column, other: Column) -> bool:
    """Within some weeks of each other, as a totaliser of ten figures would not be."""
    return one.holds_epochs and other.holds_epochs and abs(int(one.cells[0][:10]) - int(other.cells[0][:10])) < 3e6


def _advances(column: Column) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in column.cells[:10]]
    except ValueError:
        return False
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _without_rivals(
    times: list[TimeColumns], columns: Sequence[Column], is_tag: Callable[[str], bool]
) -> list[TimeColumns]:
    """Leave out the times that are no value's own: a second beside the first, or the date of a calibration."""
    names = {words(without(Role.VALUE, each.name)) for each in columns if each.role != Role.TIME and each.name}

    def is_owned(column: Column) -> bool:
        said = words(column.name)
        is_named = any(said[:size] in names or said[size:] in names for size in range(1, len(said)))
        return column.is_chosen or is_named or is_tag(without(Role.TIME, column.name))

    main = columns[sole_time(times, columns).time]
    groups: list[list[TimeColumns]] = []
    for each in times:
        column = columns[each.time]
        is_unheaded = not (column is main or is_owned(column) or _is_headed_as_time(column))
        if is_unheaded and 2 * len(set(column.cells)) <= min(len(column.cells), len(set(main.cells))):
            continue
        last = groups[-1][-1] if groups else None
        between = columns[max(last.positions) + 1 : min(each.positions)] if last else columns
        is_rival = not between or (is_unheaded and len(column.cells) == 1 and all(other.is_text for other in between))
        is_apart = date_of(tidy_stamp(column.cells[0])) != date_of(tidy_stamp(main.cells[0])) if is_unheaded else False
        if is_apart and not is_rival and column.name and role_named(main.name) == Role.TIME:
            _refuse_stray(column, columns, times)
        if (
            last
            and is_rival
            and not (is_owned(column) or is_owned(columns[last.time]) or _is_repeat(column, columns[last.time]))
        ):
            groups[-1].append(each)
        else:
            groups.append([each])
    return [sole_time(group, columns) for group in groups]


def _refuse_stray(time: Column, columns: Sequence[Column], times: Sequence[TimeColumns]) -> None:
    """Beside a column headed `Time`, times of another day may be the next value's, or only those of an arrival."""
    end = min((each.time for each in times if each.time > time.at), default=len(columns))
    if value := next((each for each in columns[time.at : end] if each.role == Role.VALUE), None):
        own, other = option_text(time, columns), option_text(value, columns)
        raise InputError(
            f'{time.label} holds times, which may be those of {value.label}. Add --time-column "{own}={other}", '
            f'or --ignore "{own}".'
        )


def _is_repeat(one: Column, other: Column) -> bool:
    """As `Time 1` and `Time 2` are, each for one of the values that follow."""
    return stem(one.name) == stem(other.name) and one.cells != other.cells and not (_is_utc(one) or _is_utc(other))


def _are_clocks(column: Column) -> bool:
    return column.time_kind == "clock" and (column.is_chosen or not _DURATION_NAME.search(plain(column.name)))


def _are_halves(column: list[str]) -> bool:
    return 2 * sum(bool(_HALF.fullmatch(cell)) for cell in column) > len(column)


def _lack_their_half(column: list[str]) -> bool:
    """Whether these times may be by a clock of twelve hours, without saying AM or PM."""
    clocks = (cell.replace(".", ":", 2) if _DOTTED_CLOCK.fullmatch(cell) else tidy_stamp(cell) for cell in column)
    stamps = [found for found in map(STAMP.fullmatch, clocks) if found]
    return bool(stamps) and all(int(found[2]) <= 12 and not found[6] for found in stamps)


def _dotted_clock(columns: Sequence[Column], dates: Sequence[Column]) -> Column | None:
    """The column of times like `12.30.00` that goes with a column of dates, which they resemble."""
    for column in reversed(columns):
        text, clocks = (
            plain(column.heading.text),
            [found for found in map(_DOTTED_CLOCK.fullmatch, column.cells) if found],
        )
        has_date = any(date.at == column.at - 1 or (date is not column and "dat" in plain(date.name)) for date in dates)
        is_clock = _CLOCK_NAME.search(text) or any(not 1 <= int(found[2]) <= 12 for found in clocks)
        if 2 * len(clocks) > len(column.cells) and has_date and is_clock and "dat" not in text:
            return column
    return None


def _are_dates(column: Column) -> bool:
    """A workbook's dates are midnights; `20240501` is a date only by its heading."""
    pattern = r".*T00:00:00|(19|20)\d{6}" if plain(column.heading.text) == "date" else ".*T00:00:00"
    return column.time_kind == "date" or (
        bool(column.cells) and all(re.fullmatch(pattern, cell) for cell in column.cells)
    )


def _refuse_numbered_clock(cells: list[str]) -> None:
    """Beside a date, `120000` may be noon or seconds, and `0.5` a share of the day."""
    if re.fullmatch(r"\d{1,6}([.,]\d+)?", cells[0]):
        raise InputError(f'beside a date, "{cells[0]}" is no time of day. Write it like 12:00:00.')
