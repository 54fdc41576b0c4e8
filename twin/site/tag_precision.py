"""A tag's `accuracy` and `deadband`: each a difference in the signal's dimension, or a share of its span."""

from typing import NamedTuple

from connectors.errors import InputError
from models.line import Line
from models.signals import Dimension
from twin.site.unit_names import USUAL
from twin.site.units import Measure, parse_quantity, signal_conversion, split_quantity, within_reason

_SHARES = (Dimension.FRACTION, Dimension.SPEED)


class Tolerance(NamedTuple):
    """One of the two: a difference in SI, or a share of the reading."""

    absolute: float | None = None
    relative: float | None = None


def is_percentage(text: str | None) -> bool:
    return text is not None and text.rstrip().endswith("%")


def read_tolerance(text: str, line: Line, signal: str, dimension: Dimension, span: float | None) -> Tolerance:
    """`span` is in SI. A signal that is itself a share spans 100 % unless it says otherwise."""
    if dimension is Dimension.STATE:
        raise InputError("a state is exact. Remove this.")
    number, unit = split_quantity(text.removeprefix("\u00b1").removeprefix("+/-"), dimension)
    if within_reason(number, text) < 0:
        raise InputError("this must not be negative.")
    if unit == "%":
        if number > 100:
            raise InputError('this must lie between "0 %" and "100 %".')
        span = span or (1.0 if dimension in _SHARES else None)
        return Tolerance(number / 100 * span) if span else Tolerance(relative=number / 100)
    if dimension is Dimension.NUMBER or number == 0:
        return Tolerance(number)
    if not unit:
        raise InputError(f'{text} has no unit. Write it like "{text} {USUAL[dimension][0]}" or "{text} %".')
    if dimension is Dimension.TEMPERATURE:
        return Tolerance(parse_quantity(f"{number!r} {unit}", Measure.TEMPERATURE_DIFFERENCE))
    return Tolerance(number * signal_conversion(line, signal, unit).scale)
