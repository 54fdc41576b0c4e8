"""A section of a TOML file, and how it reports its faults.

`twin.site.loader.load_toml` reads a file against a `Section`. A validator says what is wrong by raising
`InputError` or `ValueError` with the mend; the loader adds the file and the place.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from connectors.tables import plain
from connectors.tables.reading import TableReading
from models.constants import STANDARD_ATMOSPHERE
from models.line import Line
from models.signals import Dimension
from twin.site.suggestions import nearest
from twin.site.units import Measure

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


class Series(NamedTuple):
    """A table's column in SI, with None for a blank."""

    name: str
    dimension: Dimension | None
    values: Sequence[float | None]


class TableAsRead(NamedTuple):
    """A survey or a curve: how it was read, and its numbers. The others are a function of the first series."""

    key: str
    reading: TableReading
    series: list[Series]


@dataclass
class FileContext:
    """What validators know of the file that is being read, and what they note about it."""

    folder: Path = Path()
    atmosphere: float = STANDARD_ATMOSPHERE
    density: float | None = None  # of the file's own fluid
    tables: list[TableAsRead] = field(default_factory=list)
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
