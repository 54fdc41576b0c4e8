"""The `[tracking]` section: how closely the twin expects the line to follow it."""

from typing import Annotated

from twin.site.fields import Fraction, Positive, PressureDifference
from twin.site.section import Section


class TrackingSettings(Section):
    tolerance: Annotated[PressureDifference, Positive] = 1e5  # between a steady reading and the twin
    pressure_accuracy: Annotated[PressureDifference, Positive] = 1e4  # a gauge's offset, with its survey error
    meter_accuracy: Annotated[Fraction, Positive] = 0.02
    smallest_leak: Annotated[Fraction, Positive] = 0.005  # of the design flow
    learn: bool = True
