"""The ways in which a sound line differs from its design data: the state vector x of the parameter filters."""

import numpy as np

from models.estimation import tuning
from models.estimation.instrumentation import Instrumentation


class Parameters:
    """Friction, pump head and meter errors are shares of the design value; offsets are in Pa.

    A link's friction is the sum of the line's, its section's and its own, so that what is common is learnt as common.
    `prior`, `daily` and `wander` are sigmas: from design, of a day's change, and of lasting change that is no fault.
    """

    def __init__(self, layout: Instrumentation, pressure_accuracy: float, meter_accuracy: float) -> None:
        self.names: list[str] = []
        self._sigmas: list[list[float]] = []
        sections = layout.station_sections
        links = [f"{link.upstream.name} to {link.downstream.name}" for link in layout.links]
        line_friction = self._add("friction", ["line"], tuning.LINE_FRICTION)
        section_friction = self._add("section friction", [each.name for each in sections], tuning.SECTION_FRICTION)
        self.link_friction = self._add("link friction", links, tuning.LINK_FRICTION)
        for name, prior in tuning.FEATURES.items():
            self._add("friction by", [name], tuning.FEATURE, prior)
        self.features = slice(self.link_friction.stop, len(self.names))
        self.offsets = self._add("offset", [tap.name for tap in layout.taps], tuning.GAUGE_OFFSET, pressure_accuracy)
        self.heads = self._add("head", list(layout.line.pumps), tuning.PUMP_HEAD)
        self.meters = self._add("meter", [each.name for each in layout.meters], tuning.METER_FACTOR, meter_accuracy)
        offtakes = [f"{name}.flow" for name in layout.metered_offtakes]
        self.offtakes = self._add("meter", offtakes, tuning.METER_FACTOR, meter_accuracy)
        self.prior, self.daily, self.wander = np.array(self._sigmas).T
        self.bound = tuning.BOUND_SIGMAS * self.prior
        self.bound[: self.link_friction.stop] = tuning.FRICTION_BOUND
        self.friction = np.zeros((len(links), len(self.names)))  # each link's, as a weighted sum of the parameters
        self.friction[:, line_friction], self.friction[:, self.link_friction] = 1.0, np.eye(len(links))
        for row, link in zip(self.friction, layout.links, strict=True):
            overlaps = [min(end, link.downstream.at) - max(start, link.upstream.at) for _, start, end in sections]
            row[section_friction] = np.maximum(overlaps, 0.0) / max(link.length, 1e-9)
        # Nothing but line pack could give the flow's scale, and it is not known well enough to be trusted with that.
        self.flow_scale = np.zeros(len(self.names))
        self.flow_scale[self.meters if layout.meters else line_friction] = 1.0

    def _add(self, kind: str, subjects: list[str], sigmas: tuple[float, float, float], unit: float = 1.0) -> slice:
        self.names += [f"{kind} {subject}" for subject in subjects]
        self._sigmas += [[unit * sigma for sigma in sigmas]] * len(subjects)
        return slice(len(self.names) - len(subjects), len(self.names))
