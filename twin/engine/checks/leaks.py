"""The detector's leaks, each with its place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.detection.faults import Fault
from models.detection.location import Location, better, combined, locate_by_gradient, locate_by_timing
from models.detection.signatures import Cause
from twin.engine.checks.faults import symptom_of
from twin.engine.checks.situation import Situation
from twin.findings import Symptom, topics


class _Known(NamedTuple):
    subject: str
    gradient: Location
    timing: Location | None


class LeakCheck:
    def __init__(self) -> None:
        self._known: dict[float, _Known] = {}  # by the time of onset

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        earlier, self._known, layout = self._known, {}, now.state.layout
        for fault in now.state.estimation.detection.of(Cause.LEAK):
            gradient, timing = _locate(now, fault, known := earlier.get(fault.since))
            place = combined(gradient, timing)
            section = layout.section_at(place.at).name
            name = known.subject if known else section  # one leak is one alarm, even if its place moves
            self._known[fault.since] = _Known(name, gradient, timing)
            at_ends = (meter for meter in layout.meters if meter.at in (0.0, layout.line.length))
            meters = [meter.name for meter in at_ends if abs(meter.at - place.at) < 3 * place.sigma]
            told = topics("leak", timing_agrees=place is not gradient, beside_a_meter=meters)
            facts = {"section": section, "meters": meters, "share": fault.size / layout.design_flow}
            facts |= {"size_bound": 2 * fault.sigma, "place_bound": 2 * place.sigma}
            yield symptom_of(now.state, fault, name, told, facts, place=place)


def _locate(now: Situation, fault: Fault, known: _Known | None) -> tuple[Location, Location | None]:
    if known is None:
        gradient = locate_by_gradient(now.null, fault)
        return gradient, _timed(now, gradient.at)
    unclear = fault.missed or not fault.testable  # then it stays where it was last seen
    return known.gradient if unclear else better(known.gradient, locate_by_gradient(now.null, fault)), known.timing


def _timed(now: Situation, at: float) -> Location | None:
    places, waves = now.state.layout.tap_at, now.state.estimation.calibration.wave_speeds
    if not 0 < (after := int(np.searchsorted(places, at))) < len(places):
        return None
    traces, pair = now.traces(), slice(after - 1, after + 1)
    residual = (traces.pressure - traces.expected)[:, pair]
    if not np.ptp(traces.expected[:, pair], axis=0).max() < np.ptp(residual, axis=0).min():
        return None  # a gauge was lacking, or a pump's wave would drown the leak's
    deadbands = [now.state.measurements.sampling[tap.name].deadband for tap in now.state.layout.taps[pair]]
    if (np.abs(np.diff(residual, axis=0)).max(axis=0, initial=0.0) < 4 * np.array(deadbands)).any():
        return None  # when a front passes a deadband says more of its shape than of its coming
    speed = float(np.ptp(places[pair])) / waves.transit(*places[pair])
    return locate_by_timing(traces.time, residual, places[pair], speed, float(waves.sigmas.max()))
