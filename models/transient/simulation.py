"""A line in motion. The simulated plant, the tracker and the look-ahead are all this one class."""

import copy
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
from models.line_fill import LineFill
from models.liquids import Liquids, Stretches
from models.steady import SteadyState, settle
from models.transient import starting
from models.transient.carrying import Carriage
from models.transient.commands import check_event, hand_back
from models.transient.events import Event
from models.transient.grid import default_step, lay_grid, locate, outgrown, repeats, sample
from models.transient.kernel import loading, tables
from models.transient.kernel.tables import Table
from models.transient.layout import lay_out
from models.transient.medium import put_end, put_friction
from models.transient.probes import drive_places, pinned_points, route_probes, signal_probes
from models.transient.runner import HELD, Runner
from models.transient.slack import put_slack, slack_stretches


class Simulation(Runner):
    """The transient model of `line`, from the steady flow `start` or else that of its design line-up.

    `driven` names the values that measurements impose, through `follow`: any pressure signal, which pins that pressure
    and cuts the line there; `<station or valve>.pressure_rise`; and the `flow` of an end or an offtake. Each driven
    element gains the signals `inflow` and `outflow`. Of two pins on one spot the later wins, and a pin wins over a
    flow. Protective trips act only where nothing is driven.

    A line with heat or drag reducer has a `fill`, which moves on with the flow unless something is driven.

    Signals are SI, with gauge pressures. Only NPSH can be NaN: for a stopped pump, or one whose NPSHR is unknown.
    """

    def __init__(
        self, line: Line, step: float | None = None, start: SteadyState | None = None, driven: Iterable[str] = ()
    ) -> None:
        start = start or settle(line)
        self.liquids, self._friction = start.contents.liquids, Stretches.even(line.length, [1.0])
        self._carriage = Carriage(start.contents.fill, 0.0) if start.contents.fill else None
        self._ends = {"inlet": line.inlet, "outlet": line.outlet}
        self._pending = []
        self._began = self._owed = 0.0
        crests = [first for first, _ in start.slack]
        self._build(line, default_step(line) if step is None else step, tuple(driven), crests)
        starting.put_steady_flow(self.layout, self.memory, self.liquids, start)
        self._settle()
        if start.slack:
            put_slack(self.layout, self.memory, start.slack)
            self._settle()

    @property
    def fill(self) -> LineFill | None:
        """The line fill that it carries, if any. Change a copy, and give that to `set_fill`."""
        return self._carriage.fill if self._carriage else None

    def read(self) -> Array:
        """The present value of each of `signals`."""
        return self._reading.copy()

    def advance(self, seconds: float) -> None:
        """Run on by whole steps. What is left over is made up by later calls."""
        if not 0 <= seconds < math.inf:
            raise ModelError(f"cannot advance by {seconds:g} s")
        steps = max(round((self._owed + seconds) / self.step), 0)
        self._owed += seconds - steps * self.step
        while steps:
            part = min(steps, self._steps_to_pause()) if self._pauses else steps
            liquids, steps = self.liquids, steps - part
            self._run(HELD, 1, part, self.probes)
            if self.liquids is not liquids:
                self._follow_batches()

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
        return self._run(HELD, steps, 1, np.ascontiguousarray(probes, tables.PROBE))

    def apply(self, event: Event) -> None:
        """Begin an event, now or at the step nearest to its time."""
        check_event(self.line, event)
        self._pending = sorted([*self._pending, (self.time + event.after, event)], key=lambda each: each[0])
        self._act()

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
        new = copy.copy(self)
        new.liquids = Liquids(line.route, self.liquids.stretches)
        # An end keeps what it was set to, unless the new line changes it.
        ends = {"inlet": line.inlet, "outlet": line.outlet}
        new._ends = {name: self._ends[name] if end == getattr(self.line, name) else end for name, end in ends.items()}
        new._began, new._pending = self.time, [each for each in self._pending if _takes(line, each[1])]
        new._build(line, step or self.step, tuple(driven), self.layout.grid.crests)
        starting.carry_over((self.layout, self.memory, self.liquids), new.layout, new.memory, new.liquids)
        if self.driven and not new.driven:
            hand_back(new.layout, new.memory)
            new._carriage = self._carriage and Carriage(self._carriage.fill, self.time)
        last = dict(zip(self.driven, self.memory.drives["last"].tolist(), strict=True))
        new._settle(np.array([[last.get(name, math.nan) for name in new.driven]]))
        same = np.array_equal(new.layout.grid.distance, self.layout.grid.distance)
        if not same and (self.memory.clock["parted_nodes"] or self.memory.taps["cavity"].any()):
            put_slack(new.layout, new.memory, slack_stretches(self.layout, self.memory))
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
        reaches = self.liquids.stretches.over_reaches(self.layout.grid.distance)
        put_friction(self.layout, self.memory, reaches, self._friction)

    def set_liquids(self, stretches: Sequence[Stretch]) -> None:
        """Put these liquids in the line, in place of any line fill. Gauge pressures stay as they are."""
        self._carriage = None
        self._change_liquids(Liquids.of(self.line, stretches, self.liquids))
        self._follow_batches()

    def set_fill(self, fill: LineFill) -> None:
        """As `set_liquids`, with the fill's thermal expansion. Unless it is driven, it carries a copy on."""
        self._take_up(Carriage(fill.copy(), self.time))
        self._follow_batches()

    def admit(self, fluid: Fluid, temperature: float | None = None) -> None:
        """This liquid enters from now on; on a line that carries heat, at `temperature` or else as warm as before."""
        fill = self._moved_fill()
        fill.entering, fill.inlet_temperature = fluid, temperature or fill.inlet_temperature
        self.set_fill(fill)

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
        at_taps = self._shift(sample(distance, change, grid.distance, grid.downstream))
        starting.shift_devices(self.layout, self.memory, at_taps)
        self._settle()

    def _build(self, line: Line, step: float, driven: tuple[str, ...], crests: Iterable[float]) -> None:
        grid = lay_grid(line, step, pinned_points(line, driven), self.liquids, crests)
        self.layout, self.memory = lay_out(line, grid, len(driven))
        self.driven, self._steps = driven, 0
        self._pinned_at = drive_places(self.layout, self.memory, driven)
        probes = signal_probes(self.layout, self.memory, driven)
        self.signals, self.probes = probes.names, probes.table(self.liquids)
        self.index = {name: column for column, name in enumerate(self.signals)}
        self._put_liquids()
        for name, end in self._ends.items():
            self.set_end(name, end)

    def _follow_batches(self) -> None:
        """Lay the grid anew once batches of other wave speeds have moved far enough."""
        if outgrown(self.layout.grid, self.line, self.liquids):
            vars(self).update(vars(self.rebuilt(driven=self.driven)))


def warm_up() -> None:
    """Compile the kernel, or load it from the disk cache, so that the first real call does not wait."""
    loading.kernel()


def _takes(line: Line, event: Event) -> bool:
    try:
        check_event(line, replace(event, after=0.0))
    except ModelError:
        return False
    return True
