"""The `[tracking]` section: how closely the twin expects the line to follow it."""

from collections.abc import Iterable
from typing import Annotated

from models.batches import Stretch
from models.line import Line
from twin.site.fields import Fraction, Length, Name, Number, Positive, PressureDifference
from twin.site.section import Fault, Section


class BatchSettings(Section):
    product: Name | None = None  # or the line's `[fluid]`
    to: Annotated[Length, Positive] | None = None  # or the outlet


class TrackingSettings(Section):
    tolerance: Annotated[PressureDifference, Positive] = 1e5  # between a steady reading and the twin
    pressure_accuracy: Annotated[PressureDifference, Positive] = 1e4  # a gauge's offset, with its survey error
    meter_accuracy: Annotated[Fraction, Positive] = 0.02
    smallest_leak: Annotated[Fraction, Positive] = 0.005  # of the design flow
    learn: bool = True
    false_alarms_per_year: Annotated[Number, Positive] = 1.0
    line_fill: tuple[BatchSettings, ...] = ()  # from the inlet, at the start

    def cross_check(self, line: Line) -> Iterable[Fault]:
        reached = 0.0
        for index, batch in enumerate(self.line_fill):
            if batch.product is not None and batch.product not in line.products:
                listed = ", ".join(line.products) or "none"
                mend = f"there is no product {batch.product}. The site lists {listed}; leave it out for the [fluid]."
                yield Fault(("line_fill", index, "product"), mend)
            if not reached < (reached := batch.to or line.length) <= line.length:
                yield Fault(
                    ("line_fill", index, "to"), "each batch must end beyond the one before, and within the line."
                )

    def given_fill(self, line: Line) -> list[Stretch]:
        """The last batch runs on to the outlet."""
        ends = [*(batch.to or line.length for batch in self.line_fill[:-1]), line.length]
        liquids = (line.products[batch.product] if batch.product else line.fluid for batch in self.line_fill)
        return [Stretch(*each) for each in zip([0.0, *ends], ends, liquids, strict=False)]
