"""The transient model against measurements, another solver and closed forms."""

from pathlib import Path

from twin.validation import closed_forms, equipment, field_experiment, liquids, published
from twin.validation.check import Check

__all__ = ["Check", "run_checks"]


def run_checks(data: Path | None) -> list[Check]:
    """Every check. Those that need the third-party folder `data` are left unrun without it."""
    return [
        *field_experiment.checks(),
        *published.checks(data),
        *closed_forms.checks(),
        *liquids.checks(),
        *equipment.checks(),
    ]
