"""What a check is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from models.constants import Array
from models.detection.glr import NullHypothesis
from twin.engine.conditions import Standing
from twin.engine.duties import StationDuty
from twin.engine.pressure_history import GaugeTraces
from twin.engine.state import LineState
from twin.findings import Symptom


class Situation(NamedTuple):
    state: LineState
    pressure: Array  # along the resolved route: the tracker's, drawn through the gauges
    extremes: Array  # each tap's lowest and highest since the checks last ran; NaN for one without a value
    duties: Mapping[str, StationDuty]
    standing: Standing
    null: NullHypothesis
    traces: Callable[[], GaugeTraces]


Check = Callable[[Situation], Iterable[Symptom]]
