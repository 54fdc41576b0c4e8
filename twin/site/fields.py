"""What the sections of a TOML file are made of. Quantities are written with a unit, and held in SI.

`twin.site.loader.load_toml` reads a file against a `Section`. A validator says what is wrong by raising
`InputError` or `ValueError` with the mend; the loader adds the file and the place.
"""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from connectors.errors import InputError
from connectors.tables import plain
from models.constants import STANDARD_ATMOSPHERE
from models.line import Line
from models.signals import Dimension, line_signals
from twin.site.units import Measure, parse_quantity, within_reason

Place = tuple[str | int, ...]
S = TypeVar("S")

# Stands in for a value already reported as wrong, so that the rest can still be checked. A quantity reads it as NaN.
UNREAD = object()


class Fault(NamedTuple):
    """What is wrong and the mend, at keys and indexes counted from the section that reports it."""

    place: Place
    message: str


class Written(NamedTuple):
    """A quantity as the file has it, and in SI."""

    key: str
    text: str
    dimension: Dimension | Measure
    value: float


@dataclass
class FileContext:
    """What validators know of the file that is being read, and what they note about it."""

    folder: Path = Path()
    atmosphere: float = STANDARD_ATMOSPHERE
    quantities: list[Written] = field(default_factory=list)
    row_places: dict[str, list[str]] = field(default_factory=dict)  # by key: where each row of a table file stands
    notes: list[str] = field(default_factory=list)  # what was assumed; the loader logs them
    salvage: bool = False  # the faults are known: read what can be read, for the cross-checks
    lost: set[str] = field(default_factory=set)  # keys whose sections salvage left out, which would mislead checks


class Stray(NamedTuple):
    """Takes the place of an unknown key's value, so that its error can offer the `known` keys."""

    known: tuple[str, ...]


def context_of(info: ValidationInfo) -> FileContext:
    return info.context if isinstance(info.context, FileContext) else FileContext()


class Section(BaseModel):
    """A TOML table. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: object, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        context = context_of(info)
        data = {} if data is UNREAD else data
        if not isinstance(data, dict):
            return handler(data)
        known = _keys(cls)
        data = {key: _as_chosen(cls, key, value) for key, value in data.items()}
        if context.salvage:
            return _salvage(data, known, handler, context)
        return handler({key: value if key in known else Stray(known) for key, value in data.items()})

    def values_except(self, *keys: str) -> dict[str, Any]:
        """The other values by key, to hand to a dataclass whose fields have the same names."""
        return {key: value for key, value in self if key not in keys}

    def self_check(self) -> Iterable[Fault]:
        """What is wrong between this section's own keys. As `cross_check`, but it needs no line."""
        return ()

    def cross_check(self, line: Line) -> Iterable[Fault]:
        """What is wrong in view of the line. It is called on every section of a file, however deep.

        When the file has other faults, a quantity here or in `line` may be NaN: test for what is wrong
        (`at > line.length`), so that NaN passes.
        """
        return ()


def one_of(section: Section, *keys: str, required: bool = True) -> Iterator[Fault]:
    """The fault, if a section gives more than one of `keys`, or none where one is `required`."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1:
        yield Fault((given[1],), f"{given[0]} is given too, and they say the same thing. Remove one.")
    elif required and not given:
        yield Fault((), f"{keys[0]} is missing. Add it, or {' or '.join(keys[1:])}.")


@cache
def _keys(section: type[Section]) -> tuple[str, ...]:
    return tuple(each.alias or name for name, each in section.model_fields.items())


def _as_chosen(section: type[Section], key: str, value: object) -> object:
    """A word from a key's list of choices, in whatever letter case it was typed."""
    return (
        _choices(section, key).get(plain(value), value) if isinstance(value, str) and key in _keys(section) else value
    )


@cache
def _choices(section: type[Section], key: str) -> dict[str, str]:
    def words(kind: object) -> list[str]:
        if isinstance(kind, type) and issubclass(kind, StrEnum):
            return list(kind)
        return [kind] if isinstance(kind, str) else [word for part in get_args(kind) for word in words(part)]

    field = section.model_fields.get(key)
    return {plain(word): word for word in words(field.annotation if field else None)}


