"""The site file for a main."""

import itertools
import json
import math
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from connectors.errors import InputError
from models.errors import ModelError
from models.friction import TURBULENT_ABOVE
from models.friction import darcy_factor as colebrook_factor
from models.roots import root
from models.steady import solve
from twin.site.control_settings import KV_AREA
from twin.site.epanet.chain import Reach, find_main, reverse
from twin.site.epanet.hydraulics import GRAVITY, Hydraulics, area, darcy_factor, pump_curve
from twin.site.epanet.network import Link, Network, Node
from twin.site.faults import faults_of
from twin.site.loader import written_place
from twin.site.section import FileContext
from twin.site.site_file import SiteFile

AGREEMENT = 0.005  # of the flow: past this, the difference from EPANET is pointed out
_FRICTION_AGREEMENT = 0.004  # of f, which is half as much of the flow
_APART = 0.01  # m between two elements at one node, where a site's own order for them would differ
_WATER = 998.2  # kg/m3 at 20 degC, with a vapour pressure of 2.34 kPa
_ORDER = ("deliveries", "injections", "valves", "stations")  # of elements at one distance


class Imported(NamedTuple):
    text: str
    notes: list[str]


def import_main(path: Path) -> Imported:
    """The text of a site file in the model's units, and what its reader should know."""
    network = Network(path)
    main = find_main(network)
    if not any(each.links[0].kind == "pipe" and not each.pumps for each in main):
        raise InputError(f"{path}: the main has no pipe.")
    hydraulics = Hydraulics(network, main)
    if hydraulics.flows[0] <= 0 and hydraulics.flows[-1] < 0 and not any(each.one_way for each in main):
        hydraulics = Hydraulics(network, main := reverse(main))
    writer = _Writer(network, main, hydraulics)
    text = writer.text()
    return Imported(text, [*network.left_out, *writer.notes, _comparison(network, text, hydraulics.flows[0])])


def _comparison(network: Network, text: str, expected: float) -> str:
    data = tomllib.loads(text)
    try:
        line = SiteFile.model_validate(data, context=FileContext(density=_WATER * network.gravity)).build_line()
    except ValidationError as error:
        faults = (
            f"{network.path}, as {written_place(at)} of a site: {message}" for at, message in faults_of(error, data)
        )
        raise InputError("\n".join(itertools.islice(faults, 20))) from None
    try:
        flow = solve(line).flow
    except ModelError as error:
        return f"As the model stands, the site has no steady flow: {error}"
    ours, theirs = (f"{each / network.flow_size:.5g} {network.flow_unit}" for each in (flow, max(expected, 0.0)))
    if abs(flow - max(expected, 0.0)) <= AGREEMENT * abs(expected) + 1e-9:
        return f"The steady flow is {ours}; by EPANET's laws it is {theirs}."
    return (
        f"The steady flow is {ours}, but by EPANET's laws it is {theirs}. EPANET keeps a pipe full at any pressure: "
        "run pipetwin profile, and look for slack flow or a pump past its curve."
    )


