"""One row of the validation table."""

from dataclasses import dataclass
from enum import StrEnum

from twin.documents.document import Plot


class Reference(StrEnum):
    MEASUREMENT = "measurement"
    SOLVER = "another solver"
    CLOSED_FORM = "closed form"


@dataclass(frozen=True)
class Check:
    """`error` and `bar` are in `unit`; `error` is None if the check was not run. `detail` is what was compared."""

    case: str
    reference: Reference
    error: float | None
    bar: float
    unit: str
    detail: str = ""
    plot: Plot | None = None
    third_party: bool = False  # its data is not ours to copy, so its plot stays out of the manual

    @property
    def outcome(self) -> str:
        return "not run" if self.error is None else "met" if self.error <= self.bar else "MISSED"

    def cells(self) -> list[str]:
        error = "-" if self.error is None else f"{_figure(self.error)} {self.unit}"
        return [self.case, self.reference, error, f"{self.bar:g} {self.unit}", self.outcome, self.detail]


HEADINGS = ("Case", "Reference", "Error", "Bar", "Outcome", "Compared")


def _figure(error: float) -> str:
    """Rounding noise differs from one processor to the next, and says nothing."""
    return "under 0.00001" if error < 1e-5 else f"{float(f'{error:.2g}'):.5f}".rstrip("0").rstrip(".")
