"""Violations, in a controller's words."""

from collections.abc import Sequence

from models.limits import Violation
from models.signals import Dimension
from twin.documents.document import Cell, Column, Table
from twin.site.display import Display

_KINDS = {
    "overpressure": ("pressure too high", Dimension.PRESSURE),
    "shut_in_overpressure": ("pressure too high when shut in", Dimension.PRESSURE),
    "low_pressure": ("pressure too low", Dimension.PRESSURE),
    "npsh_margin": ("too little NPSH", Dimension.HEAD),
    "operating_region": ("flow outside the pump's region", Dimension.FLOW),
}


def violation_table(violations: Sequence[Violation], display: Display) -> Table:
    timed = any(violation.time is not None for violation in violations)
    columns = [Column("Kind"), Column("Where"), Column("At", Dimension.DISTANCE), Column("What")]
    columns += [Column("Value"), Column("Limit"), *([Column("Time", Dimension.DURATION)] if timed else [])]
    rows = []
    for violation in violations:
        what, dimension = _KINDS[violation.kind]
        row: list[Cell] = [violation.kind, violation.subject, violation.at, what]
        row += [display.format(violation.value, dimension), display.format(violation.limit, dimension)]
        rows.append([*row, violation.time] if timed else row)
    return Table("Violations", columns, rows)


def verdict(violations: Sequence[Violation]) -> str:
    if not violations:
        return "No limit is violated."
    subjects: dict[str, list[str]] = {}
    for violation in violations:
        subjects.setdefault(_KINDS[violation.kind][0], []).append(violation.subject)
    return f"Violated: {'; '.join(f'{what} ({_some(names)})' for what, names in subjects.items())}."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{', '.join(names[:3])} and {len(names) - 3} more"
