"""Keys whose names are also common headings in other tools' tag lists, where they mean something else."""

import re
from collections.abc import Sequence

COMMON_WORDS = frozenset({"accuracy", "deadband", "index", "bits", "states", "good", "quality_path", "quality_tag"})
_FORMS = {
    "accuracy": r"(\u00b1|\+/-)?\s*[\d.,]+\s*(%|(?!.*\b(FS|F\.S\.|span|of)\b)[^\d\s.,%][^%]*)",
    "states": r"\{?[^=:;,|]+[=:]\s*(-?\d|true|false).*",
    "bits": r"\[?\d{1,2}([\s,;|]+\d{1,2})+\]?",
    "index": r"\[?\d+([\s,;|]+\d+)*\]?|\d+\.0",
}
_FORMS["deadband"] = _FORMS["accuracy"]


def is_remark(column: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether a file's column has one of these names, and no cell of it holds what the key of that name takes."""
    if column not in COMMON_WORDS:
        return False
    cells = [row[columns.index(column)] for row in rows]
    if not any(re.fullmatch(_FORMS.get(column, ".*"), cell[:200], re.IGNORECASE) for cell in cells if cell):
        return True
    if column == "deadband":  # shares of a span, where some row gives no span
        spans = [at for at, name in enumerate(columns) if name.endswith("range")]
        stated = [(cell, row) for cell, row in zip(cells, rows, strict=True) if cell]
        return all("%" in cell for cell, _ in stated) and not all(any(row[at] for at in spans) for _, row in stated)
    if column == "good":
        return not {"quality_path", "quality_tag"} & set(columns)
    if column == "index":  # which numbers the rows, unless some go without, or several take from one OPC UA node
        nodes = [row[columns.index("address")] for row in rows] if "address" in columns else []
        return not any("=" in each for each in nodes) or (all(cells) and len(set(nodes)) == len(nodes))
    return False