def _salvage(data: dict[str, Any], known: tuple[str, ...], validate: Callable[[Any], S], context: FileContext) -> S:
    """Take a misspelt key for the nearest, a wrong quantity for NaN, and any other wrong value for its default."""
    kept = {nearest(key, known): value for key, value in data.items() if key not in known}
    kept = {key: value for key, value in (kept | data).items() if key in known}
    for attempt in ("unread", "default"):
        try:
            return validate(kept)
        except ValidationError as error:
            wrong = {str(each["loc"][0]) for each in error.errors() if each["loc"]}
        if attempt == "unread":
            context.lost |= {key for key in wrong if _holds_sections(kept.get(key))}
            kept |= dict.fromkeys(wrong, UNREAD)
        else:
            kept = {key: value for key, value in kept.items() if key not in wrong}
    return validate(kept)


def _holds_sections(value: object) -> bool:
    entries = value.values() if isinstance(value, dict) and "file" not in value else value
    return isinstance(entries, Iterable) and any(isinstance(entry, dict) for entry in entries)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The one of `known` that `word` is most likely a slip for."""
    by_folded = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or else lists them."""
    names = list(known)
    if close := nearest(word, names):
        return f'Did you mean "{close}"?'
    return f"Choose from {', '.join(names[:25])}{' ...' if len(names) > 25 else '.'}" if names else "There are none."


def signal_fault(line: Line, name: str, *, measured: bool = False) -> str | None:
    """Why `name` is no signal of the line (or none that can be `measured`), with the mend; None if it is one."""
    if re.fullmatch(r"aux\.\S.*", name):
        return None
    signals = line_signals(line)
    if name not in signals:
        usable = (each for each, signal in signals.items() if signal.measurable or not measured)
        return f'"{name}" is not a signal of this line. {suggestion(name, usable)}'
    if measured and not signals[name].measurable:
        return f'"{name}" is worked out by the twin, not measured. To record it, name it "aux.{name}".'
    return None


def quantity(dimension: Dimension | Measure) -> BeforeValidator:
    """Reads a number with a unit of `dimension`: `Annotated[float, quantity(...)]`."""

    def read(value: object, info: ValidationInfo) -> float:
        if value is UNREAD:
            return math.nan
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError("this should be one number with its unit, in quotes.")
        context = context_of(info)
        si = parse_quantity(str(value), dimension, atmosphere=context.atmosphere)
        _refuse_impossible(str(value), si, dimension, context.atmosphere)
        context.quantities.append(Written(info.field_name or "", str(value), dimension, si))
        return si

    return BeforeValidator(read)


def _refuse_impossible(text: str, value: float, dimension: Dimension | Measure, atmosphere: float) -> None:
    floors: dict[str, tuple[float, str]] = {
        Dimension.PRESSURE: (-atmosphere, "a perfect vacuum"),
        Measure.ABSOLUTE_PRESSURE: (0.0, "a perfect vacuum"),
        Dimension.TEMPERATURE: (0.0, "absolute zero"),
        Dimension.DURATION: (0.0, "zero"),
    }
    if dimension in floors and value < floors[dimension][0]:
        raise InputError(f'"{text}" is below {floors[dimension][1]}. Check the sign and the unit.')
    if dimension == Dimension.FRACTION and value > 2 and "%" not in text:
        raise InputError(f'{text} without a unit means {value * 100:g} %. Write "{text} %" if that is what you mean.')


def between(low: str, high: str, dimension: Dimension | Measure) -> AfterValidator:
    """Refuses what no real line has, which most often means the wrong unit."""
    least, most = parse_quantity(low, dimension), parse_quantity(high, dimension)
    message = f"this must lie between {low} and {high}. Check the number and its unit."
    return _bound(lambda value: value < least or value > most, message)


def _bound(is_wrong: Callable[[float], bool], message: str) -> AfterValidator:
    def check(value: float | None) -> float | None:
        if value is not None and is_wrong(value):
            raise InputError(message)
        return value

    return AfterValidator(check)


