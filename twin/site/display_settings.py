"""`[display]`: the units that people read, which are those of the file unless it says otherwise."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from connectors.errors import InputError
from models.signals import Dimension
from twin.site.display import Display
from twin.site.section import Fault, Section, Written
from twin.site.unit_names import US_UNIT, spelling
from twin.site.units import conversion, split_quantity

# The file's own unit is taken up if it is one of these.
_CHOICES = {
    Dimension.PRESSURE: ("barg", "psig", "kPag", "MPag", "kgf/cm2 g"),
    Dimension.FLOW: ("m3/h", "bbl/h", "bbl/d", "gpm", "L/s", "L/min", "m3/d", "m3/s"),
    Dimension.DISTANCE: ("km", "mi", "m", "ft"),
}
_SYSTEMATIC = {Dimension.PRESSURE, Dimension.FLOW, Dimension.DISTANCE, Dimension.HEAD, Dimension.DENSITY}


class DisplaySettings(Section):
    units: Literal["metric", "us"] | None = None
    pressure: str | None = None
    flow: str | None = None
    distance: str | None = None
    head: str | None = None
    temperature: str | None = None
    power: str | None = None

    def _chosen(self) -> dict[Dimension, str]:
        return {Dimension(key): unit.strip() for key, unit in self.values_except("units").items() if unit is not None}

    def self_check(self) -> Iterator[Fault]:
        for dimension, unit in self._chosen().items():
            try:
                conversion(unit, dimension)
            except InputError as error:
                yield Fault((str(dimension),), str(error))

    def build(self, quantities: Sequence[Written], atmosphere: float) -> Display:
        faulty = {fault.place[0] for fault in self.self_check()}
        written = [each for each in quantities if each.dimension in _SYSTEMATIC]
        us = sum(bool(US_UNIT.search(spelling(_unit(each)))) for each in written)
        units = {} if self.units else dict(_as_written(written))
        units |= {dimension: unit for dimension, unit in self._chosen().items() if dimension not in faulty}
        if pressure := units.get(Dimension.PRESSURE):
            units[Dimension.PRESSURE_DIFFERENCE] = _difference_unit(pressure)
        return Display(self.units or ("us" if 2 * us > len(written) else "metric"), units, atmosphere)


def _unit(quantity: Written) -> str:
    return split_quantity(quantity.text, quantity.dimension)[1]


def _as_written(quantities: Iterable[Written]) -> Iterator[tuple[Dimension, str]]:
    for dimension, choices in _CHOICES.items():
        by_size = {f"{conversion(unit, dimension).scale:.6g}": unit for unit in choices}
        sizes = Counter(
            f"{conversion(_unit(each), dimension).scale:.6g}" for each in quantities if each.dimension == dimension
        )
        if usable := [size for size, _ in sizes.most_common() if size in by_size]:
            yield dimension, by_size[usable[0]]


def _difference_unit(pressure: str) -> str:
    size = conversion(pressure, Dimension.PRESSURE).scale
    same = (unit for unit in _CHOICES[Dimension.PRESSURE] if conversion(unit, Dimension.PRESSURE).scale == size)
    return next((unit.removesuffix("g").strip() for unit in same), pressure)
