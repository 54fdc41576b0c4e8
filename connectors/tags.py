"""A tag: where one signal is found on a source, and how its raw number becomes SI."""

import re
from dataclasses import dataclass
from math import isfinite, nan

from connectors.sample import Quality

# NAMUR NE 43 as shares of a 4-20 mA span: a loop measures from 3.8 to 20.5 mA, and has failed at 3.6 or 21.
_MEASURING = (-0.2 / 16, 16.5 / 16)
_FAILED = (-0.4 / 16, 17 / 16)
_FLOAT32_PRECISION = 2.0**-24
_TRUTHS = {"true": 1, "false": 0}

Code = float | str


def as_code(value: object) -> Code | None:
    """One form for a state's or a flag's code, however it is written.

    >>> [as_code(each) for each in (2.0, "0x10", True, "False", " Running", [1])]
    [2, 16, 1, 0, 'running', None]
    """
    if isinstance(value, str):
        text = value.strip().casefold()
        if re.fullmatch(r"-?\d{1,20}", text, re.ASCII):
            return int(text)
        return int(text, 0) if re.fullmatch(r"0x[0-9a-f]{1,16}|0b[01]{1,64}", text) else _TRUTHS.get(text, text)
    if isinstance(value, int | float):
        return int(value) if value % 1 == 0 else value
    return None


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """raw * scale + offset is in the tag's unit; that, times `si_factor` plus `si_offset`, is SI.

    `raw_range` is the span of the instrument's loop, `invalid` its codes for "no value". A `state` is 0 or 1, and a
    `measurement` is never true or false. `bits` make a number of some of a word's bits, the first the least
    significant. `states` pairs each code with its value in the tag's unit.
    """

    scale: float = 1.0
    offset: float = 0.0
    si_factor: float = 1.0
    si_offset: float = 0.0
    raw_range: tuple[float, float] | None = None
    invalid: tuple[float, ...] = ()
    state: bool = False
    measurement: bool = False
    bits: tuple[int, ...] = ()
    states: tuple[tuple[Code, float], ...] = ()

    def in_unit(self, raw: float) -> float:
        return raw * self.scale + self.offset

    def to_raw(self, value: float) -> float:
        """The raw number that stands for an SI value."""
        return ((value - self.si_offset) / self.si_factor - self.offset) / self.scale

    def judge(self, raw: float | str, bit: int | None = None) -> tuple[float, Quality, str | None]:
        """The SI value of `raw` or of one of its bits, its quality, and the reason when that is not good."""
        if isinstance(raw, str):
            return self._look_up(raw)
        if self.invalid and any(_is_code(raw, code) for code in self.invalid):
            return nan, Quality.BAD, f'{raw:g} is the code for "no value"'
        if bits := self.bits if bit is None else (bit,):
            if raw % 1 != 0:
                return nan, Quality.BAD, f"{raw} is not a whole number, so it has no bit {bits[0]}"
            raw = sum((int(raw) >> each & 1) << place for place, each in enumerate(bits))
        if self.states:
            return self._look_up(raw)
        if self.measurement and isinstance(raw, bool):
            return nan, Quality.BAD, f"the value is {str(raw).lower()}, not a number"
        value = (raw * self.scale + self.offset) * self.si_factor + self.si_offset
        if not isfinite(value):
            return nan, Quality.BAD, f"the value is {raw}"
        if self.state and value not in (0.0, 1.0):
            return nan, Quality.BAD, f"{raw:g} is not a state, 0 or 1; for a status word, give the bit"
        if self.raw_range:
            low, high = self.raw_range
            share = (raw - low) / (high - low)
            if not _FAILED[0] < round(share, 6) < _FAILED[1]:
                return nan, Quality.BAD, f"{raw:g} is outside the raw range, {low:g} to {high:g}: the loop has failed"
            if not _MEASURING[0] < round(share, 6) < _MEASURING[1]:
                return value, Quality.UNCERTAIN, f"{raw:g} is past the raw range, {low:g} to {high:g}: saturated"
        return value, Quality.GOOD, None

    def _look_up(self, raw: float | str) -> tuple[float, Quality, str | None]:
        code = as_code(raw)
        for known, value in self.states:
            if known == code:
                return value * self.si_factor + self.si_offset, Quality.GOOD, None
        return nan, Quality.BAD, f"{code!r:.40} is none of the tag's states"


def _is_code(raw: float, code: float) -> bool:
    """A code such as -999.9 arrives as the nearest float32."""
    return raw == code or (isinstance(raw, float) and abs(raw - code) <= abs(code) * _FLOAT32_PRECISION)


@dataclass(frozen=True, kw_only=True)
class Tag:
    """`name` is the plant's own name for the point, as a historian's columns have it.

    A tag without a source only maps recordings. `accuracy` and `deadband` are differences in SI, and
    `relative_accuracy` is a share of the reading. They describe the instrument, and no connector applies them.
    """

    signal: str
    source: str | None = None
    address: str = ""
    name: str | None = None
    unit: str = ""
    scaling: Scaling = Scaling()
    bit: int | None = None
    stale_after: float | None = None
    accuracy: float | None = None
    relative_accuracy: float | None = None
    deadband: float | None = None
    # Another tag of the source whose value says whether this one's is good, and a flag's values that mean so.
    quality_tag: str | None = None
    good: tuple[Code, ...] = ()
    # Modbus: a wide register holds 32 bits, as in the Enron dialect.
    device_id: int = 1
    type: str = "uint16"
    order: str = "ABCD"
    wide: bool = False
    # Paths lead into an MQTT topic's JSON, or into an OPC UA structure, after `index` has picked from an array.
    path: str | None = None
    time_path: str | None = None
    quality_path: str | None = None
    index: tuple[int, ...] = ()
    # Sparkplug B: the address is group/node or group/node/device.
    metric: str | None = None
