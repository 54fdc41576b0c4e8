"""What the site says of its instruments, and what is assumed where it says nothing."""

import math

import numpy as np

from models.estimation.instrumentation import Accuracies, Instrumentation
from models.estimation.sampling import SamplingEstimator
from models.signals import line_signals
from twin.engine import tuning
from twin.site import Site


def accuracies(site: Site, layout: Instrumentation) -> Accuracies:
    """A branch without a meter has only the tracker's flow, which may be all wrong."""
    stated = {tag.signal: tag for tag in site.tags if tag.accuracy is not None or tag.relative_accuracy is not None}
    ceiling, settings = _ceiling(site), site.tracking

    def gauge(name: str) -> float:
        if (tag := stated.get(name)) is None:
            return settings.pressure_accuracy
        return math.hypot(tag.accuracy or (tag.relative_accuracy or 0.0) * ceiling, tuning.SURVEY_ERROR)

    def meter(name: str) -> tuple[float, float]:
        if (tag := stated.get(name)) is not None:
            return tag.relative_accuracy or 0.0, tag.accuracy or 0.0
        metered = name in layout.instruments or name.removesuffix(".flow") in layout.metered_offtakes
        return settings.meter_accuracy if metered else 1.0, 0.0

    meters = [meter(each.name) for each in (*layout.meters, *layout.branch_flows)]
    return Accuracies(np.array([gauge(tap.name) for tap in layout.taps]), np.array(meters).reshape(-1, 2))


def sampling_estimator(site: Site, design_flow: float) -> SamplingEstimator:
    spans = {
        name: _ceiling(site) if signal.is_pressure else tuning.METER_SPAN * design_flow
        for name, signal in line_signals(site.line).items()
        if signal.measurable and (signal.is_pressure or signal.is_flow)
    }
    stated = {tag.signal: tag.deadband for tag in site.tags if tag.deadband is not None}
    return SamplingEstimator(stated, {name: tuning.USUAL_DEADBAND * span for name, span in spans.items()})


def _ceiling(site: Site) -> float:
    """The span of a gauge."""
    return min(max(pipe.maop for pipe in site.line.pipes), tuning.GAUGE_SPAN)
