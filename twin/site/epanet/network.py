"""A model's nodes and links in SI, as they stand when its simulation starts."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from connectors.errors import InputError
from models.constants import FOOT, INCH, PSI
from models.signals import Dimension
from twin.site.epanet.sections import Row, read_sections
from twin.site.units import conversion

_US_FLOWS = {"CFS": "cfs", "GPM": "gpm", "MGD": "MGD", "IMGD": "IMGD", "AFD": "afd"}
_METRIC_FLOWS = {"LPS": "L/s", "LPM": "L/min", "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d", "CMS": "m3/s", "SI": "L/s"}
_WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s, that EPANET's is a multiple of
_PSI_HEAD = FOOT / 0.4333  # m of water in a psi, by EPANET's own factor
_PRESSURE_HEADS = {"PSI": _PSI_HEAD, "KPA": _PSI_HEAD * 1e3 / PSI, "BAR": _PSI_HEAD * 1e5 / PSI, "FEET": FOOT}


@dataclass(eq=False)
class Node:
    name: str
    kind: str  # junction, reservoir or tank
    elevation: float
    head: float | None = None  # where it is fixed
    demand: float = 0.0
    position: tuple[float, float] | None = None  # on the model's map


@dataclass(eq=False)
class Link:
    name: str
    kind: str  # pipe, pump, or a valve's type
    start: Node
    end: Node
    length: float = 0.0
    diameter: float = 0.0
    roughness: float = 0.0  # in the terms of the model's friction law
    loss: float = 0.0  # K
    setting: float | None = None  # a pump's speed; a valve's head, flow or K, or None if it is held open
    curve: list[tuple[float, float]] = field(default_factory=list)  # flows and heads
    curve_name: str = ""
    power: float = 0.0  # hp, of a pump without a curve
    is_check: bool = False
    is_closed: bool = False
    vertices: list[tuple[float, float]] = field(default_factory=list)


class Network:
    """`left_out` says what in the model has no place in a site file."""

    def __init__(self, path: Path) -> None:
        self.path, self._rows = path, read_sections(path)
        self.title = " ".join(self._rows["TITL"][0].words) if self._rows["TITL"] else ""
        self.left_out: list[str] = []
        self._read_options()
        self._patterns, self._curves = defaultdict[str, list[float]](list), defaultdict[str, list[Row]](list)
        for row in self._rows["PATT"]:
            self._patterns[row.words[0]] += map(row.number, range(1, len(row.words)))
        for row in self._rows["CURV"]:
            self._curves[row.words[0]].append(row)
        self.nodes: dict[str, Node] = {}
        self.links: dict[str, Link] = {}
        self._read_nodes()
        self._read_links()
        self._read_states()

    def _option(self, section: str, *start: str) -> Row | None:
        """The words that follow an option's name."""
        for place, words in reversed(self._rows[section]):
            if len(words) > len(start) and all(map(str.startswith, map(str.upper, words), start)):
                return Row(place, words[len(start) :])
        return None

    def _choice(self, name: str, choices: list[str], default: str) -> str:
        row = self._option("OPTI", name)
        if row and row.word(0).upper() not in choices:
            raise InputError(f'{row.place}: "{row.word(0)}" is not known. Choose from {", ".join(choices)}.')
        return row.word(0).upper() if row else default

    def _figure(self, *start: str) -> float:
        row = self._option("OPTI", *start)
        return row.positive(0, "value") if row else 1.0

    def _read_options(self) -> None:
        units = self._choice("UNIT", [*_US_FLOWS, *_METRIC_FLOWS], "GPM")
        self.is_us, self.flow_unit = units in _US_FLOWS, (_US_FLOWS | _METRIC_FLOWS)[units]
        self.law = self._choice("HEADL", ["H-W", "D-W", "C-M"], "H-W")
        self.flow_size = conversion(self.flow_unit, Dimension.FLOW).scale
        self.length_size, self.bore_size = (FOOT, INCH) if self.is_us else (1.0, 1e-3)
        self.gravity = self._figure("SPEC", "GRAV")
        viscosity = self._figure("VISC")  # a small one is not a multiple, but the viscosity itself
        self.viscosity = viscosity * (_WATER_VISCOSITY if viscosity > 1e-3 else self.length_size**2)
        stated = [row.word(1, "").upper() for row in self._rows["OPTI"] if row.words[0].upper().startswith("PRES")]
        sizes = [_PRESSURE_HEADS[each] for each in stated if each in _PRESSURE_HEADS and (self.is_us or each != "PSI")]
        self._pressure_size = (sizes[-1] if sizes else _PSI_HEAD if self.is_us else 1.0) / self.gravity
        start, step = (self._option("TIME", "PATT", key) for key in ("STAR", "TIME"))
        self._period = int((_seconds(start) if start else 0) // ((step and _seconds(step)) or 3600))
        if (model := self._option("OPTI", "DEMA", "MODE")) and model.word(0).upper() == "PDA":
            self.left_out.append("Demands are taken in full, whatever the pressure.")

    def _factor(self, row: Row, at: int, default: str = "") -> float:
        """The multiplier, at the start, of the pattern that this word of the row names."""
        name = row.word(at, "")
        if name and name not in self._patterns:
            raise InputError(f'{row.place}: there is no pattern "{name}".')
        factors = self._patterns.get(name or default) or [1.0]
        return factors[self._period % len(factors)]

    def _node(self, row: Row, at: int = 0) -> Node:
        if row.word(at) not in self.nodes:
            raise InputError(f'{row.place}: there is no node "{row.word(at)}".')
        return self.nodes[row.word(at)]

    def _link(self, row: Row, at: int = 0) -> Link:
        if row.word(at) not in self.links:
            raise InputError(f'{row.place}: there is no link "{row.word(at)}".')
        return self.links[row.word(at)]

    def _read_nodes(self) -> None:
        pattern = self._option("OPTI", "PATT")
        usual, scale = pattern.word(0) if pattern else "1", self._figure("DEMA", "MULT") * self.flow_size
        for section, kind in (("JUNC", "junction"), ("RESE", "reservoir"), ("TANK", "tank")):
            for row in self._rows[section]:
                node = Node(row.words[0], kind, row.number(1) * self.length_size)
                if self.nodes.setdefault(node.name, node) is not node:
                    raise InputError(f'{row.place}: there are two nodes "{node.name}". Rename one.')
                if kind == "junction":
                    node.demand = row.number(2, 0.0) * scale * self._factor(row, 3, usual)
                elif kind == "reservoir":
                    node.head = node.elevation = node.elevation * self._factor(row, 2)
                else:
                    node.head = node.elevation + row.number(2, 0.0) * self.length_size
        for row in self._rows["DEMA"]:
            self._node(row).demand = 0.0  # these replace the junction's own
        for row in self._rows["DEMA"]:
            self._node(row).demand += row.number(1) * scale * self._factor(row, 2, usual)
        for row in (each for each in self._rows["COOR"] if each.words[0] in self.nodes):
            self._node(row).position = row.number(1), row.number(2)
        for row in (each for each in self._rows["EMIT"] + self._rows["LEAK"] if each.number(1)):
            raise InputError(
                f'{row.place}: "{row.words[0]}" has an emitter or leakage, whose flow follows the pressure. '
                "Give it as a demand."
            )

    def _read_links(self) -> None:
        for section, read in (("PIPE", self._pipe), ("PUMP", self._pump), ("VALV", self._valve)):
            for row in self._rows[section]:
                link = Link(row.words[0], "pipe", self._node(row, 1), self._node(row, 2))
                if self.links.setdefault(link.name, link) is not link:
                    raise InputError(f'{row.place}: there are two links "{link.name}". Rename one.')
                read(link, row)
        for row in (each for each in self._rows["VERT"] if each.words[0] in self.links):
            self._link(row).vertices.append((row.number(1), row.number(2)))

    def _pipe(self, link: Link, row: Row) -> None:
        link.length = row.positive(3, "length") * self.length_size
        link.diameter = row.positive(4, "diameter") * self.bore_size
        link.roughness = row.number(5) * self.length_size / 1000 if self.law == "D-W" else row.positive(5, "roughness")
        status = row.words[-1].upper()
        link.loss = 0.0 if len(row.words) == 7 and status.isalpha() else row.number(6, 0.0)
        link.is_check, link.is_closed = status == "CV", status == "CLOSED"

    def _pump(self, link: Link, row: Row) -> None:
        link.kind, link.setting = "pump", 1.0
        keys = {word[:4].upper(): at + 1 for at, word in enumerate(row.words) if at > 2 and at % 2}
        if "HEAD" in keys:
            self._read_curve(link, row, keys["HEAD"])
        elif "POWE" in keys:
            link.power = row.positive(keys["POWE"], "power") / (1.0 if self.is_us else 0.7457)
        else:
            raise InputError(f'{row.place}: the pump "{link.name}" has neither a HEAD curve nor a POWER.')
        if "SPEE" in keys:
            self._set(link, row, keys["SPEE"])

    def _valve(self, link: Link, row: Row) -> None:
        link.kind, link.diameter = row.word(4).upper(), row.positive(3, "diameter") * self.bore_size
        link.loss = row.number(6, 0.0)
        if link.kind not in ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV"):
            raise InputError(f'{row.place}: "{link.name}" is a {link.kind}, which is not read. Give it as a TCV.')
        if link.kind == "GPV":
            self._read_curve(link, row, 5)
        else:
            self._set(link, row, 5)

    def _read_curve(self, link: Link, row: Row, at: int) -> None:
        link.curve_name = row.word(at)
        if not (points := self._curves.get(link.curve_name)):
            raise InputError(f'{row.place}: there is no curve "{link.curve_name}".')
        link.curve = [(each.number(1) * self.flow_size, each.number(2) * self.length_size) for each in points]
        flows, heads = ([each[axis] for each in link.curve] for axis in (0, 1))
        is_falling = heads == sorted(set(heads), reverse=True) and heads[0] > 0 and flows[-1] > 0
        if flows != sorted(set(flows)) or not (is_falling if link.kind == "pump" else len(flows) > 1):
            raise InputError(f"{points[0].place}: a curve's flows must rise, and a pump's heads fall. Mend it.")

    def _set(self, link: Link, row: Row, at: int) -> None:
        """A status, a pump's speed or a valve's setting."""
        status = row.word(at).upper()
        link.is_closed = status == "CLOSED"
        if status == "OPEN":
            link.setting = 1.0 if link.kind == "pump" else None
        elif status not in ("CLOSED", "ACTIVE"):
            sizes = dict.fromkeys(("PRV", "PSV", "PBV"), self._pressure_size) | {"FCV": self.flow_size}
            link.setting = row.number(at) * sizes.get(link.kind, 1.0)
            link.is_closed = link.kind in ("pump", "pipe") and link.setting <= 0

    def _read_states(self) -> None:
        """The statuses, the pumps' patterns, and the controls that act at once."""
        for row in self._rows["STAT"]:
            self._set(self._link(row), row, 1)
        for row in self._rows["PUMP"]:
            for at in (at for at in range(3, len(row.words), 2) if row.words[at].upper().startswith("PATT")):
                self._set(self._link(row), Row(row.place, [str(self._factor(row, at + 1))]), 0)
        for row in self._rows["CONT"]:
            if row.word(4).upper() == "TIME":
                acts = not _seconds(Row(row.place, [row.word(5), *row.words[6:]]))
            elif row.word(3).upper() == "IF" and (tank := self._node(row, 5)).head is not None:
                excess = tank.head - tank.elevation - row.number(7) * self.length_size
                acts = excess >= 0 if row.word(6).upper() == "ABOVE" else excess <= 0
            else:
                acts = False
            if acts:
                self._set(self._link(row, 1), row, 2)
        varying = {"PATT": "patterns", "CONT": "controls", "RULE": "rules"}
        if names := [name for section, name in varying.items() if self._rows[section]]:
            self.left_out.append(f"The site is the model at its start. Its {' and '.join(names)} are not carried over.")


def _seconds(row: Row) -> float:
    """A time as `1:30`, `1.5` or `90 MIN`."""
    parts = Row(row.place, row.word(0).split(":"))
    size = {"SEC": 1, "MIN": 60, "DAY": 86400}.get(row.word(1, "")[:3].upper(), 3600)
    return sum(parts.number(at) * size / 60.0**at for at in range(min(len(parts.words), 3)))
