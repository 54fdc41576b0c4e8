"""On random lines with every kind of equipment."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from models.errors import ModelError
from models.steady import settle
from models.transient import Action, Event, Simulation, Verdict, predict
from models.transient.kernel import tables
from tests.models.lines import BAR
from tests.models.transient.random_lines import random_event, random_line, slack_line, with_more
from tests.models.transient.waves import trace

seeds = st.integers(0, 999)


def case(seed, kind="plain"):
    random = np.random.default_rng(seed)
    line = slack_line(random) if kind == "slack" else random_line(random)
    line = with_more(random, line, kind == "carrying") if kind in ("equipped", "carrying") else line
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


@given(seeds, st.sampled_from(["plain", "equipped"]))
def test_steady_flow_does_not_drift(seed, kind):
    simulation, _, before, _ = case(seed, kind)
    assume(before.flow > 0 or not before.slack)  # a drained line's pools may spill a little over their crests
    first = simulation.pressure_along(before.distance)
    simulation.advance(300)
    assert simulation.pressure_along(before.distance) == pytest.approx(first, abs=0.2 * BAR if before.slack else 1)
    # A change of pipe may lie within a reach, and so may the surface of a pool.
    assert first == pytest.approx(before.pressure, abs=(0.5 if before.slack else 0.1) * BAR)


@settings(max_examples=6)
@given(seeds)
def test_heat_and_drag_reducer_do_not_drift(seed):
    simulation, _, before, _ = case(seed, "carrying")
    assume(before.flows.min() > 0.04)
    run = predict(simulation, [], 1500)
    assert np.max(run.highest - run.lowest) < 0.05 * BAR
    assert np.ptp(run.ranges["outlet.temperature"]) < 0.05


@settings(max_examples=20)
@given(seeds, st.sampled_from([0.05, 0.2, 0.4]))
def test_a_slack_line_is_still_and_not_unsafe(seed, step):
    simulation, _, before, _ = case(seed, "slack")
    assume(before.slack)
    for start in (Simulation(simulation.line, step), simulation.rebuilt(step=step)):
        run = predict(start, [], 300)
        assert np.max(run.highest - run.lowest) < 0.15 * BAR
        assert run.assessment.verdict is not Verdict.UNSAFE


@settings(max_examples=6)
@given(seeds, st.sampled_from([0.95, 1.05]))
def test_a_slack_line_settles_on_the_steady_solvers_answer(seed, speed):
    simulation, _, before, _ = case(seed, "slack")
    after = settle(simulation.line.with_pumps({"S0.P1": speed}))
    assume(before.slack and after.flow > 0.1)
    simulation.apply(Event(Action.SPEED, "S0.P1", value=speed))
    simulation.advance(60_000)  # a pool must fill or drain for its surface to move
    found = dict(zip(simulation.signals, simulation.read(), strict=True))
    assert (found["inlet.flow"], found["outlet.flow"]) == pytest.approx((after.flow, after.flow), rel=0.01)
    assert found["S0.discharge_pressure"] == pytest.approx(after.signals["S0.discharge_pressure"], abs=0.1 * BAR)


@settings(max_examples=80)
@given(seeds, st.sampled_from(["plain", "equipped"]))
def test_after_any_event_it_settles_on_the_steady_solvers_answer(seed, kind):
    simulation, event, before, after = case(seed, kind)
    # What is shut in keeps whatever pressure it was left with, and a trickle has too little friction to settle.
    assume(not before.slack and not after.slack and after.flows.min() > 0.04)
    simulation.apply(event)
    simulation.advance(4000 if kind == "plain" else 12_000)
    for name, found in zip(simulation.signals, simulation.read(), strict=True):
        if name.endswith("pressure") and not name.startswith("C"):
            assert found == pytest.approx(after.signals[name], abs=0.005 * BAR), name
        elif name.endswith(".flow") and not name.startswith("C"):
            assert found == pytest.approx(after.signals[name], abs=1e-4), name


@settings(max_examples=100)
@given(seeds, st.sampled_from(["plain", "equipped", "slack"]))
def test_mass_is_conserved(seed, kind):
    simulation, event, _, _ = case(seed, kind)
    line = simulation.line
    names = [
        "inlet.flow",
        "outlet.flow",
        *(f"{each.name}.flow" for each in line.topology.branches),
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
