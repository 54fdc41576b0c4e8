"""One leak at one place and time, put before a twin that has learnt what the clean recording had taught by then."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from connectors.sample import Sample
from twin.alarms import Change
from twin.assessment.added_leak import LeakEffect, with_leak
from twin.findings import LOST_LIQUID
from twin.monitor import Monitor
from twin.playback import steps_of
from twin.site import Site

PLACING = 300.0  # s after its alarm at which a leak's place is taken


class Excerpt(NamedTuple):
    """Of the recording, from some time before an onset."""

    onset: float
    learnt: Mapping[str, Any]
    before: list[Sample]  # beginning with the latest of each signal
    after: list[Sample]


@dataclass(frozen=True)
class Trial:
    """`alarm_after` is None for a leak that was missed. `skipped` says why one could not be tried."""

    size: float  # a share of the design flow
    flow: float
    at: float
    time: float
    kind: str | None = None  # of the first alarm
    alarm_after: float | None = None
    place_error: float | None = None
    place_uncertainty: float | None = None  # one standard deviation, as the twin stated it
    skipped: str = ""


def run_trial(site: Site, stale_after: float, within: float, excerpt: Excerpt, planned: Trial) -> Trial:
    monitor = Monitor(site, stale_after, excerpt.learnt)
    engine, onset, trial = monitor.engine, excerpt.onset, planned
    for batch in steps_of(site, excerpt.before):
        monitor.step(batch, batch[-1].time)
    if any(each.active and each.kind in LOST_LIQUID for each in monitor.alarms.alarms()):
        return replace(planned, skipped="Lost liquid was already alarmed.")
    if (snapshot := engine.snapshot()) is None or not excerpt.after:
        return replace(planned, skipped="The twin had no gauge, or not every pump's state.")
    if not (effect := LeakEffect(snapshot, planned.at, planned.flow, within + PLACING)).possible:
        return replace(planned, skipped="The line had no pressure there.")
    samples, end = (
        with_leak(excerpt.after, engine.latest_samples(), effect, onset, engine.insight().instruments),
        onset + within,
    )
    for batch in steps_of(site, samples):
        if (now := batch[-1].time) > end:
            break
        raised = (each.alarm for each in monitor.step(batch, now)[1] if each.change is Change.RAISED)
        if trial.kind is None and (alarm := next((each for each in raised if each.kind in LOST_LIQUID), None)):
            trial = replace(trial, kind=alarm.kind.value, alarm_after=now - onset)
            end = now + PLACING
    for each in engine.diagnoses():
        if each.cause == "leak" and each.at is not None:
            trial = replace(trial, place_error=each.at - planned.at, place_uncertainty=each.at_uncertainty)
    return trial
