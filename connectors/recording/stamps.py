"""The forms that a date with a time of day takes in a cell."""

import re

from connectors.recording.dates import is_date
from connectors.tables.header import tidy

# Both give the date, hours, minutes, seconds, their fraction, A or P for the half of the day, and the zone.
STAMP = re.compile(
    r"(.*?)(?:^|[Tt _-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?(?:([AaPp])\.?[Mm](?![a-z])\.?)? ?(.*)"
)
COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[Tt _-]?(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+))?)?()(\D.{0,6}|)")

_DOTTED = re.compile(r"(.{5,30}?\d)(?:,? |[Tt_-])(\d{1,2}\.\d\d(?:\.\d\d)?)(?![\d:])(.*)")


def tidy_stamp(cell: str) -> str:
    """A tidy cell, with colons in a time of day like `12.30.00`. Only after a date is that sure to be one."""
    text = tidy(cell)
    found = _DOTTED.fullmatch(text)
    if found and (is_date(found[1]) or found[1].isdigit()):
        return f"{found[1]} {found[2].replace('.', ':')}{found[3]}"
    return text


def kind_of(cell: str) -> str | None:
    """`stamp` for a date with a time of day, `date` or `clock` for one of them alone, or None."""
    text = tidy_stamp(cell)
    if found := STAMP.fullmatch(text):
        return "clock" if not found[1] else "stamp" if is_date(found[1]) or found[1].isdigit() else None
    return "date" if is_date(text) else "stamp" if "T" in text and COMPACT.fullmatch(text) else None


def date_of(text: str) -> str:
    found = STAMP.fullmatch(text)
    return found[1] if found else text
