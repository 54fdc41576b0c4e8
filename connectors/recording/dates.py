"""Calendar dates as historians and spreadsheets write them."""

import datetime
import re
from collections.abc import Callable, Iterable

from connectors.errors import InputError

EPOCH = datetime.date(1970, 1, 1)

_MONTHS = (  # in English, German, French, Spanish, Portuguese, Italian, Dutch and Russian; any start of a name will do
    "january januar jänner janvier enero janeiro gennaio januari января январь",
    "february februar février febrero fevereiro febbraio februari февраля февраль",
    "march märz mrz mars marzo março maart mrt марта",
    "april avril abril aprile апреля апрель",
    "may mai mayo maio maggio mei мая май",
    "june juni juin junio junho giugno июня июнь",
    "july juli juillet julio julho luglio июля июль",
    "august août agosto augustus августа",
    "september septembre septiembre setembro settembre сентября сентябрь",
    "october oktober octobre octubre outubro ottobre октября октябрь",
    "november novembre noviembre novembro ноября ноябрь",
    "december dezember décembre diciembre dezembro dicembre декабря декабрь",
)
# An English weekday, or any word before a date that begins with its day.
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |[^\W\d][\w-]+\.?,? (?=\d\d?(?:[-/.]\d|\.? [^\W\d])))"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_NAMED = (
    re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<month>[^\W\d]{3,10})[-/., ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[^\W\d]{3,10})[-/. ]*(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/., ]+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/. ](?P<month>[^\W\d]{3,10})[-/. ](?P<day>\d{1,2})"),
)


def is_date(text: str) -> bool:
    bare = _bare(text)
    return bool(_NUMERIC.fullmatch(bare) or _named(bare))


def day_number(text: str, day_first: Callable[[], bool | None]) -> int | None:
    """Days since 1970, or None for what is no date. `day_first` is asked only about dates like 01/02/2024."""
    bare = _bare(text)
    if numeric := _NUMERIC.fullmatch(bare):
        first, mark, second, last = numeric.groups()
        if len(first) == 4:
            parts = int(first), int(second), int(last)
        elif (order := day_first()) is None and mark != "." and int(first) != int(second):
            raise InputError(f'"{text}" may have the day or the month first. Add --day-first or --month-first.')
        else:  # with dots the day comes first, unless the file shows otherwise
            parts = (int(last), int(first), int(second)) if order is False else (int(last), int(second), int(first))
    elif compact := _COMPACT.fullmatch(bare):
        parts = int(compact[1]), int(compact[2]), int(compact[3])
    elif named := _named(bare):
        parts = named
    else:
        return None
    year, month, day = parts
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        raise InputError(f'"{text}" is not a date: there is no day {day} in month {month}. Mend it.') from None
    if not 1900 < year < 2200:
        raise InputError(f'"{text}" is in the year {year}. Mend it, or remove the row.')
    return (date - EPOCH).days


def shown_order(dates: Iterable[str]) -> bool | None:
    """Whether the day comes first, by the first date that can be read in only one way."""
    last = None
    for text in dates:
        found = _NUMERIC.fullmatch(_bare(text)) if text != last else None
        if found and len(found[1]) < 4 and (int(found[1]) > 12) != (int(found[3]) > 12):
            return int(found[1]) > 12
        last = text
    return None


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", text.strip(" ,").casefold()).replace(" de ", " ")


def _named(text: str) -> tuple[int, int, int] | None:
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            months = [at for at, names in enumerate(_MONTHS, 1) if f" {found['month']}" in f" {names}"]
            if len(months) == 1:
                return int(found["year"]), months[0], int(found["day"])
    return None
