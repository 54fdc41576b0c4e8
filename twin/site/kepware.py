"""A row of Kepware's CSV export of a device's tags, as a tag of ours."""

import re
from collections.abc import Callable, Mapping

from connectors.errors import InputError

COLUMNS = (
    *("tag_name", "address", "data_type", "respect_data_type", "client_access", "scan_rate", "scaling"),
    *("raw_low", "raw_high", "scaled_low", "scaled_high", "scaled_data_type", "clamp_low", "clamp_high"),
    *("eng_units", "description", "negate_value"),
)
_TYPES = {
    "boolean": "bool",
    "short": "int16",
    "word": "uint16",
    "long": "int32",
    "dword": "uint32",
    "llong": "int64",
    "qword": "uint64",
    "float": "float32",
    "double": "float64",
    "bcd": "bcd16",
    "lbcd": "bcd32",
}
RANGES = {"raw_range": ("raw_low", "raw_high"), "range": ("scaled_low", "scaled_high")}


def is_export(columns: list[str]) -> bool:
    return {"tag_name", "address", "data_type"} <= set(columns) and "type" not in columns


def through_kepware(row: Mapping[str, str], prefix: str) -> dict[str, object]:
    """Read from Kepware's own OPC UA server, which has done the scaling."""
    if row.get("data_type", "").lower() in ("string", "date") or "array" in row.get("data_type", "").lower():
        raise InputError(f"a {row['data_type']} is not one number.")
    return {"address": prefix + row["tag_name"], "unit": row.get("eng_units", "")}


def from_device(row: Mapping[str, str], number: Callable[[str], float]) -> dict[str, object]:
    """Read from the Modbus device itself, as Kepware does. Raises InputError for what has no equal here."""
    address = re.fullmatch(r"(\d+)(?:\.(\d{1,2}))?", row.get("address", ""))
    if not address:
        raise InputError(f'"{row.get("address", "")}" is not a Modbus address of one number.')
    written = row.get("data_type", "default").lower()
    if written == "default":
        written = "word" if address[1].startswith(("3", "4")) else "boolean"
    if written not in _TYPES:
        raise InputError(f'"{row["data_type"]}" is not a data type that can be read. These are: {", ".join(_TYPES)}.')
    tag: dict[str, object] = {"address": address[1], "type": _TYPES[written], "unit": row.get("eng_units", "")}
    return tag | ({"bit": int(address[2])} if address[2] else {}) | _scaling(row, number)


def _scaling(row: Mapping[str, str], number: Callable[[str], float]) -> dict[str, object]:
    kind = row.get("scaling", "none").lower()
    if kind == "none":
        return {}
    if kind != "linear":
        raise InputError(f'"{row["scaling"]}" scaling is not linear. Read this tag through Kepware, with prefix.')
    raw, scaled = ([number(row.get(column, "")) for column in columns] for columns in RANGES.values())
    negated = row.get("negate_value", "0").lower() in ("1", "true", "yes")
    return {"raw_range": raw, "range": [-end for end in scaled] if negated else scaled}
