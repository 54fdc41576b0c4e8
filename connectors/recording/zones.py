"""Local time to UTC, through the changes of daylight saving."""

import datetime
import difflib
import re
import zoneinfo
from collections.abc import Hashable

from connectors.errors import InputError

_EPOCH = datetime.datetime(1970, 1, 1)  # noqa: DTZ001 (a reading of a wall clock)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d{1,2})(?::?([0-5]\d))?")
_NAMED_OFFSET = re.compile(
    r"(z|(?:utc|gmt)? ?[-+]\d\d:?\d\d)(?: ?[\[(].*| [a-z]{3,5})"
)  # as Java, JavaScript and Go add
_QUARTER_HOUR = 900  # clocks change on one
_JITTER = 300.0  # s by which rows may be out of order without the clock having been set back


def fixed_offset(text: str) -> float | None:
    """Seconds east of UTC for `Z`, `UTC` or `+02:00`; None for anything else."""
    bare = text.strip("() ").casefold().replace("\u2212", "-")
    if named := _NAMED_OFFSET.fullmatch(bare):
        bare = named[1]
    if bare in ("z", "utc", "gmt"):
        return 0.0
    if (found := _OFFSET.fullmatch(bare)) and int(found[2]) <= 14:
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (-1.0 if found[1] == "-" else 1.0)
    return None


def find_zone(name: str) -> datetime.tzinfo:
    if (offset := fixed_offset(name)) is not None:
        return datetime.timezone(datetime.timedelta(seconds=offset))
    zones = {each.casefold(): each for each in zoneinfo.available_timezones()}
    wanted = name.strip().casefold().replace(" ", "_")
    if wanted in zones:
        return zoneinfo.ZoneInfo(zones[wanted])
    close = [each for each in sorted(zones) if each.endswith(f"/{wanted}")] or difflib.get_close_matches(
        wanted, zones, 1
    )
    offer = f'Did you mean "{zones[close[0]]}"?' if close else "Name one like Europe/Berlin, UTC or +03:00."
    raise InputError(f'"{name}" is not a time zone. {offer}')


class WallClock:
    """Turns a zone's clock readings, as seconds since 1970 by that clock, into epoch seconds.

    The hour that comes twice in autumn is told apart by the order of the rows: once a series of them steps
    against its direction, it is in the other pass.
    """

    def __init__(self, zone: datetime.tzinfo, newest_first: bool) -> None:
        self._zone = zone
        self._sign = -1 if newest_first else 1
        self._quarter = -1.0
        self._offsets = (0.0, 0.0)
        self._last: dict[Hashable, tuple[float, float]] = {}  # by series: its time, and the step that led to it
        self._file_last = 0.0
        self._repeated: set[float] = set()
        self._told_apart: set[float] = set()

    @property
    def in_doubt(self) -> bool:
        """Whether some rows lie in a repeated hour with nothing to show in which of its two passes."""
        return bool(self._repeated - self._told_apart)

    def epoch(self, reading: float, series: Hashable = None, abbreviation: str = "") -> float:
        if reading // _QUARTER_HOUR != self._quarter:
            self._quarter = reading // _QUARTER_HOUR
            self._offsets = self._offset(reading, 0), self._offset(reading, 1)
        before, after = self._offsets
        if abbreviation:
            return self._named(reading, abbreviation)
        if before < after:
            raise InputError(f"the clocks of {self._zone} skip this time, in spring. Check --timezone.")
        last, step = self._last.get(series, (None, 0.0))
        time = reading - before if before == after else self._choose(reading, last, step)
        self._last[series], self._file_last = (time, 0.0 if last is None else abs(time - last)), time
        return time

    def _choose(self, reading: float, last: float | None, step: float) -> float:
        first, second = (reading - offset for offset in self._offsets[:: self._sign])
        day = reading // 86400
        self._repeated.add(day)
        if last is not None:
            own_lead, file_lead = (self._sign * (each - first) for each in (last, self._file_last))
            # The file as a whole counts only if it is near: one sorted by tag comes here from another day.
            if (
                own_lead > _JITTER
                or (own_lead >= 0 and step > _JITTER)
                or _JITTER < file_lead <= abs(second - first) + _JITTER
            ):
                self._told_apart.add(day)
                return second
        return first

    def _named(self, reading: float, abbreviation: str) -> float:
        for fold in (0, 1):
            if (self._moment(reading, fold).tzname() or "").casefold() == abbreviation.casefold():
                return reading - self._offsets[fold]
        raise InputError(f'{self._zone} does not call its time "{abbreviation}" on this date. Check --timezone.')

    def _moment(self, reading: float, fold: int) -> datetime.datetime:
        return (_EPOCH + datetime.timedelta(seconds=reading)).replace(tzinfo=self._zone, fold=fold)

    def _offset(self, reading: float, fold: int) -> float:
        return (self._moment(reading, fold).utcoffset() or datetime.timedelta()).total_seconds()
