"""A latitude or longitude as maps and receivers write it."""

import re

from connectors.errors import InputError

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+\u2212]?){_PART}"
    rf"(?:[°º: ] ?{_PART}(?:['\u2032\u2019: ] ?{_PART}(?:[\"\u2033\u201d]|'')?|['\u2032\u2019])?| ?[°º])?"
    r" ?([NSEW]?)"
)


def read_degrees(cell: str, axis: str) -> float | None:
    """Degrees north or east in `50.5 N` or `50°30'00"N`, or None. `axis` is latitude or longitude."""
    if not (found := _ANGLE.fullmatch(cell.upper())):
        return None
    sign, *written, hemisphere = found.groups("")
    parts = [float(part.replace(",", ".")) for part in written if part]
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        return None
    if hemisphere not in HEMISPHERES[axis]:
        raise InputError(f'"{cell}" is no {axis}. Check that the headings are not swapped.')
    if sign and hemisphere:
        raise InputError(f'"{cell}" has both a sign and a hemisphere. Keep one.')
    degrees = sum(part / 60.0**place for place, part in enumerate(parts))
    return -degrees if sign in ("-", "\u2212") or hemisphere in ("S", "W") else degrees
