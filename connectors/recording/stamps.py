"""The forms that a date with a time of day takes in a cell."""

import re
from collections.abc import Callable
from functools import lru_cache

from connectors.recording.dates import is_date
from connectors.tables.header import tidy

# Both give the date, hours, minutes, seconds, their fraction, A or P for the half of the day, and the zone.
STAMP = re.compile(
    r"(.*?)(?:^|[Tt _-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?(?:([AaPp])\.?[Mm](?![a-z])\.?)? ?(.*)"
)
COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[Tt _-]?(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+))?)?()(\D.{0,6}|)")

_ISO = re.compile(r"[\d/-]{8,10}[T ]\d\d:\d\d[\d:.+Z-]*")
_DOTTED = re.compile(r"(.{5,30}?\d)(?:,? |[Tt_-])(\d{1,2}\.\d\d(?:\.\d\d)?)(?![\d:])(.*)")
_CLOCK = r"(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?)"
# The abbreviations that Java prints and that mean one offset only. CST, CDT, IST and BST do not.
_OFFSETS = {"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "SGT": 8}
_OFFSETS |= {"HKT": 8, "AWST": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3}
_OFFSETS |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10}


def _year_last(found: re.Match[str]) -> str:
    day, clock, zone, year = found.groups("")
    return f"{day} {year} {clock} {f'{_OFFSETS[zone]:+03}:00' if zone in _OFFSETS else zone}".strip()


_REWRITES: list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]] = [
    (re.compile(pattern), mended)
    for pattern, mended in (
        (
            rf"^((?:\w+\.?,? )?(?:[^\W\d]+\.? \d\d?|\d\d? [^\W\d]+\.?)) {_CLOCK} (?:(\S+) )?(\d{{4}})$",
            _year_last,
        ),  # Java, C
        (r"^(?:L?DT|DATE_AND_TIME)#", ""),  # IEC 61131-3
        (r"^\\?/Date\((\d+)(?:[-+]\d{4})?\)\\?/$", r"\1"),  # .NET's JSON
        (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 "),
        (r"(\d\d?)[时時] ?(\d\d)分(?: ?(\d\d)秒)?", lambda found: ":".join(filter(None, found.groups()))),
        (r" ?(?:上午|午前|오전) ?([\d:.]+)", r" \1 AM"),
        (r" ?(?:下午|午後|오후) ?([\d:.]+)", r" \1 PM"),
        (r"(?<=\d) ?([ap])\. m\.", r" \1m"),
        (r"(?<=\d),? (?:at|um|à|a las|às|klo|kl\.?|\u0433\.,?|-) (?=\d\d?[:.]\d\d)| Uhr\b", " "),
        (r"(?<=[^\W\d]{3})([-/]?\d{4}|\d\d):(?=\d\d:\d\d:\d\d)", r"\1 "),  # SAS, and web servers
        (
            rf"^{_CLOCK},? (\d{{1,4}}[-/.]\w{{1,9}}[-/.]\d{{1,4}}|.*\b\d{{4}}(?<![-+]\d{{4}}))$",
            r"\2 \1",
        ),  # the time first
    )
]


def tidy_stamp(cell: str) -> str:
    """A tidy cell, in the order of date, time of day and zone, and with colons in a time like `12.30.00`."""
    text = tidy(cell)
    if len(text) > 100 or _ISO.fullmatch(text):
        return text
    for pattern, mended in _REWRITES:
        text = pattern.sub(mended, text).strip()
    found = _DOTTED.fullmatch(text)
    if found and (is_date(found[1]) or found[1].isdigit()):  # only after a date is that sure to be a time
        return f"{found[1]} {found[2].replace('.', ':')}{found[3]}"
    return text


@lru_cache(4096)
def kind_of(cell: str) -> str | None:
    """`stamp` for a date with a time of day, `date` or `clock` for one of them alone, or None."""
    if not any(map(str.isdigit, cell)):
        return None
    text = tidy_stamp(cell)
    if found := STAMP.fullmatch(text):
        return "clock" if not found[1] else "stamp" if is_date(found[1]) or found[1].isdigit() else None
    is_stamp = ("T" in text and COMPACT.fullmatch(text)) or "/Date(" in cell
    return "date" if is_date(text) else "stamp" if is_stamp else None


def date_of(text: str) -> str:
    found = STAMP.fullmatch(text)
    return found[1] if found else text
