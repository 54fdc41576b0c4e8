"""Paths into nested values: JSON documents, and OPC UA's arrays and structures."""

import re

from connectors.errors import InputError

Steps = tuple[str | int, ...]

_STEP = re.compile(r"""\.([^.\[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")


def parse_path(text: str) -> Steps:
    """
    >>> parse_path('$.readings[0]["PT-101.PV"]')
    ('readings', 0, 'PT-101.PV')
    """
    written = re.sub(r"^\$(?=[.\[])", "", text)
    written = written if written.startswith((".", "[")) else f".{written}"
    if _STEP.sub("", written):
        raise InputError(f'"{text}" is not a path. Write it like "value", "data.pressure" or "readings[0].value".')
    return tuple(int(step[2]) if step[2] else step[step.lastindex or 0] for step in _STEP.finditer(written))


def find(document: object, path: Steps) -> object:
    """Raises LookupError when the path leads nowhere."""
    for step in path:
        if isinstance(document, dict):
            document = document[str(step)]
        elif isinstance(document, list) and isinstance(step, int):
            document = document[step]
        else:
            raise LookupError(step)
    return document
