"""The kinds of value that a tag's keys take, in TOML or in a table's cell."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from connectors.errors import InputError
from connectors.tags import Code, as_code
from twin.site.section import Fault

_SEPARATOR = re.compile(r"\s*(?:[;|\n]|,(?!\d+\s*(?:[;|]|$)))\s*")  # not a decimal comma


def _text(value: object) -> object:
    return str(value).strip() if isinstance(value, str | int) and not isinstance(value, bool) else value


def _listed(value: object) -> list[object]:
    if isinstance(value, str):
        return [part for part in re.split(r"\s*[;|,]\s*", value.strip("[]() ")) if part]
    return list(value) if isinstance(value, list | tuple) else [value]


def _whole_numbers(value: object) -> object:
    return [part for each in _listed(value) for part in (each.split() if isinstance(each, str) else [each])]


def _code(value: object) -> Code:
    code = as_code(value.strip("\"' ") if isinstance(value, str) else value)
    if code is None or code == "" or code != code:
        raise InputError("a code is a number, true, false or a word.")
    return code


def _states(value: object) -> object:
    """`{ 0 = 0, 2 = 1 }`, or in a cell `0=0; 2=1`."""
    pairs: list[tuple[object, ...]] = list(value.items()) if isinstance(value, dict) else []
    if isinstance(value, str):
        pairs = [tuple(re.split(r"\s*[=:]\s*", part)) for part in _SEPARATOR.split(value.strip("{} ")) if part]
    states = {_code(pair[0]): _state_value(pair[1]) for pair in pairs if len(pair) == 2}
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("write each code with its value, as in { 0 = 0, 1 = 0, 2 = 1 }.")
    if len(states) < len(pairs):
        raise InputError("a code is given twice.")
    return tuple(states.items())


def _state_value(value: object) -> float:
    number = as_code(value)
    if isinstance(number, str) and re.fullmatch(r"-?\d{1,15}[.,]\d{1,15}", number):
        number = float(number.replace(",", "."))
    if not isinstance(number, int | float) or not abs(number) < 1e15:
        raise InputError(f"a state's value is a number in the tag's unit, or true or false, and not {value!r:.40}.")
    return float(number)


def _invalid_codes(value: object) -> object:
    """NaN and the infinities are always bad, and need no code."""
    codes = value if isinstance(value, list | tuple) else [value]
    return [code for code in codes if not isinstance(code, float) or math.isfinite(code)]


def two_ends(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("this should be two numbers, as in [4000, 20000].")
    return value


Text = Annotated[str, BeforeValidator(_text)]
Amount = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, float) else _text(value))]
Bit = Annotated[int, Field(ge=0, le=63)]
Bits = Annotated[tuple[Bit, ...], BeforeValidator(_whole_numbers)]
Index = Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(_whole_numbers)]
States = Annotated[tuple[tuple[int | float | str, float], ...], BeforeValidator(_states)]
Codes = Annotated[tuple[int | float | str, ...], BeforeValidator(lambda value: list(map(_code, _listed(value))))]
InvalidCodes = Annotated[tuple[int | float, ...], BeforeValidator(_invalid_codes)]
DeviceId = Annotated[int, Field(ge=0, le=255)]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
WireType = Literal[
    "bool", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bcd16", "bcd32"
]


def faults_in(**checks: Callable[[], object]) -> Iterable[Fault]:
    """What each check raises, at the key that names it."""
    for key, check in checks.items():
        try:
            check()
        except InputError as error:
            yield Fault((key,), str(error))
