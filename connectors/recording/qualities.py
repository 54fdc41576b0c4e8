"""A historian's quality words and codes."""

import re
from collections.abc import Iterable, Sequence

from connectors.errors import InputError
from connectors.recording.hints import BAD_FLAGS, DOUBT_FLAGS, GOOD_FLAGS, stem, words
from connectors.sample import Quality
from connectors.tables import plain
from connectors.tables.header import tidy

_GOOD = re.compile(r"good|(gut|bon|bonne|buen[oa]|buon[oa]|bo[ma]|goed|god|dobr[ya]|хорош\w+|好|良好)$")
_WORDS = (
    (_GOOD, Quality.GOOD),
    (re.compile(r"(ok|okay|valid|normal|g|gültig|valide|válido|норма|достоверно|正常)$"), Quality.GOOD),
    (re.compile(r"uncertain|questionable|suspect|doubtful|substitut|manual|estimated"), Quality.UNCERTAIN),
    (re.compile(r"unsicher|incertain|inciert|incert|onzeker|ersatzwert"), Quality.UNCERTAIN),
    (re.compile(r"stale"), Quality.STALE),
    (
        re.compile(r"bad|invalid|schlecht|ungültig|mauvais|(mal[oa]|ruim|cattiv[oa]|slecht|坏)$|плох|недостоверн"),
        Quality.BAD,
    ),
    (re.compile(r"(\w+_)?(fail(ed|ure)?|error|fehler|timeout|not_connected)$"), Quality.BAD),
)
_FLAGS = {Quality.GOOD: GOOD_FLAGS, Quality.UNCERTAIN: DOUBT_FLAGS, Quality.BAD: BAD_FLAGS}
_MODES = ("normal", "manual")  # as often an alarm's or a controller's state
_TRUTH = dict.fromkeys(("true", "yes", "wahr", "ja", "vrai", "verdadero"), "1")
_TRUTH |= dict.fromkeys(("false", "no", "falsch", "nein", "faux", "falso"), "0")
_CLASSIC_CODES = {*range(36), *range(64, 96), 192, 193, 194, 195, 216}  # those that the OPC DA standard defines
_OPC_CLASSIC = {0b11: Quality.GOOD, 0b01: Quality.UNCERTAIN}  # by bits 7 and 6
_OPC_UA = {0b00: Quality.GOOD, 0b01: Quality.UNCERTAIN}  # by bits 31 and 30


def is_quality(cell: str) -> bool:
    word = plain(tidy(cell))
    return word == "192" or any(pattern.match(word) for pattern, _ in _WORDS)


def is_warning(cell: str) -> bool:
    """Whether a cell says in words that a value is not good."""
    word = plain(cell)
    return word not in _MODES and any(pattern.match(word) for pattern, quality in _WORDS if quality != Quality.GOOD)


def are_qualities(cells: Sequence[str], loosely: bool = False) -> bool:
    """Whether these cells are qualities under whatever heading. A dead tag's values are all `Bad`, but never `Good`.

    `loosely` is for a column that cannot be a tag of its own, whose `OK` would be its value.
    """
    if "192" in cells:
        return all(cell.isdecimal() and int(cell) in _CLASSIC_CODES for cell in cells)
    if any(cell[:1].isdigit() for cell in cells):
        return False
    telling = [cell for cell in cells if len(cell) > 1 and is_quality(cell) and plain(cell) not in _MODES]
    return any(_GOOD.match(plain(cell)) for cell in cells) or (loosely and 2 * len(telling) > len(cells))


def _code(word: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        return int(word, 16)
    return int(found[1]) % 2**32 if (found := re.fullmatch(r"(-?\d{1,10})([.,]0+)?", word)) else None


class Qualities:
    """One quality column. 0 is good in OPC UA and bad in OPC Classic, so the column's other codes tell which.

    `option` is how the user names the column.
    """

    def __init__(self, heading: str, sample: Iterable[str], good: str | None, option: str) -> None:
        said = {stem(heading), *(stem(word) for word in words(heading))}
        self._is_confidence = not said.isdisjoint(("confidence", "percent", "pct"))
        self.flag = next(  # what a true under it means
            (
                quality
                for quality, names in _FLAGS.items()
                if not said.isdisjoint(names.split()) and "code" not in said and not self._is_confidence
            ),
            None,
        )
        self._good = good.strip().casefold() if good and self.flag in (None, Quality.GOOD) else None
        self._good = self._good or ("1" if self.flag == Quality.GOOD else None)
        self._sample = {tidy(cell).casefold() for cell in set(sample)}
        codes = {_code(cell) or 0 for cell in self._sample}
        self._classic = any(192 <= code < 256 for code in codes)
        self._ua = plain(heading).endswith(("statuscode", "status_code")) or any(code >> 30 for code in codes)
        self._is_opc, self._option = "opc" in plain(heading), option
        self.is_second = False  # beside a surer one, so that only its plain words count
        self._known: dict[str, Quality] = {}

    @property
    def sureness(self) -> tuple[bool, bool]:
        """Whether its first cells can be judged as they stand, and whether it says that they are OPC's."""
        try:
            judged = [self._judge(word) for word in self._sample if word]
        except InputError:
            return False, False
        return Quality.GOOD in judged or self._is_opc, self._is_opc

    @property
    def strange(self) -> set[str]:
        """The words that were taken as bad without saying so."""
        bad = (tidy(cell) for cell, quality in self._known.items() if quality == Quality.BAD)
        is_plain = self._good or self.flag
        return {word[:30] for word in bad if not (is_plain or is_quality(word) or _code(word.casefold()) is not None)}

    def read(self, cell: str) -> Quality:
        quality = self._known.get(cell)
        if quality is None:
            quality = self._judge(tidy(cell).casefold())
            if len(self._known) < 1000:
                self._known[cell] = quality
        return quality

    def _judge(self, word: str) -> Quality:
        code = _code(_TRUTH.get(word, word))
        if word in ("", "null") or word == self._good or (code is not None and code == _code(self._good or "")):
            return Quality.GOOD
        if code is None:
            unknown = Quality.GOOD if self.is_second else self.flag if self.flag == Quality.UNCERTAIN else Quality.BAD
            return next((quality for pattern, quality in _WORDS if pattern.match(word.replace(" ", "_"))), unknown)
        if self.flag in (Quality.UNCERTAIN, Quality.BAD):
            return self.flag if code else Quality.GOOD
        if self.is_second:
            return Quality.GOOD
        if self._good:
            return Quality.BAD
        if self._is_confidence and (100 in map(_code, self._sample) or code == 100):  # in percent; -1 is "no data"
            return Quality.GOOD if code == 100 else Quality.UNCERTAIN if 0 < code < 100 else Quality.BAD
        if self._ua and not self._classic:
            return _OPC_UA.get(code >> 30, Quality.BAD)
        if self._classic or 192 <= code < 256:
            return _OPC_CLASSIC.get(code >> 6 & 0b11, Quality.BAD)
        raise InputError(
            f'the quality "{word}" may mean good or bad. Add --good-quality with the code for good; '
            f'or, if it is no quality, --ignore "{self._option}".'
        )
