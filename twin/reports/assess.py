"""What an assessment has to say."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any

from models.signals import Dimension
from twin.assessment.assess import Assessment
from twin.assessment.improvements import Improvement
from twin.assessment.trials import PLACING, Trial
from twin.documents.document import Block, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.json_text import iso_time, plain
from twin.messages.predictions import duration_text
from twin.reports.basis import line_inputs
from twin.reports.insight import ADVISORY, clock, sampling_table
from twin.site import Site
from twin.site.display import Display

_WORTHWHILE = 0.9  # of the cost as it is
_AT, _SIZE = Column("At", Dimension.DISTANCE), Column("Leak", Dimension.FRACTION)
_AFTER, _ERROR = Column("Alarm after", Dimension.DURATION, 0), Column("Place error", Dimension.DISTANCE)
_METHOD = Facts(
    "Method",
    [
        ("Leak", "A hole that opens at once, and passes its size at the pressure of that moment."),
        ("Effect", "The twin's run with the hole, less its run without, is added to the recorded samples."),
        ("Deadband", "An instrument that is reported by exception reports again when the leak moves it far enough."),
        ("Found", "By a leak, imbalance or rupture alarm."),
        ("Place", f"As stated {PLACING / 60:.0f} minutes after the alarm. An imbalance has none."),
        ("Optimism", "The hole's effect is the twin's own, so a real leak may be placed less well. Loops that the site "
         "file leaves out do not answer it."),
        ("Options", "Each is tried on a simulated copy of the line in steady flow, with the recording's noise."),
        ("Use", ADVISORY),
    ],
)  # fmt: skip


def assessment_json(found: Assessment, display: Display) -> dict[str, Any]:
    return {
        "start": iso_time(found.start),
        "end": iso_time(found.end),
        "within": found.within,
        "design_flow": found.design_flow,
        "sizes": [_figures(size, trials) for size, trials in _by_size(found).items()],
        "trials": [{**plain(each), "time": iso_time(each.time)} for each in found.trials],
        "false_alarms": [each.as_json() for each in found.false_alarms],
        "other_alarms": [each.as_json() for each in found.other_alarms],
        "improvements": plain(found.improvements),
        "advice": _advice(found.improvements, display),
        "instruments": plain(found.insight.instruments),
    }


def assessment_document(site: Site, found: Assessment) -> Document:
    display, sizes = site.display, _by_size(found)
    tried = [each for trials in sizes.values() for each in trials]
    alarmed, hours = sum(each.kind is not None for each in tried), (found.end - found.start) / 3600
    summary = (
        f"{alarmed} of {len(tried)} added leaks were alarmed within {duration_text(found.within)}. "
        "Alarms of lost liquid "
        f"in the {hours:.1f} h without any: {len(found.false_alarms)}. {_advice(found.improvements, display)}"
    )
    slowest, furthest = _AFTER._replace(name="At worst"), _ERROR._replace(name="At worst")
    columns = [_SIZE, Column("Tried"), Column("Found"), _AFTER, slowest, Column("Placed"), _ERROR, furthest]
    places = sorted({each.at for each in tried})
    cells = {
        size: [_figures(size, [t for t in trials if t.at == at]) for at in places] for size, trials in sizes.items()
    }
    names = {size: display.format(size, Dimension.FRACTION) for size in sizes}
    options = [
        Column("Change"),
        Column("Smallest leak", Dimension.FLOW),
        Column("Place of a 1 % leak, ±", Dimension.DISTANCE),
    ]

    def along(figure: str) -> list[Trace]:
        return [
            Trace(names[s], places, [math.nan if c[figure] is None else c[figure] for c in row])
            for s, row in cells.items()
        ]

    missed = [each for each in tried if each.kind is None]
    misses = Trace(
        "Missed", [each.at for each in missed], [found.within] * len(missed), "fault", [names[m.size] for m in missed]
    )
    blocks: list[Block] = [
        Table("By size (medians)", columns, [list(_figures(size, trials).values()) for size, trials in sizes.items()]),
        Table(
            "Along the line: the slowest alarm, and the worst place",
            [_AT, *(Column(f"{name} leak") for name in names.values())],
            [(at, *(_cell(row[index], display) for row in cells.values())) for index, at in enumerate(places)],
        ),
        Plot("Time to alarm, at worst", _AT, _AFTER, [*along("worst_alarm_after"), *([misses] if missed else [])]),
        Plot("Place error, at worst", _AT, _ERROR, along("worst_place_error")),
        Table(
            "What would help, as means along the line",
            [*options, Column("Line watched", Dimension.FRACTION)],
            [(_change(e, display), e.smallest_leak, 2 * e.place_uncertainty, e.watched) for e in found.improvements],
        ),
        Notes("False alarms", [f"{clock(each.raised_at)} {each.kind}. {each.message}" for each in found.false_alarms]),
        Notes("Not tried", sorted({f"{clock(each.time)} {each.skipped}" for each in found.trials if each.skipped})),
        sampling_table(found.insight, display),
    ]
    appendix = [_METHOD, *line_inputs(site.line, display)]
    return Document(f"Leak detection on {site.name}", summary, blocks, appendix, bool(missed or found.false_alarms))


def _by_size(found: Assessment) -> dict[float, list[Trial]]:
    tried = [each for each in found.trials if not each.skipped]
    return {size: [each for each in tried if each.size == size] for size in sorted({each.size for each in tried})}


def _figures(size: float, trials: Sequence[Trial]) -> dict[str, Any]:
    times = [each.alarm_after for each in trials if each.alarm_after is not None]
    errors = [abs(each.place_error) for each in trials if each.place_error is not None]
    return {
        "size": size,
        "tried": len(trials),
        "found": len(times),
        "alarm_after": median(times) if times else None,
        "worst_alarm_after": max(times, default=None),
        "placed": len(errors),
        "place_error": median(errors) if errors else None,
        "worst_place_error": max(errors, default=None),
    }


def _cell(figures: dict[str, Any], display: Display) -> str:
    if not figures["tried"] or figures["found"] < figures["tried"]:
        return f"{figures['tried'] - figures['found']} of {figures['tried']} missed"
    place = display.format(figures["worst_place_error"], Dimension.DISTANCE) if figures["placed"] else "not placed"
    return f"{duration_text(figures['worst_alarm_after'])}, {place}"


def _change(option: Improvement, display: Display) -> str:
    return {
        "as_it_is": "none",
        "gauge": f"a pressure gauge at {display.format(option.at, Dimension.DISTANCE)}",
        "meter": f"a flow meter at {option.subject.removesuffix('.flow')}",
        "scan": f"a scan of {option.scan or 0:g} s",
        "deadband": "reporting without a deadband",
    }[option.kind]


def _advice(improvements: Sequence[Improvement], display: Display) -> str:
    as_it_is, *others = improvements
    if not others or others[0].cost > _WORTHWHILE * as_it_is.cost:
        return "No one added instrument or faster scan would help much."
    return f"What would help most is {_change(others[0], display)}."
