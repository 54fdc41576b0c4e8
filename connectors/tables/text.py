"""Opening a person's file, and finding its encoding."""

import codecs
import io
import logging
import re
from pathlib import Path

from connectors.errors import InputError

HEAD_BYTES = 1 << 16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A long file may begin as plain ASCII, and only later show that it is not UTF-8.
LENIENT = "pipetwin-cp1252"
codecs.register_error(LENIENT, _as_windows)


def open_file(path: Path) -> io.BufferedReader:
    try:
        return io.BufferedReader(io.FileIO(path), HEAD_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None


def find_encoding(path: Path, head: bytes, given: str | None = None) -> str:
    """By the byte-order mark, else as `given`, else by the look of the first bytes.

    Code pages agree on digits, so the wrong one can spoil a name or a unit, which is then refused, but not a number.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        try:
            b"    ".decode(given, "ignore")
        except (LookupError, ValueError):
            raise InputError(f'"{given}" is not an encoding. Name one such as utf-8, cp1252 or cp1251.') from None
        return given
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0"))) > 1 + len(head) / 100 or head.startswith(b"%PDF"):
        raise InputError(f"{path}: this is not a text file. Check the name, or save it as text.")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    undecoded = text.count("\ufffd") - head.count("\ufffd".encode())  # an earlier program may have left its own marks
    if 2 * undecoded <= len(re.findall(r"[^\x00-\x7f]", text)):
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{3}", head):  # Western text has only an accent here and there
        return "cp1252"
    encoding = "cp1252" if re.search(rb"[\x80-\xa7\xa9-\xaf\xb4-\xb7\xbb-\xbe]", head) else "cp1251"
    logging.getLogger("pipetwin").warning(
        f"{path} does not say its encoding, and was read as {encoding}. If names look wrong, save it as UTF-8."
    )
    return encoding


def read_text(path: Path, most_bytes: int) -> str:
    """A whole small file, with `\\n` ending its lines."""
    with open_file(path) as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {most_bytes / 1e6:g} MB. Check the name.")
    text = content.decode(find_encoding(path, content), LENIENT)
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")
