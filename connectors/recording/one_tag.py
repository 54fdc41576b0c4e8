"""Making sure that a file which is named after one tag holds no other."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from connectors.errors import InputError
from connectors.recording.hints import names_a_place
from connectors.tables import Heading, plain
from connectors.tables.header import tidy

_NAMING = r"tag|point|signal|sensor|variable|instrument|channel|descr|messstelle"
_TITLE = re.compile(rf"[#/ ]*(?:(?:{_NAMING})\w*(?: name)?|name)[ :=]+(.+)", re.IGNORECASE)
_APART = "Give each tag as its own file."


def holds_names(heading: Heading, column: Sequence[str], is_tag: Callable[[str], bool]) -> bool:
    """Whether a column seems to say, in every row, which instrument the value is from."""
    is_naming = bool(re.search(rf"{_NAMING}|^(var_?)?(id|name)$", plain(heading.name)))
    is_naming = is_naming or names_a_place(heading.name)
    if not all(re.search(r"[^\W\d_]", cell) for cell in column):
        return is_naming and 2 * len(set(column)) <= len(column)  # a row's own number never repeats
    return is_naming or all(is_tag(cell) or re.fullmatch(r"[A-Za-z]\S*\d\d\S*", cell) for cell in column)


class OneTag:
    """Watches the rows for the signs of a second tag: another name, or times that start over.

    `labels` are the headings of the columns that hold names, by position.
    """

    def __init__(self, titles: Sequence[str], labels: Mapping[int, str], is_tag: Callable[[str], bool]) -> None:
        self._labels, self._is_tag = labels, is_tag
        self._named: dict[int, str] = {}
        self._titles = {plain(title) for title in titles}
        self._new_title = ""
        self._low, self._high = math.inf, -math.inf
        self._earlier = (math.inf, -math.inf)  # the span of the rows above the last line of text
        self._last = math.nan
        self._turn = 0  # the first row whose time lies among those before it

    def pass_over(self, cells: Sequence[str]) -> None:
        """Take note of a row without a time."""
        text = " ".join(filter(None, map(tidy, cells)))
        if math.isnan(self._last):
            self._titles.add(plain(text))
        elif text:
            if plain(text) not in self._titles and (_TITLE.fullmatch(text) or self._is_tag(text.lstrip("# "))):
                self._new_title = text
            if not self._turn:
                self._earlier = self._low, self._high

    def check(self, number: int, time: float, cells: Sequence[str]) -> None:
        if self._new_title:
            raise InputError(f'another tag seems to begin here, under "{self._new_title[:80]}". {_APART}')
        for at in self._labels:
            if cells[at] != self._named.get(at):
                self._check_name(at, tidy(cells[at]))
        if time > self._high:
            self._high = time
            if time < self._low:
                self._low = time
        elif time < self._low:
            self._low = time
        elif time != self._last:
            if self._earlier[0] <= time <= self._earlier[1]:
                raise InputError(f"the times start over under a title or header, as where tags are stacked. {_APART}")
            self._turn = self._turn or number
        self._last = time

    def _check_name(self, at: int, name: str) -> None:
        if name and plain(first := self._named.setdefault(at, name)) != plain(name):
            raise InputError(
                f'"{self._labels[at]}" names both "{first}" and "{name}", but the file is read as one tag. '
                f'Add --tag-column "{at + 1}"; or, if these are not tags, --ignore "{at + 1}".'
            )

    def notes(self) -> Iterator[str]:
        if self._turn:
            yield f"its times turn back at row {self._turn}. Check that it holds only one tag."