# As in `Annotated[Duration, Positive]`.
Positive = _bound(lambda value: value <= 0, "this must be more than zero.")
NotNegative = _bound(lambda value: value < 0, "this must not be negative.")
_Share = _bound(lambda value: value < 0 or value > 1, 'this must lie between "0 %" and "100 %".')


def _number(value: object) -> float:
    if value is UNREAD:
        return math.nan
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+(\.\d+)?([eE][-+]?\d+)?\s*", value):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError("this should be a plain number, without a unit.")
    return within_reason(float(value), str(value))


_Float = Annotated[float, AllowInfNan(True)]

Number = Annotated[_Float, BeforeValidator(_number)]
Length = Annotated[_Float, quantity(Dimension.DISTANCE)]
Head = Annotated[_Float, quantity(Dimension.HEAD)]  # also levels and elevations
Diameter = Annotated[_Float, quantity(Dimension.DIAMETER)]  # also walls and roughness
Duration = Annotated[_Float, quantity(Dimension.DURATION)]  # never negative
Pressure = Annotated[_Float, quantity(Dimension.PRESSURE)]  # gauge
AbsolutePressure = Annotated[_Float, quantity(Measure.ABSOLUTE_PRESSURE)]
PressureDifference = Annotated[_Float, quantity(Dimension.PRESSURE_DIFFERENCE)]
Flow = Annotated[_Float, quantity(Dimension.FLOW)]
Velocity = Annotated[_Float, quantity(Dimension.VELOCITY)]
Temperature = Annotated[_Float, quantity(Dimension.TEMPERATURE)]
Density = Annotated[_Float, quantity(Dimension.DENSITY), Positive]  # also "0.85 SG" and "35 API"
Area = Annotated[_Float, quantity(Measure.AREA)]
Rotation = Annotated[_Float, quantity(Measure.ROTATION), Positive]  # rad/s
Inertia = Annotated[_Float, quantity(Measure.INERTIA), Positive]
DataSize = Annotated[_Float, quantity(Measure.DATA_SIZE), Positive]  # bytes
Fraction = Annotated[_Float, quantity(Dimension.FRACTION), _Share]  # "5 %" or 0.05
Ratio = Annotated[_Float, quantity(Dimension.FRACTION)]  # a fraction that may be negative or pass 100 %


def _name(text: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", text):
        mended = re.sub(r"[^\w-]+", "-", text).strip("-")[:64] or "A1"
        raise InputError(
            f'"{text}" cannot be part of a signal\'s name. Use letters, digits, - and _, as in "{mended}".'
        )
    return text


Name = Annotated[str, AfterValidator(_name)]


def resolve_path(value: object, info: ValidationInfo) -> Path:
    """A path as written in the file, which counts from the file's own folder."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise InputError("this should be the path of a file, in quotes.")
    written = os.path.expanduser(str(value).strip())
    path = context_of(info).folder / written
    return path if os.path.exists(path) else context_of(info).folder / written.replace("\\", "/")


RelativePath = Annotated[Path, BeforeValidator(resolve_path)]  # need not exist yet


class Secret(Section):
    """Where a secret is kept: `{ env = "NAME" }` or `{ file = "path" }`. It is read only when it is needed."""

    env: str | None = None
    file: RelativePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_written_out(cls, value: object) -> object:
        if not isinstance(value, dict | Secret):
            raise InputError('a secret does not belong in this file. Write { env = "NAME" } or { file = "path" }.')
        return value

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise InputError("give either env or file.")
        return self

    def reveal(self) -> str:
        if self.file is None:
            if not (value := os.environ.get(self.env or "")):
                raise InputError(f"the environment variable {self.env} is not set. Set it to the secret.")
            return value
        try:
            return self.file.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise InputError(f"cannot read the secret in {self.file}: {error.strerror}.") from None
        except UnicodeError:
            raise InputError(f"the secret in {self.file} is not UTF-8 text. Save it as such.") from None
