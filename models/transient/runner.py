"""Runs a simulation's memory through time, and keeps what acts on it from outside the kernel."""

import math

import numpy as np

from models.constants import Array
from models.equipment import End
from models.errors import ModelError
from models.line import Line
from models.line_fill import LineFill
from models.liquids import Liquids, Stretches
from models.transient.carrying import Carriage, put_carried
from models.transient.commands import carry_out
from models.transient.events import Action, Event
from models.transient.kernel import loading, tables
from models.transient.kernel.tables import Table
from models.transient.layout import Layout
from models.transient.medium import put_end, put_liquids
from models.transient.memory import Memory
from models.transient.probes import gauged

HELD = np.empty((0, 0))  # no rows: driven values stay as they are
_CREEPING = {"links": "limit opening output timer", "pumps": "speed loading_time valve", "branches": "setting held"}


class Runner:
    """The workings of `Simulation`. It pauses the kernel where an event is due, or the line fill must move on."""

    layout: Layout
    memory: Memory
    liquids: Liquids
    probes: Table
    driven: tuple[str, ...]
    _friction: Stretches
    _ends: dict[str, End]
    _pending: list[tuple[float, Event]]  # by their times
    _carriage: Carriage | None
    _pinned_at: Array
    _reading: Array
    _began: float
    _steps: int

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

    def slow_state(self) -> Array | None:
        """All that can creep, in units that are each worth about a pascal; None if a change is due from outside."""
        if self._pauses:
            return None
        memory, nodes = self.memory, self.memory.nodes
        moving = [nodes[tables.CAVITY], memory.taps["cavity"], np.nan_to_num(memory.junctions["end_flow"])]
        for table, fields in _CREEPING.items():
            moving += [getattr(memory, table)[field] for field in fields.split()]
        set_points = [np.nan_to_num(memory.links[field], posinf=0.0, neginf=0.0) for field in ("low", "high")]
        flows = [nodes[tables.FLOW] * nodes[tables.IMPEDANCE], 1e6 * np.nan_to_num(memory.links["most"], posinf=0.0)]
        return np.concatenate([nodes[tables.PRESSURE], *set_points, *flows, 1e6 * np.concatenate(moving)])

    def _change_liquids(self, liquids: Liquids) -> None:
        """Gauge pressures stay as they are."""
        distance = self.layout.grid.distance
        change = liquids.datum(distance) - self.liquids.datum(distance)
        self.memory.nodes[[tables.HIGHEST, tables.LOWEST]] += change
        self._shift(change)
        self.liquids = liquids
        self._put_liquids()

    def _take_up(self, carriage: Carriage) -> None:
        self._carriage = carriage
        self._change_liquids(Liquids.of(self.line, carriage.fill.stretches()))

    def _moved_fill(self) -> LineFill:
        """A copy of the line fill as it is now, to change and `_take_up`."""
        if self._carriage is None:
            return LineFill(self.line)
        return (
            self._carriage.fill.copy()
            if self.driven
            else self._carriage.moved(self.layout, self.memory, self.time).fill
        )

    def _put_liquids(self) -> None:
        put_liquids(self.layout, self.memory, self.liquids, self._friction)
        if self._carriage:
            put_carried(self.layout, self.memory, self._carriage.fill)
        for name, end in self._ends.items():
            put_end(self.layout, self.memory, name, end)
        self.probes = gauged(self.probes, self.liquids)
        drives = self.memory.drives
        datum = np.nan_to_num(self.liquids.datum(self._pinned_at))
        self.memory.floats[drives["address"]] += datum - drives["datum"]
        drives["datum"] = datum

    def _shift(self, change: Array) -> Array:
        """Gives the change at each tap."""
        self.memory.nodes[[tables.PRESSURE, tables.UPSTREAM_PRESSURE]] += change
        at_taps = change[self.layout.grid.junction_nodes[self.layout.junction_of_tap]]
        self.memory.taps["pressure"] += at_taps
        return at_taps

    def _settle(self, rows: Array = HELD) -> None:
        readings = np.empty((1, len(self.probes)))
        loading.run(self.memory.directory, self.probes, rows, 0, readings)
        self._reading = readings[0]
        self._check()

    def _run(self, rows: Array, count: int, steps: int, probes: Table) -> Array:
        """Run `count` rows of `steps` steps."""
        readings, own = np.empty((count, len(probes))), probes is self.probes
        done = 0
        while done < count:
            probes = self._fresh(probes, own)
            whole = int(min(count - done, self._steps_to_pause() // steps if self._pauses else count))
            if whole:
                loading.run(self.memory.directory, probes, rows[done:], steps, readings[done : done + whole])
                self._steps += whole * steps
                self._act()
            else:
                self._split_row(rows[done : done + 1], steps, probes, readings[done : done + 1])
            done += whole or 1
        if count and own:
            self._reading = readings[-1].copy()
        self._check()
        return readings

    def _split_row(self, row: Array, steps: int, probes: Table, reading: Array) -> None:
        while steps:
            part = min(self._steps_to_pause(), steps) if self._pauses else steps
            last = self.memory.drives["last"]
            partway = np.where(np.isnan(last), row, last + (row - last) * part / steps) if len(row) else row
            loading.run(self.memory.directory, self._fresh(probes, False), partway, part, reading)
            self._steps += part
            steps -= part
            self._act()

    def _fresh(self, probes: Table, own: bool) -> Table:
        return self.probes if own else gauged(probes, self.liquids) if self._carriage else probes

    @property
    def _pauses(self) -> bool:
        return bool(self._pending or (self._carriage and not self.driven))

    def _steps_to_pause(self) -> int:
        times = [self._pending[0][0]] if self._pending else []
        if self._carriage and not self.driven:
            times.append(self._carriage.due)
        return max(self._steps_to(min(times)), 1)

    def _steps_to(self, time: float) -> int:
        return round((time - self.time) / self.step)

    def _act(self) -> None:
        if self._carriage and not self.driven and self._steps_to(self._carriage.due) <= 0:
            self._take_up(Carriage(self._moved_fill(), self.time))
        while self._pending and self._steps_to(self._pending[0][0]) <= 0:
            (_, event), *self._pending = self._pending
            carry_out(event, self.layout, self.memory, bool(self.driven))
            injector, _, quantity = event.name.rpartition(".")
            if event.action is Action.SET and quantity == "dose" and self._carriage:
                fill = self._moved_fill()
                fill.doses[injector] = event.value or 0.0
                self._take_up(Carriage(fill, self.time))

    def _check(self) -> None:
        if not math.isfinite(self.memory.nodes[tables.PRESSURE].sum()):
            raise ModelError(
                f"the transient model broke down {self.time:g} s in: a value given to it is not physical, "
                "or the step is too long for the friction."
            )
