"""Each stage alone, given values."""

import ast
import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.diagnosis.trial import dn700
from connectors.sample import Quality, Sample
from models.batches import Stretch
from models.detection.adaptation import Adaptation
from models.detection.detector import GlrDetector
from models.detection.signatures import Cause, Signatures
from models.estimation.blocks import Block, Means, Swelling
from models.estimation.instrumentation import Accuracies, Instrumentation
from models.estimation.line_pack import LinePack
from models.estimation.pace import Pace
from models.estimation.parameter_filter import ParameterFilter
from models.estimation.parameters import Parameters
from models.estimation.parity import ParityEquations
from models.transient import Action, Event
from tests.support import ROOT
from twin.engine.checks.instruments import InstrumentCheck
from twin.engine.clock import Tick
from twin.engine.conditions import Conditions
from twin.engine.instruments import Instruments
from twin.engine.operation import Operation
from twin.engine.specifications import sampling_estimator
from twin.findings import Finding, Kind, Status

FLOW = 0.3


def new_instruments():
    return Instruments(dn700().line, FLOW, (), 60.0, sampling_estimator(dn700(), FLOW))


def validated(instruments, time, values):
    samples = [Sample(name, time, value) for name, value in values.items()]
    return instruments.validate(samples, Tick().following(time), frozenset())


def test_validation_marks_what_no_line_could_read_and_leaves_earlier_values_alone():
    instruments = new_instruments()
    first = validated(instruments, 0.0, {"CP1.pressure": 2e6})
    second = validated(instruments, 1.0, {"CP1.pressure": 9e9})
    assert (first.trusted("CP1.pressure"), second.trusted("CP1.pressure")) == (2e6, None)
    assert second.by_name["CP1.pressure"].quality is Quality.BAD


def test_three_spikes_make_a_gauge_faulty_until_it_has_been_clean_for_ten_minutes():
    instruments, check, causes = new_instruments(), InstrumentCheck(), {}
    noise = 1e3 * np.random.default_rng(0).standard_normal(820)
    for time in range(820):
        now = validated(instruments, time, {"CP1.pressure": 2e6 + noise[time] + 5e5 * (time in (100, 150, 200))})
        check.count(now, math.inf)
        causes[time] = [each.diagnosis.cause for each in check(now, time)]
    assert [causes[time] for time in (199, 202, 790, 810)] == [[], ["spiking_instrument"], ["spiking_instrument"], []]


def test_a_running_bit_becomes_an_event_and_a_command():
    instruments = new_instruments()
    operation = Operation(dn700().line, instruments.initial)
    before, after = (
        operation.update(validated(instruments, time, {"OPS2.P1.running": time}), Tick().following(time))
        for time in (0.0, 1.0)
    )
    assert (before.speeds["OPS2.P1"], after.speeds["OPS2.P1"]) == (0.0, 1.0)
    assert ([each.kind for each in after.events], after.commands) == (["pump_start"], [Event(Action.START, "OPS2.P1")])


def test_only_changes_of_a_condition_are_passed_on():
    conditions, leak = Conditions(), Finding(Kind.LEAK, "A-B", Status.VIOLATED, "Leak.", at=5.0)
    assert (conditions.changes([leak]), conditions.changes([leak])) == ([leak], [])
    conditions.changes([Finding(Kind.LEAK, "A-B", Status.UNKNOWN)])
    assert conditions.standing == {(Kind.LEAK, "A-B"): 5.0}


def test_the_parity_equations_and_the_detector_find_a_step_in_the_flow_with_no_tracker():
    """Beyond km 130 the meters read 5 % less, and the gauges show the gradient of that flow."""
    line = dn700().line
    taps, meters = ("CP4", "CP5", "CP6"), ("OPS1", "outlet")
    layout = Instrumentation(line, [f"{n}.pressure" for n in taps] + [f"{n}.flow" for n in meters], FLOW)
    parameters = Parameters(layout, Accuracies(np.full(3, 1e4), np.array([[0.004, 0.0]] * 2)))
    parity = ParityEquations(layout, parameters, LinePack(layout, np.array([1100.0])), 0.0)
    signatures, filters = Signatures(layout, parameters, 1e-3, 1.0), ParameterFilter.prior(parameters)
    detector, adaptation = GlrDetector(signatures, True), Adaptation(signatures, True)
    slope = [line.pipes[0].friction_slope(flow, line.fluid.viscosity, line.length) for flow in (FLOW, 0.95 * FLOW)]
    gained = (slope[0] - slope[1]) * line.fluid.density * 9.80665 * np.maximum(layout.tap_at - 130e3, 0.0)
    closures, liquids = len(layout.closures), [Stretch(0, line.length, line.fluid)]
    for number in range(160):
        leaking = number >= 100
        lost = np.array([0.0, -0.05 * FLOW * leaking] + [0.0] * closures)
        none, change = np.zeros(0), gained * leaking
        pressures = Means(change, 2e6 + change, np.full(3, 300.0), np.zeros(3), np.zeros(3), np.zeros(3, bool))
        flows = Means(lost, FLOW + lost, 0 * lost + 2e-4, 0 * lost, 0 * lost, np.arange(len(lost)) >= 2)
        branches = Means(none, none, none, none, none, none > 0)
        tracked = (
            FLOW,
            np.full(2, FLOW),
            np.ones(2),
            np.zeros(2, bool),
            {},
            {},
            liquids,
            1.0,
            0.02,
            Swelling(),
            True,
            np.inf,
        )
        parity.push(Block(10.0 * number, 10.0, Pace(), pressures, flows, branches, *tracked), filters.fast.mean)
        found = detector.review(parity, filters)
        filters = adaptation.update(parity, found, filters)
        assert leaking or not found.faults
    (leak,) = found.faults
    assert (leak.cause, leak.signature.subject) == (Cause.LEAK, "CP4-CP5")
    assert leak.size == pytest.approx(0.05 * FLOW, rel=0.1)


def test_no_class_name_is_used_twice_in_the_models_and_the_engine():
    trees = (ast.parse(path.read_text()) for top in ("models", "twin/engine") for path in (ROOT / top).rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
