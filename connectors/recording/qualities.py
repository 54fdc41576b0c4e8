"""A historian's quality words and codes."""

import re
from collections.abc import Iterable, Sequence

from connectors.errors import InputError
from connectors.sample import Quality
from connectors.tables import plain
from connectors.tables.header import tidy

_WORDS = (
    (re.compile(r"good|gut$|ok(ay)?$|valid$|normal$|g$"), Quality.GOOD),
    (re.compile(r"uncertain|questionable|suspect|doubtful|substitut|manual|estimated"), Quality.UNCERTAIN),
    (re.compile(r"stale"), Quality.STALE),
)
FLAGS = "validity valid is_valid isvalid good is_good isgood"  # headings under which 1 or true is good
_OPC_CLASSIC = {0b11: Quality.GOOD, 0b01: Quality.UNCERTAIN}  # by bits 7 and 6
_OPC_UA = {0b00: Quality.GOOD, 0b01: Quality.UNCERTAIN}  # by bits 31 and 30


def is_quality(cell: str) -> bool:
    word = plain(tidy(cell))
    return word.startswith("bad") or word == "192" or any(pattern.match(word) for pattern, _ in _WORDS)


def are_qualities(column: Sequence[str]) -> bool:
    """Whether these cells are qualities under whatever heading. A dead tag's values are all `Bad`, but never `Good`."""
    return any(plain(cell).startswith("good") for cell in column) and not any(cell[:1].isdigit() for cell in column)


def _code(word: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        return int(word, 16)
    return int(found[1]) % 2**32 if (found := re.fullmatch(r"(-?\d{1,10})([.,]0+)?", word)) else None


class Qualities:
    """One quality column. 0 is good in OPC UA and bad in OPC Classic, so the column's other codes tell which."""

    def __init__(self, heading: str, sample: Iterable[str], good: str | None) -> None:
        self._good = good.strip().casefold() if good else "1" if plain(heading) in FLAGS.split() else None
        codes = {_code(tidy(cell).casefold()) or 0 for cell in set(sample)}
        self._classic = any(192 <= code < 256 for code in codes)
        self._ua = plain(heading).endswith(("statuscode", "status_code")) or any(code >> 30 for code in codes)
        self._known: dict[str, Quality] = {}

    @property
    def strange(self) -> set[str]:
        """The words that were taken as bad without saying so."""
        words = (tidy(cell) for cell, quality in self._known.items() if quality == Quality.BAD)
        return {
            word[:30] for word in words if not (self._good or is_quality(word) or _code(word.casefold()) is not None)
        }

    def read(self, cell: str) -> Quality:
        quality = self._known.get(cell)
        if quality is None:
            quality = self._judge(tidy(cell).casefold())
            if len(self._known) < 1000:
                self._known[cell] = quality
        return quality

    def _judge(self, word: str) -> Quality:
        code = _code({"true": "1", "false": "0"}.get(word, word))
        if not word or word == self._good or (code is not None and code == _code(self._good or "")):
            return Quality.GOOD
        if code is None:
            return next((quality for pattern, quality in _WORDS if pattern.match(word)), Quality.BAD)
        if self._good:
            return Quality.BAD
        if self._ua and not self._classic:
            return _OPC_UA.get(code >> 30, Quality.BAD)
        if self._classic or 192 <= code < 256:
            return _OPC_CLASSIC.get(code >> 6 & 0b11, Quality.BAD)
        raise InputError(f'the quality "{word}" may mean good or bad. Add --good-quality with the code for good.')
