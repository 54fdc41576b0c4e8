"""The sections of an .inp file, as rows of words."""

import io
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from connectors.errors import InputError
from connectors.tables.text import read_text

LARGEST_FILE = 20_000_000  # bytes
MOST_ROWS = 200_000

_SECTIONS = "TITL JUNC RESE TANK PIPE PUMP VALV DEMA STAT PATT CURV CONT RULE EMIT LEAK OPTI TIME COOR VERT"


class Row(NamedTuple):
    place: str
    words: list[str]

    def word(self, at: int, default: str | None = None) -> str:
        if at >= len(self.words) and default is None:
            raise InputError(f'{self.place}: "{" ".join(self.words)[:80]}" is cut short. Save it again from EPANET.')
        return self.words[at] if at < len(self.words) else default or ""

    def number(self, at: int, default: float | None = None) -> float:
        text = self.word(at, None if default is None else str(default))
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e12:
            mend = "Write it with a decimal point" if "," in text else "Mend it"
            raise InputError(f'{self.place}: "{text[:40]}" is not a number. {mend}.')
        return number

    def positive(self, at: int, what: str) -> float:
        if (number := self.number(at)) < 1e-9:
            raise InputError(f'{self.place}: the {what} of "{self.words[0]}" must be more than zero.')
        return number


def read_sections(path: Path) -> defaultdict[str, list[Row]]:
    """Those that bear on the hydraulics, by the first four letters of each one's name, which is all that counts."""
    sections, section, count = defaultdict[str, list[Row]](list), "", 0
    for number, line in enumerate(io.StringIO(read_text(path, LARGEST_FILE)), 1):
        text = line[:1024].partition(";")[0].strip()
        if text.startswith("["):
            if (section := text[1:].strip()[:4].upper()) == "END]":
                break
        elif text and section in _SECTIONS.split():
            if (count := count + 1) > MOST_ROWS:
                raise InputError(f"{path}: it has more than the limit of {MOST_ROWS:,} rows. Is it one main?")
            words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|(\S+)', text)]
            sections[section].append(Row(f"{path}, line {number}", words))
    if not sections["PIPE"]:
        raise InputError(f"{path}: it has no [PIPES]. In EPANET, export the network as an .inp file.")
    return sections
