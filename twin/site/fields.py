"""The kinds of value in a TOML file. Quantities are written with a unit, and held in SI."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    AllowInfNan,
    BeforeValidator,
    ValidationInfo,
    model_validator,
)

from connectors.errors import InputError
from models.signals import Dimension
from twin.site.section import UNREAD, Section, Written, context_of
from twin.site.units import Measure, needs_density, parse_quantity, split_quantity, within_reason


class Derived(float):
    """A quantity in SI that was worked out from the rest of the file, and stands in for a written one."""


def quantity(dimension: Dimension | Measure) -> BeforeValidator:
    """Reads a number with a unit of `dimension`: `Annotated[float, quantity(...)]`."""

    def read(value: object, info: ValidationInfo) -> float:
        if value is UNREAD:
            return math.nan
        if isinstance(value, Derived):
            return float(value)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError("this should be one number with its unit, in quotes.")
        context = context_of(info)
        si = parse_quantity(str(value), dimension, atmosphere=context.atmosphere, density=context.density)
        _refuse_impossible(str(value), si, dimension, context.atmosphere)
        if not needs_density(split_quantity(str(value), dimension)[1], dimension):  # no unit to show values in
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
Volume = Annotated[_Float, quantity(Dimension.VOLUME), Positive]
Concentration = Annotated[_Float, quantity(Dimension.CONCENTRATION), NotNegative]
HeatTransfer = Annotated[_Float, quantity(Measure.HEAT_TRANSFER), NotNegative]
SpecificHeat = Annotated[_Float, quantity(Measure.SPECIFIC_HEAT)]
Frequency = Annotated[_Float, quantity(Measure.FREQUENCY), Positive]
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
