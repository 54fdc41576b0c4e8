"""What the twin has learnt and diagnosed, as tables."""

from collections.abc import Sequence
from dataclasses import astuple

from models.signals import Dimension
from twin.documents.document import Block, Column, Notes, Table
from twin.engine.views import Estimate, Insight
from twin.findings import Diagnosis
from twin.json_text import iso_time
from twin.site.display import Display

ADVISORY = "Leak detection is advisory. It is not a certified API 1130 system."


def clock(time: float | None) -> str | None:
    """A time for a table, to the second, in UTC."""
    return None if time is None else iso_time(time)[:19].replace("T", " ")


def estimate_blocks(estimates: Sequence[Estimate], display: Display) -> list[Block]:
    def figure(value: float | None, estimate: Estimate) -> str:
        dimension = Dimension(estimate.dimension)
        finer = dimension is Dimension.PRESSURE_DIFFERENCE
        return display.format(
            value, dimension, 0 if dimension is Dimension.VELOCITY else display.decimals(dimension) + finer
        )

    rows = [
        (
            _words(each.parameter),
            each.subject,
            *(figure(value, each) for value in (each.design, each.value, each.uncertainty)),
        )
        for each in estimates
        if each.value is not None
    ]
    unknown: dict[tuple[str, str], list[str]] = {}
    for each in estimates:
        if each.value is None:
            unknown.setdefault((_words(each.parameter), each.note), []).append(each.subject)
    columns = [Column(name) for name in ("Parameter", "Of", "Design", "Learnt", "± 1 s.d.")]
    notes = [f"{parameter} of {', '.join(subjects)}. {why}" for (parameter, why), subjects in unknown.items()]
    return [Table("Learnt from the recording", columns, rows), Notes("Not determined", notes)]


def diagnosis_notes(diagnoses: Sequence[Diagnosis]) -> Notes:
    rows = [
        f"{clock(each.since)} {_words(each.cause)}, {each.subject}. {' '.join(each.evidence)}" for each in diagnoses
    ]
    return Notes("Diagnoses", rows)


def sensitivity_table(insight: Insight) -> Table:
    places = [Column(name, Dimension.DISTANCE) for name in ("From", "To")]
    rows = [(each.subject, each.start, each.end, each.flow, each.within) for each in insight.sensitivity]
    columns = [
        Column("Section"),
        *places,
        Column("Smallest leak", Dimension.FLOW),
        Column("Within", Dimension.DURATION, 0),
    ]
    return Table("Leak sensitivity at the end, at each section's worst place (a dash: none)", columns, rows)


def balance_table(insight: Insight) -> Table:
    flows = [Column(name, Dimension.FLOW) for name in ("In", "Out", "Packed", "Lost", "Threshold")]
    rows = [
        (f"{each.seconds / 60:.0f} min", f"{each.upstream} to {each.downstream}", *astuple(each)[4:9])
        for each in insight.balances
    ]
    return Table("Volume balance at the end", [Column("Over"), Column("Between"), *flows], rows)


def sampling_table(insight: Insight, display: Display) -> Table:
    def figure(value: float, dimension: str) -> str:
        return display.format(value, Dimension(dimension), display.decimals(Dimension(dimension)) + 1)

    rows = [
        (
            each.signal,
            each.scan,
            "on a change" if each.held else "at every scan",
            figure(each.deadband, each.dimension),
            figure(each.noise, each.dimension),
        )
        for each in insight.instruments
    ]
    columns = [
        Column("Instrument"),
        Column("Scan", Dimension.DURATION, 1),
        Column("Reported"),
        Column("Deadband"),
        Column("Noise"),
    ]
    return Table("Sampling, as stated or else as worked out from the recording", columns, rows)


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()
