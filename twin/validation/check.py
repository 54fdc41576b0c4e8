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
    """`error` and `target` are in `unit`; `error` is None if the check was not run. `detail` is what was compared."""

    case: str
    reference: Reference
    error: float | None
    target: float
    unit: str
    detail: str = ""
    plot: Plot | None = None
    third_party: bool = False  # its data is not ours to copy, so its plot stays out of the manual

    @property
    def outcome(self) -> str:
        return "not run" if self.error is None else "met" if self.error <= self.target else "MISSED"

    def cells(self) -> list[str]:
        error = "-" if self.error is None else f"{_figure(self.error)} {self.unit}"
        return [self.case, self.reference, error, f"{self.target:g} {self.unit}", self.outcome, self.detail]


def exact(
    case: str, found: float, wanted: float, target: float, unit: str, reference: Reference = Reference.CLOSED_FORM
) -> Check:
    """A row for one figure, with its error in per cent."""
    return Check(
        case, reference, abs(found / wanted - 1) * 100, target, "%", f"{found:.4g} against {wanted:.4g} {unit}".rstrip()
    )


HEADINGS = ("Case", "Reference", "Error", "Target", "Outcome", "Compared")


def _figure(error: float) -> str:
    """Rounding noise differs from one processor to the next, and says nothing."""
    return "under 0.00001" if error < 1e-5 else f"{float(f'{error:.2g}'):.5f}".rstrip("0").rstrip(".")
