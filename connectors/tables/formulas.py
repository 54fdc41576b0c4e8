"""Whether a workbook may hold formulas that were never worked out, as in one that a script wrote."""

import re
import zipfile

_FORMULA = re.compile(rb"[<:]f[ >/]")
_BLOCK = 1 << 20  # bytes


def stand_ins(book: zipfile.ZipFile) -> tuple[int | None, ...]:
    """What such a formula would show: no value, or 0 where the workbook asks to be worked out on opening."""
    names = book.namelist()
    if not any(_holds(book, name, _FORMULA) for name in names if "worksheets/" in name and name.endswith(".xml")):
        return ()
    asks = re.compile(rb'fullCalcOnLoad="(1|true)"')
    return (None, 0) if any(_holds(book, name, asks) for name in names if name.endswith("workbook.xml")) else (None,)


def _holds(book: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with book.open(name) as member:
        tail = b""
        while block := member.read(_BLOCK):
            if pattern.search(tail + block):
                return True
            tail = block[-32:]
    return False