class _Writer:
    def __init__(self, network: Network, main: list[Reach], hydraulics: Hydraulics) -> None:
        self._network, self._main, self._hydraulics = network, main, hydraulics
        self._length_unit, self._bore_unit = ("ft", "in") if network.is_us else ("m", "mm")
        self.notes: list[str] = []
        self._at, self._last_kind = 0.0, _ORDER[0]
        self._names = {"inlet", "outlet", "aux"}
        self._survey: list[tuple[float, float, tuple[float, float] | None]] = []
        self._pipes: list[tuple[float, str, float]] = []  # each one's end, its keys, and its K
        self._types: dict[str, str] = {}
        self._elements: list[str] = []

    def text(self) -> str:
        network, main = self._network, self._main
        levels = [self._level(node, beside) for node, beside in ((main[0].start, main[0]), (main[-1].end, main[-1]))]
        self._survey.append((0.0, levels[0], main[0].start.position))
        for reach, flow in zip(main, self._hydraulics.flows, strict=True):
            if reach is not main[0] and reach.start.demand:
                kind = "deliveries" if reach.start.demand > 0 else "injections"
                self._place(kind, reach.start.name, f"flow = {self._flow(abs(reach.start.demand))}")
            level = levels[1] if reach is main[-1] else reach.end.elevation
            if reach.pumps:
                self._station(reach)
            elif reach.links[0].kind == "pipe":
                self._pipe(reach, abs(flow), level)
            else:
                self._valve(reach.links[0])
            self._survey.append((self._at, level, reach.end.position))
        self._pipes[-1] = (self._at, *self._pipes[-1][1:])
        title = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", network.title or network.path.stem)[:100].strip() or "main"
        parts = [
            "# From an EPANET model. Add each pipe's wall and maop, the pumps' speed and NPSHR, and your tags.\n"
            f"name = {json.dumps(title, ensure_ascii=False)}\n{self._profile()}",
            f'[fluid]\ndensity = "{_WATER * network.gravity:.6g} kg/m3"\n'
            f'viscosity = "{network.viscosity * 1e6:.6g} cSt"\n'
            'vapor_pressure = "2.34 kPaa"  # of water; the model has none\nbulk_modulus = "2.2 GPa"  # likewise\n'
            'temperature = "20 degC"',
            '[limits]\nvapor_margin = "0.5 bar"  # so that an open end is no violation',
            f"[inlet]\n{self._end(main[0].start, levels[0], is_inlet=True)}",
            f"[outlet]\n{self._end(main[-1].end, levels[1], is_inlet=False)}",
            *(
                f"[[pipes]]\nto = {self._length(to)}\n{keys}" + f"\nfittings = {loss:.6g}" * bool(loss)
                for to, keys, loss in self._pipes
            ),
            *(f"[pump_types.{json.dumps(name, ensure_ascii=False)}]\n{curve}" for curve, name in self._types.items()),
            *self._elements,
        ]
        return "\n\n".join(parts) + "\n"

    def _length(self, metres: float) -> str:
        return f'"{metres / self._network.length_size:.10g} {self._length_unit}"'

    def _flow(self, flow: float) -> str:
        return f'"{flow / self._network.flow_size:.7g} {self._network.flow_unit}"'

    def _name(self, name: str) -> str:
        base = re.sub(r"[^\w-]+", "-", name).strip("-")[:56] or "A"
        free = next(each for n in itertools.count(1) if (each := base if n == 1 else f"{base}-{n}") not in self._names)
        self._names.add(free)
        return free

    def _level(self, end: Node, reach: Reach) -> float:
        """A reservoir has a head but no floor. A pump or valve beside it shows the pipe's level there."""
        other = reach.end if end is reach.start else reach.start
        is_beside = end.kind == "reservoir" and (reach.pumps or reach.links[0].kind != "pipe")
        return other.elevation if is_beside else end.elevation

    def _end(self, end: Node, level: float, is_inlet: bool) -> str:
        """Liquid that leaves a site's tank pays for its velocity head, which EPANET leaves out."""
        if end.head is None:
            return f"flow = {self._flow(-end.demand if is_inlet else end.demand)}"
        flow, bore = self._hydraulics.flows[0], next(link for each in self._main for link in each.links if link.length)
        heads = abs(end.head - (self._main[-1].end.head or 0.0))
        is_felt = is_inlet and (
            (flow / area(bore)) ** 2 / (2 * GRAVITY) > 1e-3 * heads or any(each.pumps for each in self._main)
        )
        if end.kind == "tank" and not is_felt:
            return f"tank = {{ level = {self._length(end.head - level)} }}"
        height, unit = (end.head - level) / self._network.length_size, "ftlc" if self._network.is_us else "mlc"
        return f'pressure = "{height:.8g} {unit}"  # the head of the {end.kind} over the pipe'

    def _place(self, kind: str, name: str, keys: str) -> None:
        if _ORDER.index(kind) < _ORDER.index(self._last_kind):
            self._at += _APART
        self._last_kind = kind
        self._elements.append(f'[[{kind}]]\nname = "{self._name(name)}"\nat = {self._length(self._at)}\n{keys}')

    def _pipe(self, reach: Reach, flow: float, level: float) -> None:
        pipe = reach.links[0]
        if pipe.is_check or pipe.is_closed:
            self._place("valves", pipe.name, "check = true" if pipe.is_check else 'opening = "0 %"')
        if reach.start.position and reach.end.position:
            bends = pipe.vertices if pipe.start is reach.start else pipe.vertices[::-1]
            along = np.cumsum(
                [math.dist(*each) for each in itertools.pairwise([reach.start.position, *bends, reach.end.position])]
            )
            low = self._survey[-1][1]
            for bend, share in zip(bends, along / (along[-1] or 1), strict=False):
                self._survey.append((self._at + share * pipe.length, low + share * (level - low), bend))
        self._at, self._last_kind = self._at + pipe.length, _ORDER[0]
        bore = f"{pipe.diameter / self._network.bore_size:.8g} {self._bore_unit}"
        keys = f'inner_diameter = "{bore}"\n{self._friction(pipe, flow)}'
        if self._pipes and self._pipes[-1][1] == keys and not (pipe.loss or self._pipes[-1][2]):
            self._pipes.pop()
        self._pipes.append((self._at, keys, pipe.loss))

    def _friction(self, pipe: Link, flow: float) -> str:
        """EPANET's Darcy-Weisbach is by Swamee and Jain, which may be 3 % from the Colebrook that a site has."""
        network = self._network
        if network.law == "H-W":
            return f"hazen_williams = {pipe.roughness:g}"
        factor = darcy_factor(network, pipe, flow or area(pipe))
        if network.law == "C-M":
            return f"friction_factor = {factor:.5g}  # Manning's n = {pipe.roughness:g}"
        reynolds = (flow or area(pipe)) / area(pipe) * pipe.diameter / network.viscosity

        def misfit(roughness: float) -> float:
            return colebrook_factor(reynolds, roughness / pipe.diameter) / factor - 1

        def written(roughness: float) -> str:
            return f"{roughness / network.bore_size:.4g} {self._bore_unit}"

        if abs(misfit(abs(pipe.roughness))) < _FRICTION_AGREEMENT:
            return f'roughness = "{written(pipe.roughness)}"'
        note = (
            "Where Colebrook's law would not give EPANET's loss at this flow, a pipe's friction is set so that it does."
        )
        self.notes += [] if note in self.notes else [note]
        roughness = root(misfit, 0.0, pipe.diameter / 11)
        if reynolds > TURBULENT_ABOVE and abs(misfit(roughness)) < 2 * _FRICTION_AGREEMENT:
            return f'roughness = "{written(roughness)}"  # {written(pipe.roughness)} in the model'
        return f"friction_factor = {factor:.5g}  # a roughness of {written(pipe.roughness)} in the model"

    def _valve(self, valve: Link) -> None:
        loss = self._hydraulics.losses[valve]
        keys = (
            [f"kv = {area(valve) * math.sqrt(2 / loss) / KV_AREA:.6g}  # a {valve.kind}, at K = {loss:.4g}"]
            if loss > 0
            else []
        )
        keys += ['opening = "0 %"'] * valve.is_closed + ["check = true"] * (valve.kind in ("PRV", "PSV"))
        if valve.kind == "GPV" or (valve.kind != "TCV" and valve.setting is not None):
            self.notes.append(
                f'The {valve.kind} "{valve.name}" is held where it stands at the start, and does not control.'
            )
        self._place("valves", valve.name, "\n".join(keys))

    def _station(self, reach: Reach) -> None:
        network, pumps = self._network, []
        for pump in reach.pumps:
            points = pump_curve(pump, self._hydraulics.bore_area)
            rows = [
                f"  [{flow / network.flow_size:.7g}, {max(round(head / network.length_size, 6), 0):.7g}],"
                for flow, head in points
            ]
            curve = "\n".join(
                ["curve = [", f'  ["flow [{network.flow_unit}]", "head [{self._length_unit}]"],', *rows, "]"]
            )
            kind = self._types.get(curve) or self._types.setdefault(
                curve, self._name(f"curve-{pump.curve_name or pump.name}")
            )
            speed = f', speed = "{pump.setting * 100:.6g} %"' if pump.setting and pump.setting != 1 else ""
            running = "false" if pump.is_closed else "true"
            pumps.append(f'  {{ name = "{self._name(pump.name)}", type = "{kind}", running = {running}{speed} }},')
            if not pump.curve:
                self.notes.append(f'The pump "{pump.name}" has a constant power. Replace its curve with the maker\'s.')
        keys = ['arrangement = "parallel"'] * (len(pumps) > 1) + ["bypass = false"] * (len(pumps) == len(reach.links))
        number = 1 + sum(each.startswith("[[stations]]") for each in self._elements)
        self._place("stations", f"PS{number}", "\n".join([*keys, "pumps = [", *pumps, "]"]))

    def _profile(self) -> str:
        """With the map's coordinates, if it is to scale: most models' maps are only sketches."""
        size, unit = self._network.length_size, self._length_unit
        positions = [position for _, _, position in self._survey if position]
        drawn = sum(math.dist(*each) for each in itertools.pairwise(positions)) * size
        is_mapped = len(positions) == len(self._survey) and abs(drawn / self._at - 1) < 0.05
        names = ("distance", "elevation", "easting", "northing")[: 4 if is_mapped else 2]
        rows = [json.dumps([f"{name} [{unit}]" for name in names])]
        for at, level, position in self._survey:
            figures = at / size, level / size, *(position if position and is_mapped else ())
            rows.append(f"[{', '.join(f'{each:.10g}' for each in figures)}]")
        return "\n".join(["profile = [", *(f"  {row}," for row, _ in itertools.groupby(rows)), "]"])
