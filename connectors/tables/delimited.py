"""The rows of a CSV file, whatever its separator."""

import csv
import io
import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.tables.header import MOST_BLANK_ROWS, TITLE_ROWS, Vocabulary, find_header
from connectors.tables.text import HEAD_BYTES, LENIENT, find_encoding

LONGEST_LINE = 4_000_000  # characters
SPACES = " "
_BLANK = re.compile(r'[\s,;|"]*')
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # a comma is often a decimal mark, so it gives way to the others


def delimited_rows(
    path: Path, file: "io.BufferedReader[Any]", encoding: str | None, vocabulary: Vocabulary, largest: int
) -> tuple[str, Iterator[list[str]]]:
    """The separator, and the cells of each line."""
    text = io.TextIOWrapper(file, find_encoding(path, file.peek(HEAD_BYTES), encoding), LENIENT)
    lines = itertools.chain.from_iterable(_blocks(path, text, largest))
    top = list(itertools.islice(lines, TITLE_ROWS))
    if top and (declared := re.fullmatch(r'"?sep=(.)"?\s*', top[0], re.IGNORECASE)) and declared[1] in _SEPARATORS:
        separator, top[0] = declared[1], "\n"
    else:
        filled = [line for line in top if not _BLANK.fullmatch(line)]
        while len(filled) < 10 and len(top) < MOST_BLANK_ROWS and (line := next(lines, "")):
            top.append(sys.intern(line) if _BLANK.fullmatch(line) else line)
            filled += [] if _BLANK.fullmatch(line) else [line]
        separator = _find_separator(filled, vocabulary)
    return separator, _split(itertools.chain(top, lines), separator)


def _blocks(path: Path, text: io.TextIOWrapper, largest: int) -> Iterator[io.StringIO]:
    """Whole lines, a block at a time, so that a file without line ends cannot fill the memory."""
    size = 0
    while block := text.read(HEAD_BYTES):
        rest = text.readline(LONGEST_LINE)
        if len(rest) == LONGEST_LINE:
            raise InputError(f"{path}: a line is longer than the limit of {LONGEST_LINE:,} characters.")
        if (size := size + len(block) + len(rest)) > largest:
            raise InputError(f"{path}: its text is larger than the limit of {largest // 10**6:,} MB.")
        yield io.StringIO(block + rest)
    text.detach()  # or it would close the file


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        # A unit in brackets stays with its name, and a time of day with its date.
        return (re.split(r"\s+(?![\s\[(])(?:(?<!\d )|(?!\d\d?:\d\d))", line.strip()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(top: list[str], vocabulary: Vocabulary) -> str:
    """The one that lays bare the most known names, of those that split most lines."""
    found, is_marked = {}, False
    for separator in _SEPARATORS:
        try:
            rows = list(_split(top, separator))
        except csv.Error:
            continue
        if split := sum(len(row) > 1 for row in rows):
            header = find_header(rows, vocabulary)
            found[separator] = split, header.recognised
            is_marked |= separator != SPACES and len(header.headings) == len(rows[-1]) > 1
    if len(found) > 1:
        spaced = found.pop(SPACES, None)
        if spaced and not is_marked and spaced[1] > max(1, *(known for _, known in found.values())):
            return SPACES
    most = max((split for split, _ in found.values()), default=0)
    likely = [each for each, (split, known) in found.items() if known > 1 or 2 * split > most]
    return max(likely, key=lambda each: found[each][1] if found[each][1] > 1 else 0, default=",")
