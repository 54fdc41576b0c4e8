"""The order in which the liquid meets a line's elements. Every solver, estimator and check reads it from here."""

from collections.abc import Iterable

from models.equipment import Leak, Offtake, Point, Relief, Station, Valve

Branch = Offtake | Leak | Relief  # takes liquid out of the line, or puts it in
InLine = Valve | Station  # passes the whole flow, and has a pressure on each side
Element = Point | Branch | InLine

# The order of elements that stand at one distance. Those of one kind keep the order in which they were given.
_KINDS = (Point, Offtake, Leak, Relief, Valve, Station)


class Topology:
    """Each tuple runs from the inlet to the outlet."""

    def __init__(self, elements: Iterable[Element]) -> None:
        self.elements = tuple(sorted(elements, key=lambda each: (each.at, [not isinstance(each, k) for k in _KINDS])))
        self.equipment = tuple(each for each in self.elements if not isinstance(each, Point))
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
