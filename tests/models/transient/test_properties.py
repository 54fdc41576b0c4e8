"""On random lines with every kind of equipment."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from models.errors import ModelError
from models.steady import settle
from models.transient import Simulation
from models.transient.kernel import tables
from tests.models.lines import BAR
from tests.models.transient.random_lines import random_event, random_line
from tests.models.transient.waves import trace

seeds = st.integers(0, 999)


def case(seed):
    random = np.random.default_rng(seed)
    line = random_line(random)
    event, after = random_event(random, line)
    try:
        return Simulation(line, 0.2), event, settle(line), settle(after)
    except ModelError:
        assume(False)


def line_pack(simulation):
    """The liquid that compression holds in the reaches, less the vapour, in m3."""
    nodes = simulation.memory.nodes
    upstream_side = np.where(nodes[tables.PARTED], nodes[tables.UPSTREAM_PRESSURE], nodes[tables.PRESSURE])
    held = (nodes[tables.PRESSURE, :-1] + upstream_side[1:]) / 2 * simulation.step / nodes[tables.IMPEDANCE, :-1]
    vapor = nodes[tables.CAVITY].sum() + simulation.memory.taps["cavity"].sum()
    return held[np.diff(nodes[tables.DISTANCE]) > 0].sum() - vapor


@given(seeds)
def test_steady_flow_does_not_drift(seed):
    simulation, _, before, _ = case(seed)
    assume(not before.slack)
    first = simulation.pressure_along(before.distance)
    simulation.advance(300)
    assert simulation.pressure_along(before.distance) == pytest.approx(first, abs=1)
    assert first == pytest.approx(before.pressure, abs=0.1 * BAR)  # a change of pipe may lie within a reach


@settings(max_examples=80)
@given(seeds)
def test_after_any_event_it_settles_on_the_steady_solvers_answer(seed):
    simulation, event, before, after = case(seed)
    # What is shut in keeps whatever pressure it was left with, and a trickle has too little friction to settle.
    assume(not before.slack and not after.slack and after.flows.min() > 0.04)
    simulation.apply(event)
    simulation.advance(4000)
    for name, found in zip(simulation.signals, simulation.read(), strict=True):
        if name.endswith("pressure") and not name.startswith("C"):
            assert found == pytest.approx(after.signals[name], abs=0.005 * BAR), name
        elif name.endswith("flow") and not name.startswith("C"):
            assert found == pytest.approx(after.signals[name], abs=1e-4), name


@settings(max_examples=80)
@given(seeds)
def test_mass_is_conserved(seed):
    simulation, event, _, _ = case(seed)
    line = simulation.line
    names = [
        "inlet.flow",
        "outlet.flow",
        *(f"{each.name}.flow" for each in (*line.offtakes, *line.leaks, *line.reliefs)),
    ]
    first, packed = simulation.read()[[simulation.index[name] for name in names]], line_pack(simulation)
    vapor = simulation.memory.nodes[tables.CAVITY].copy()
    simulation.apply(event)
    entering, *leaving = np.column_stack([first, trace(simulation, 400, *names)])
    net = entering - sum(leaving)
    # Friction is of first order in the step, which misplaces a little of what is packed, but nothing that flows on.
    moved = np.abs(np.cumsum(net)).max() * 0.2 + np.abs(simulation.memory.nodes[tables.CAVITY] - vapor).sum()
    moved += simulation.memory.taps["cavity"].sum() + 0.01 * vapor.sum()
    assert np.trapezoid(net, dx=0.2) == pytest.approx(line_pack(simulation) - packed, abs=0.03 * moved + 2e-3)
