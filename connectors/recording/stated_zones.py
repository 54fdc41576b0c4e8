"""What a file says of its time zone: in a heading, in a title, or in a column of its own."""

import re
from collections.abc import Sequence

from connectors.recording.zones import fixed_offset
from connectors.tables import Heading, plain
from connectors.tables.header import tidy

_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada)/[\w/-]+"
_ZONE = rf"(?:UTC|GMT)(?: ?[-+][\d:]+)?(?![a-z])|{_PLACE}"
_ABBREVIATION = r"(?-i:(?:A[CEKW]|[ACEMNP])[SD]T|[CE]ES?T|MES?Z|[BIJ]ST|MSK)"
_LABEL = r"(?:time[ _]?zone|tz|zeitzone|time(?:stamp)?s (?:are )?in)"
_MENTION = re.compile(rf"\b(?:{_LABEL}|{_ZONE}|{_ABBREVIATION}|(?:standard|daylight|summer) time)\b", re.IGNORECASE)
_DECLARATION = re.compile(rf"\b{_LABEL}[ :=]+(UTC|{_PLACE})[.)]?$", re.IGNORECASE)
_ZONE_CELL = re.compile(rf"{_ZONE}|{_ABBREVIATION}|[-+\u2212](?:0?\d|1[0-4]):(?:00|30|45)", re.IGNORECASE)
_ZONE_HEADING = re.compile(r"(?:time_?zone|tz|zeitzone|utc|gmt)_?(?:offset|bias|name)|time_?zone|tz|zeitzone")
_SECONDS_IN = {"h": 3600, "hours": 3600, "min": 60, "minutes": 60, "s": 1, "seconds": 1}


def is_place(zone: str) -> bool:
    return bool(re.fullmatch(_PLACE, zone, re.IGNORECASE))


def heading_zone(heading: Heading) -> str | None:
    """As in `time (UTC)`, `timestamp_utc` or `time [Europe/Berlin]`."""
    found = re.search(_ZONE, f"{heading.text} {heading.unit}", re.IGNORECASE)
    return found[0] if found else None


def title_zone(titles: Sequence[str]) -> tuple[str, str | None]:
    """The title that speaks of a zone, or nothing; and that zone, if it is beyond doubt that of the rows.

    `UTC+01:00` is not: a title gives the winter's offset, or that on the day of the export.
    """
    declared = {found[1]: title for title in titles if (found := _DECLARATION.search(title))}
    if len(declared) == 1:
        zone, title = declared.popitem()
        return title[:120], zone
    return next(filter(_MENTION.search, titles), "")[:120], None


def holds_zones(heading: Heading, column: Sequence[str]) -> bool:
    if _ZONE_HEADING.fullmatch(plain(heading.name)):
        return True
    is_offset = plain(heading.name) in ("offset", "zone")
    zones = sum(
        bool(_ZONE_CELL.fullmatch(cell) or (is_offset and re.fullmatch(r"[-+]\d{4}|Z", cell))) for cell in column
    )
    return 2 * zones > len(column)


def column_zone(heading: Heading, cell: str) -> float | str | None:
    """Seconds east of UTC, or a zone's name or abbreviation. None where the cell leaves it in doubt, as `-300` does."""
    text = tidy(cell).replace("\u2212", "-")
    if "bias" in plain(heading.name):  # counted westwards
        return None
    if clock := re.fullmatch(r"([-+]?)(\d\d?:\d\d)(?::00)?", text):
        return fixed_offset((clock[1] or "+") + clock[2])
    if re.fullmatch(r"[-+]?\d+([.,]\d+)?", text) and not re.fullmatch(r"[-+][01]\d(00|30|45)", text):
        in_hours = text[0] in "+-" or "offset" in plain(heading.name)
        scale = _SECONDS_IN.get(plain(heading.unit), 3600 if in_hours else 0)
        seconds = float(text.replace(",", ".")) * scale
        return seconds if scale and abs(seconds) <= 14 * 3600 and not seconds % 900 else None
    if (offset := fixed_offset(text)) is not None:
        return offset
    return text if is_place(text) or re.fullmatch(r"[A-Z]{3,4}", text) else None
