"""A line in motion. The simulated plant, the tracker and the look-ahead are all this one class."""

import copy
import gc
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from models.batches import Stretch
from models.constants import Array
from models.equipment import End
from models.errors import ModelError
from models.fluid import Fluid
from models.line import Line
from models.route import Pipe, Route
from models.steady import SteadyState, settle
from models.transient import starting
from models.transient.commands import carry_out, check_event
from models.transient.events import Event
from models.transient.fill import Liquids, Stretches
from models.transient.grid import default_step, lay_grid, locate, repeats, sample
from models.transient.kernel import stepping, tables
from models.transient.kernel.tables import Table
from models.transient.layout import lay_out
from models.transient.medium import put_end, put_friction, put_liquids
from models.transient.probes import drive_places, pinned_points, route_probes, signal_probes

_HELD = np.empty((0, 0))  # no rows: driven values stay as they are
_NO_PROBES = np.empty(0, tables.PROBE)


class Simulation:
    """The transient model of `line`, from the steady flow `start` or else that of its design line-up.

    `driven` names the values that measurements impose, through `follow`: any pressure signal, which pins that pressure
    and cuts the line there; `<station or valve>.pressure_rise`; and the `flow` of an end or an offtake. Each driven
    element gains the signals `inflow` and `outflow`. Of two pins on one spot the later wins, and a pin wins over a
    flow. Protective trips act only where nothing is driven.

    Signals are SI, with gauge pressures. Only NPSH can be NaN: for a stopped pump, or one whose NPSHR is unknown.
    """

    liquids: Liquids
    _friction: Stretches
    _ends: dict[str, End]
    _pending: list[tuple[float, Event]]  # by their times

    def __init__(
        self, line: Line, step: float | None = None, start: SteadyState | None = None, driven: Iterable[str] = ()
    ) -> None:
        self._build(line, default_step(line) if step is None else step, tuple(driven), None)
        start = start or settle(line)
        starting.put_steady_flow(self.layout, self.memory, self.liquids, start)
        self._settle()
        if start.slack:
            starting.put_slack(self.layout, self.memory, start.slack)

    @property
    def line(self) -> Line:
        """The line as it was given; events and setters do not change it."""
        return self.layout.line

    @property
    def step(self) -> float:
        return self.layout.grid.step

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._began + self._steps * self.step

    def read(self) -> Array:
        """The present value of each of `signals`."""
        return self._reading.copy()

    def advance(self, seconds: float) -> None:
        """Run on by whole steps. What is left over is made up by later calls."""
        if not 0 <= seconds < math.inf:
            raise ModelError(f"cannot advance by {seconds:g} s")
        steps = max(round((self._owed + seconds) / self.step), 0)
        self._owed += seconds - steps * self.step
        if steps:
            self._run(_HELD, 1, steps, self.probes)

    def follow(self, rows: ArrayLike, steps_per_row: int) -> Array:
        """Run through a table of `driven` values, and give `signals` at the end of each row.

        A value moves evenly from the row before. NaN hands it back to the equipment's own model.
        """
        table = np.require(rows, np.float64, ["C", "W"])
        if table.ndim != 2 or table.shape[1] != len(self.driven) or steps_per_row < 1:
            raise ModelError(f"each row must hold {len(self.driven)} driven values and last at least one step")
        if np.isinf(table).any():
            raise ModelError(f"{self.driven[np.isinf(table).any(axis=0).argmax()]} is driven with an infinite value")
        return self._run(table, len(table), steps_per_row, self.probes)

    def record(self, steps: int, probes: Table) -> Array:
        """Take `steps` steps, and read `probes` after each. Unless those are `self.probes`, `read` lags behind."""
        return self._run(_HELD, steps, 1, probes)

    def apply(self, event: Event) -> None:
        """Begin an event, now or at the step nearest to its time."""
        check_event(self.line, event)
        self._pending = sorted([*self._pending, (self.time + event.after, event)], key=lambda each: each[0])
        self._begin_events()

    def copy(self) -> "Simulation":
        twin = copy.copy(self)
        twin.memory = self.memory.copy()
        return twin

    def rebuilt(self, line: Line | None = None, step: float | None = None, driven: Iterable[str] = ()) -> "Simulation":
        """The same waves, liquid and equipment state on a new grid. Only `driven` is driven there.

        `line` may differ in its pipe and in what stands on it. Equipment that both lines have keeps its present state.
        """
        line = line or self.line
        if line.length != self.line.length:
            raise ModelError("a simulation cannot be rebuilt on a line of another length")
        new = object.__new__(Simulation)
        new._build(line, step or self.step, tuple(driven), self)
        starting.carry_over((self.layout, self.memory, self.liquids), new.layout, new.memory, new.liquids)
        new._began, new._owed = self.time, self._owed
        new._pending = [each for each in self._pending if _takes(line, each[1])]
        last = dict(zip(self.driven, self.memory.drives["last"].tolist(), strict=True))
        new._settle(np.array([[last.get(name, math.nan) for name in new.driven]]))
        if self.memory.clock["parted_nodes"] or new.memory.nodes[tables.CAVITY].any():
            same = np.array_equal(new.layout.grid.distance, self.layout.grid.distance)
            starting.put_slack(new.layout, new.memory, () if same else starting.slack_stretches(self.memory))
        return new

    def pressure_along(self, distance: ArrayLike) -> Array:
        """Gauge pressure at rising distances. A repeated distance steps past a valve or station there."""
        at = np.atleast_1d(np.asarray(distance, dtype=float))
        nodes = self.memory.nodes
        upstream_sides = np.where(nodes[tables.PARTED], nodes[tables.UPSTREAM_PRESSURE], nodes[tables.PRESSURE])
        pressure = self.gauge(nodes[tables.PRESSURE], at, upstream_sides)
        again = repeats(at)
        if len(inner := np.flatnonzero(again[:-1] & again[1:])):
            taps = route_probes(self.layout, self.memory, at, inner).table(self.liquids)
            pressure[inner] = self.memory.floats[taps["first"]] - taps["datum"]
        return pressure

    def flow_along(self, distance: ArrayLike) -> Array:
        at = np.atleast_1d(np.asarray(distance, dtype=float))
        return sample(self.layout.grid.distance, self.memory.nodes[tables.FLOW], at, repeats(at))

    def gauge(self, piezometric: Array, at: Array, upstream_sides: Array) -> Array:
        """Gauge pressure over the true terrain, between the nodes too, from the kernel's pressure at each node."""
        before, weight = locate(self.layout.grid.distance, at, repeats(at))
        between = piezometric[before] + weight * (upstream_sides[before + 1] - piezometric[before])
        return np.maximum(between - self.liquids.datum(at), self.liquids.boiling(at))

    def set_friction(self, factor: float, start: float = 0.0, end: float = math.inf) -> None:
        """Make friction between two distances `factor` times the design's."""
        if not 0 < factor < math.inf:
            raise ModelError(f"a friction multiplier must be above zero, not {factor:g}")
        self._friction = self._friction.replaced(start, end, [factor])
        put_friction(self.layout, self.memory, self.liquids, self._friction)

    def set_liquids(self, stretches: Sequence[Stretch]) -> None:
        """Put these liquids in the line. Gauge pressures and wave speeds stay as they are."""
        filled, old = self.liquids.stretches, self.liquids
        for start, end, fluid in stretches:
            filled = filled.replaced(start, end, _properties(self.line, fluid))
        self.liquids = Liquids(self.line.route, filled)
        distance = self.layout.grid.distance
        self._shift(self.liquids.datum(distance) - old.datum(distance))
        self._put_liquids()

    def set_head_factor(self, pump: str, factor: float) -> None:
        if not 0 <= factor < math.inf:
            raise ModelError(f"{pump}: a head factor cannot be {factor:g}")
        self.memory.pumps["head_factor"][self.layout.pumps[pump]] = factor

    def set_end(self, name: str, end: End) -> None:
        """Give the `inlet` or the `outlet` another pressure, tank or flow."""
        self._ends = {**self._ends, name: end}
        junction = self.memory.junctions[-(name == "outlet")]
        junction["end_flow"] = junction["target"] = math.nan if end.flow is None else end.flow
        put_end(self.layout, self.memory, name, end)

    def set_leak(self, name: str, area: float) -> None:
        if not 0 <= area < math.inf:
            raise ModelError(f"{name}: a leak's area cannot be {area:g}")
        branch = self.memory.branches[self.layout.branches[name]]
        branch["setting"] = branch["target"] = area

    def shift_pressure(self, distance: Array, change: Array) -> None:
        """Add a profile to the pressure. A distance that repeats is a jump."""
        grid = self.layout.grid
        self._shift(sample(distance, change, grid.distance, grid.downstream))
        self._settle()

    def _build(self, line: Line, step: float, driven: tuple[str, ...], old: "Simulation | None") -> None:
        self.driven = driven
        self.layout, self.memory = lay_out(line, lay_grid(line, step, pinned_points(line, driven)), len(driven))
        self._pinned_at = drive_places(self.layout, self.memory, driven)
        self._signal_probes = signal_probes(self.layout, self.memory, driven)
        self.signals = self._signal_probes.names
        self.index = {name: column for column, name in enumerate(self.signals)}
        self._began, self._owed, self._steps = 0.0, 0.0, 0
        self._pending = []
        filled = old.liquids.stretches if old else Stretches.even(line.length, _properties(line, line.fluid))
        self.liquids = Liquids(line.route, filled)
        self._friction = old._friction if old else Stretches.even(line.length, [1.0])
        self._ends = {"inlet": line.inlet, "outlet": line.outlet}
        if old:  # an end keeps what it was set to, unless the new line changes it
            self._ends |= {name: old._ends[name] for name, end in self._ends.items() if end == getattr(old.line, name)}
        self._put_liquids()
        for name, end in self._ends.items():
            self.set_end(name, end)

    def _put_liquids(self) -> None:
        put_liquids(self.layout, self.memory, self.liquids)
        put_friction(self.layout, self.memory, self.liquids, self._friction)
        for name, end in self._ends.items():
            put_end(self.layout, self.memory, name, end)
        self.probes = self._signal_probes.table(self.liquids)
        drives = self.memory.drives
        datum = np.nan_to_num(self.liquids.datum(self._pinned_at))
        self.memory.floats[drives["address"]] += datum - drives["datum"]
        drives["datum"] = datum

    def _shift(self, change: Array) -> None:
        self.memory.nodes[[tables.PRESSURE, tables.UPSTREAM_PRESSURE]] += change
        self.memory.taps["pressure"] += change[self.layout.grid.junction_nodes[self.layout.junction_of_tap]]

    def _settle(self, rows: Array = _HELD) -> None:
        readings = np.empty((1, len(self.probes)))
        stepping.run(*self.memory.arguments, self.probes, rows, 0, readings)
        self._reading: Array = readings[0]
        self._check()

    def _run(self, rows: Array, count: int, steps: int, probes: Table) -> Array:
        """Run `count` rows of `steps` steps, pausing wherever an event is due."""
        readings = np.empty((count, len(probes)))
        done = 0
        while done < count:
            whole = min(count - done, self._steps_to_event() // steps) if self._pending else count - done
            if whole:
                stepping.run(*self.memory.arguments, probes, rows[done:], steps, readings[done : done + whole])
                self._steps += whole * steps
                self._begin_events()
            else:
                self._split_row(rows[done : done + 1], steps, probes, readings[done : done + 1])
            done += whole or 1
        if count and probes is self.probes:
            self._reading = readings[-1].copy()
        self._check()
        return readings

    def _split_row(self, row: Array, steps: int, probes: Table, reading: Array) -> None:
        while steps:
            part = min(self._steps_to_event(), steps) if self._pending else steps
            last = self.memory.drives["last"]
            partway = np.where(np.isnan(last), row, last + (row - last) * part / steps) if len(row) else row
            stepping.run(*self.memory.arguments, probes, partway, part, reading)
            self._steps += part
            steps -= part
            self._begin_events()

    def _steps_to_event(self) -> int:
        return round((self._pending[0][0] - self.time) / self.step)

    def _begin_events(self) -> None:
        while self._pending and self._steps_to_event() <= 0:
            (_, event), *self._pending = self._pending
            carry_out(event, self.layout, self.memory)

    def _check(self) -> None:
        if not math.isfinite(self.memory.nodes[tables.PRESSURE].sum()):
            raise ModelError(
                f"the transient model broke down {self.time:g} s in: a value given to it is not physical, "
                "or the step is too long for the friction."
            )


def warm_up() -> None:
    """Compile the kernel, or load it from the disk cache, so that the first real call does not wait."""
    flat = Route(np.array([0.0, 1000.0]), np.zeros(2))
    line = Line(Fluid(1000.0, 1e-6, 2e3), flat, (Pipe(1000.0, 0.5),), End(pressure=2e5), End(pressure=1e5))
    collecting = gc.isenabled()
    gc.disable()  # searching the compiler's many objects for cycles takes a tenth of its time
    try:
        Simulation(line, 0.1)
    finally:
        if collecting:
            gc.enable()


def _properties(line: Line, fluid: Fluid) -> list[float]:
    return [fluid.density, fluid.viscosity, fluid.vapor_pressure - line.atmosphere]


def _takes(line: Line, event: Event) -> bool:
    try:
        check_event(line, replace(event, after=0.0))
    except ModelError:
        return False
    return True
