"""`pipetwin validate`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import JsonOption, ReportOption

DataOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="The folder of third-party reference data.")
]
WriteOption = Annotated[
    Path | None, typer.Option("--write", metavar="PAGE.md", help="Put the table and the plots into this Markdown page.")
]
StrictOption = Annotated[bool, typer.Option("--strict", help="Exit with status 1 unless every target is met.")]


def command(
    data: DataOption = None,
    write: WriteOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    strict: StrictOption = False,
) -> None:
    """Check the wave model against measurements, another solver and closed forms."""
    from collections import Counter

    from twin.documents.document import Column, Document, Table
    from twin.documents.publish import publish
    from twin.site.display import METRIC
    from twin.validation import run_checks
    from twin.validation.check import HEADINGS
    from twin.validation.manual import write_results

    checks = run_checks(data)
    if write is not None:
        write_results(write, checks)
    outcomes = Counter(check.outcome for check in checks)
    summary = f"Of {len(checks)} targets: {', '.join(f'{count} {outcome}' for outcome, count in outcomes.items())}."
    table = Table("Checks", [Column(heading) for heading in HEADINGS], [check.cells() for check in checks])
    plots = [check.plot for check in checks if check.plot]
    document = Document("Validation", summary, [table, *plots], abnormal="MISSED" in outcomes)
    fields = ("case", "reference", "error", "unit", "outcome", "detail")
    result = {
        "checks": [{field: getattr(check, field) for field in fields} | {"bar": check.target} for check in checks]
    }
    publish(document, result, METRIC, as_json, report)
    if strict and outcomes["met"] < len(checks):
        raise typer.Exit(1)
