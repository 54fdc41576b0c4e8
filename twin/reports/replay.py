"""What a replay or a calibration has to say."""

from dataclasses import replace
from typing import Any

from connectors.recording.recording import Recording
from models.signals import Dimension, line_signals
from twin.documents.document import Block, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.insight_json import diagnosis_json, insight_json
from twin.json_text import iso_time, plain
from twin.playback import Replay
from twin.reports.as_read import layouts, recording_json, recording_notes, signals_table
from twin.reports.basis import line_inputs
from twin.reports.insight import (
    ADVISORY,
    balance_table,
    clock,
    diagnosis_notes,
    estimate_blocks,
    sampling_table,
    sensitivity_table,
)
from twin.reports.unlikely import unlikely_values
from twin.site import Site

_METHOD = Facts(
    "Method",
    [
        ("Tracker", "The method of characteristics, with friction that follows the local Reynolds number."),
        ("Imposed", "The pressure at each end and the rise across each station, where they are recorded."),
        ("Assumed", "What is not recorded stays as in the site file."),
        ("Error", "Measured less expected, at every step of the engine; the gauges' offsets are not taken off."),
        ("Learning", "A Kalman filter on the line's mass and momentum balance; wave speed from arrival times."),
        ("Leaks", ADVISORY),
    ],
)


def replay_json(site: Site, result: Replay, recording: Recording) -> dict[str, Any]:
    return {
        **_recording_json(site, result, recording),
        "events": [{**plain(event), "time": iso_time(event.time)} for event in result.events],
        "alarms": [alarm.as_json() for alarm in result.alarms],
        **insight_json(result.insight),
        "diagnoses": [diagnosis_json(each) for each in result.diagnoses],
    }


def calibration_json(site: Site, result: Replay, recording: Recording) -> dict[str, Any]:
    return {
        **_recording_json(site, result, recording),
        "estimates": plain(result.insight.estimates),
        "diagnoses": [diagnosis_json(each) for each in result.diagnoses],
    }


def replay_document(site: Site, result: Replay, recording: Recording) -> Document:
    found = f"{_count(len(result.events), 'event')} and {_count(len(result.alarms), 'alarm')}"
    events = [(clock(each.time), each.kind.replace("_", " "), each.subject) for each in result.events]
    alarms = [
        f"{clock(each.raised_at)} {each.kind}, {each.priority}"
        f"{f', cleared {clock(each.cleared_at)}' if each.cleared_at else ''}. {each.message}"
        for each in result.alarms
    ]
    blocks = [
        *_opening(site, recording),
        Table("Events", [Column("Time (UTC)"), Column("Event"), Column("Of")], events),
        Notes("Alarms", alarms),
        diagnosis_notes(result.diagnoses),
        *_error_tables(site, result),
        *estimate_blocks(result.insight.estimates, site.display),
        sensitivity_table(result.insight),
        balance_table(result.insight),
        sampling_table(result.insight, site.display),
        *_plots(site, result),
    ]
    summary = f"{_span(result)}: {found}."
    return Document(f"{site.name}: replay", summary, blocks, _appendix(site), abnormal=bool(result.alarms))


def calibration_document(site: Site, result: Replay, recording: Recording) -> Document:
    estimates = result.insight.estimates
    determined = sum(each.value is not None for each in estimates)
    blocks = [
        *_opening(site, recording),
        *estimate_blocks(estimates, site.display),
        diagnosis_notes(result.diagnoses),
        *_error_tables(site, result),
        *_plots(site, result),
    ]
    summary = f"{_span(result)} determine {determined} of {len(estimates)} parameters. {result.insight.learning}"
    return Document(f"{site.name}: calibration", summary, blocks, _appendix(site))


def _recording_json(site: Site, result: Replay, recording: Recording) -> dict[str, Any]:
    return {
        "samples": result.samples,
        "start": iso_time(result.start),
        "end": iso_time(result.end),
        "signals": recording.signals,
        "bad": recording.bad,
        "unmapped": recording.unmapped,
        "notes": recording.notes,
        "read": recording_json(recording),
        "warnings": unlikely_values(site, recording),
        "errors": {
            each.signal: {"mean": each.mean, "rms": each.rms, "worst": each.worst, "worst_at": iso_time(each.worst_at)}
            for each in result.errors
        },
    }


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(result: Replay) -> str:
    return f"{_count(result.samples, 'sample')} from {clock(result.start)} to {clock(result.end)} UTC"


def _error_tables(site: Site, result: Replay) -> list[Block]:
    signals = line_signals(site.line)
    tables: list[Block] = []
    for title, measured, shown in (
        ("gauge", Dimension.PRESSURE, Dimension.PRESSURE_DIFFERENCE),
        ("meter", Dimension.FLOW, Dimension.FLOW),
    ):
        columns = [
            Column("Signal"),
            *(Column(name, shown) for name in ("Mean", "RMS", "Worst")),
            Column("Worst at (UTC)"),
        ]
        errors = (each for each in result.errors if signals[each.signal].dimension is measured)
        rows = [(each.signal, each.mean, each.rms, each.worst, clock(each.worst_at)) for each in errors]
        tables.append(Table(f"The twin's error at each {title}: measured less expected", columns, rows))
    return tables


def _opening(site: Site, recording: Recording) -> list[Block]:
    """Every result rests on what was read, so that comes first."""
    table = signals_table(site, recording)
    return [
        replace(table, title=f"{table.title}, from {layouts(recording)}"),
        Notes("Values to check", unlikely_values(site, recording)),
        recording_notes(recording),
    ]


def _plots(site: Site, result: Replay) -> list[Block]:
    signals = line_signals(site.line)
    span = result.end - result.start
    unit, seconds = ("h", 3600.0) if span > 4 * 3600 else ("min", 60.0)
    plots: list[Block] = []
    for name, trace in result.traces.items():
        time, signal = (trace.time - result.start) / seconds, signals[name]
        traces = [Trace("Measured", time, trace.measured), Trace("Twin", time, trace.expected, "reference")]
        axes = Column(f"Time from the start [{unit}]"), Column(signal.dimension.capitalize(), signal.dimension)
        plots.append(Plot(name, *axes, traces))
    return plots


def _appendix(site: Site) -> list[Block]:
    return [*line_inputs(site.line, site.display), _METHOD]
