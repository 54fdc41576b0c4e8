"""The whole assessment: the clean recording once, then every trial and option on all cores."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.sample import Sample
from twin.alarms import Alarm, AlarmEvent, occurrences
from twin.assessment.improvements import Improvement, options, try_option
from twin.assessment.trials import PLACING, Excerpt, Trial, run_trial
from twin.engine.engine import Engine
from twin.engine.views import Insight
from twin.findings import LOST_LIQUID
from twin.monitor import Monitor
from twin.playback import steps_of
from twin.site import Site

LEAD_IN = 900.0  # s, or twenty scans, that a trial's twin sees before the onset: more than its longest window
MOST_TRIALS = 5000
MOST_SAMPLES = 5_000_000  # held for the trials at once


class Plan(NamedTuple):
    sizes: Sequence[float]  # shares of the design flow
    places: int
    times: int
    within: float  # s, after which a leak counts as missed
    stale_after: float


@dataclass(frozen=True)
class Assessment:
    start: float
    end: float
    within: float
    design_flow: float
    trials: list[Trial]
    false_alarms: list[Alarm]  # of lost liquid, in the clean recording
    other_alarms: list[Alarm]
    improvements: list[Improvement]  # the line as it is, and then the most helpful first
    insight: Insight


def assess(
    site: Site, samples: Iterable[Sample], span: tuple[float, float], plan: Plan, jobs: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Assessment:  # fmt: skip
    """`samples` are in time order, from the first of `span` to the second. `progress` is told the share done."""
    (start, end), count = span, len(plan.sizes) * plan.places * plan.times
    if count > MOST_TRIALS:
        raise InputError(f"That makes {count:,} trials, and {MOST_TRIALS:,} is the most. Ask for fewer.")
    if (room := end - start - LEAD_IN - plan.within) < 0:
        needs = f"{(end - start) / 60:.0f} minutes long, and a trial needs {(LEAD_IN + plan.within) / 60:.0f}"
        raise InputError(f"The recording is {needs}. Give a longer one, or a shorter --within.")
    clean = (end - start) / (end - start + count * (LEAD_IN + plan.within / 2))
    begins = (start + room * (np.arange(plan.times) + 0.5) / plan.times).tolist()
    engine, alarms, excerpts = _watch(
        site, samples, begins, plan, lambda time: progress(clean * (time - start) / (end - start))
    )
    false_alarms, insight, flow = (
        [each for each in alarms if each.kind in LOST_LIQUID],
        engine.insight(),
        engine.design_flow,
    )
    places = (site.line.length * (np.arange(plan.places) + 0.5) / plan.places).tolist()
    with ProcessPoolExecutor(jobs or _cores(), multiprocessing.get_context("spawn")) as pool:
        trials = [
            pool.submit(run_trial, site, plan.stale_after, plan.within, each, Trial(size, size * flow, at, each.onset))
            for size in plan.sizes
            for at in places
            for each in excerpts
            if not any(each.onset < (alarm.raised_at or 0.0) < each.onset + plan.within for alarm in false_alarms)
        ]
        line = engine.line_up()
        tried = [pool.submit(try_option, site, line, insight.instruments, each) for each in options(line, insight)]
        jobs_given: list[Future[Any]] = [*trials, *tried]
        for done, _ in enumerate(as_completed(jobs_given), 1):
            progress(clean + (1 - clean) * done / len(jobs_given))
    as_it_is, *others = (each.result() for each in tried)
    return Assessment(
        start, end, plan.within, flow, [each.result() for each in trials], false_alarms,
        [each for each in alarms if each.kind not in LOST_LIQUID],
        [as_it_is, *sorted(others, key=lambda each: each.cost)], insight,
    )  # fmt: skip


def _watch(
    site: Site, samples: Iterable[Sample], begins: list[float], plan: Plan, progress: Callable[[float], None]
) -> tuple[Engine, list[Alarm], list[Excerpt]]:
    """The twin at the end of the clean recording, its alarms, and an excerpt from each of `begins`."""
    monitor, kept = Monitor(site, plan.stale_after), 0
    engine, events, excerpts = monitor.engine, list[AlarmEvent](), list[Excerpt]()
    for batch in steps_of(site, samples):
        now = batch[-1].time
        for each in excerpts:
            if now <= each.onset + plan.within + PLACING:
                (each.before if now <= each.onset else each.after).extend(batch)
                kept += len(batch)
        if kept > MOST_SAMPLES:
            raise InputError(
                f"The trials would hold over {MOST_SAMPLES:,} samples. Give fewer --times, or a shorter --within."
            )
        events += monitor.step(batch, now)[1]
        while begins and now >= begins[0]:
            scan = max((each.scan or 0.0 for each in engine.insight().instruments), default=0.0)
            latest = [each._replace(time=now) for each in engine.latest_samples()]
            excerpts.append(Excerpt(max(begins.pop(0), now - 1) + max(LEAD_IN, 20 * scan), engine.learnt(), latest, []))
        progress(now)
    return engine, list(occurrences(events)), excerpts


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
