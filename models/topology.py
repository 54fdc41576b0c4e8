"""The order in which the liquid meets a line's elements. Every solver, estimator and check reads it from here."""

from collections.abc import Iterable

from models.equipment import AirValve, GasVessel, Injector, Leak, Offtake, Point, Relief, Standpipe, Station, Valve

SurgeDevice = GasVessel | Standpipe | AirValve  # stores liquid, and so takes none in steady flow
Branch = Offtake | Leak | Relief | SurgeDevice  # takes liquid out of the line, or puts it in
InLine = Valve | Station  # passes the whole flow, and has a pressure on each side
Element = Point | Branch | InLine | Injector

# The order of elements that stand at one distance. Those of one kind keep the order in which they were given.
_KINDS = (Point, Offtake, Leak, Relief, SurgeDevice, Valve, Station, Injector)


class Topology:
    """Each tuple runs from the inlet to the outlet.

    A surge device at the inlet or at a station guards the pipe that leaves it, so it comes last: it is `trailing`.
    """

    def __init__(self, elements: Iterable[Element]) -> None:
        elements = tuple(elements)
        sources = {0.0, *(each.at for each in elements if isinstance(each, Station))}
        self.trailing = {each.name for each in elements if isinstance(each, SurgeDevice) and each.at in sources}

        def order(each: Element) -> tuple[float, bool, list[bool]]:
            return each.at, each.name in self.trailing, [not isinstance(each, kind) for kind in _KINDS]

        self.elements = tuple(sorted(elements, key=order))
        self.equipment = tuple(each for each in self.elements if not isinstance(each, Point | Injector))
        self.branches = tuple(each for each in self.elements if isinstance(each, Branch))
        self.in_line = tuple(each for each in self.elements if isinstance(each, InLine))
        self.stations = tuple(each for each in self.elements if isinstance(each, Station))
        self._rank = {"inlet": -1, "outlet": len(self.elements)}
        self._rank |= {each.name: rank for rank, each in enumerate(self.elements)}

    def rank(self, name: str) -> int:
        """Sorts the ends and the elements in the direction of flow. A pump, as `OPS1.P1`, has its station's."""
        return self._rank[name if name in self._rank else name.rpartition(".")[0]]

    def passed(self, name: str, quantity: str) -> int:
        """How many of `in_line` the liquid has passed when it reaches the signal `<name>.<quantity>`."""
        rank = self.rank(name) + (quantity in ("discharge_pressure", "downstream_pressure"))
        return sum(self._rank[each.name] < rank for each in self.in_line)
