"""The ways in which a sound line differs from its design data: the state vector x of the parameter filters."""

from collections.abc import Iterable

import numpy as np

from models.constants import Array
from models.estimation import tuning
from models.estimation.instrumentation import Accuracies, Instrumentation


class Parameters:
    """Friction, pump head and meter errors are shares of the design value; offsets and static heads are in Pa.

    A link's friction is the sum of the line's, its section's and its own, so that what is common is learnt as common.
    `prior`, `daily` and `wander` are sigmas: from design, of a day's change, and of lasting change that is no fault.
    """

    def __init__(self, layout: Instrumentation, accuracies: Accuracies) -> None:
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
        self.static = self._add("static head", links * layout.batched, tuning.STATIC_HEAD)
        self.offsets = self._add("offset", [tap.name for tap in layout.taps], tuning.GAUGE_OFFSET, accuracies.gauges)
        self.heads = self._add("head", list(layout.line.pumps), tuning.PUMP_HEAD)
        points = (*layout.meters, *layout.branch_flows)
        shares = dict(zip((each.name for each in points), accuracies.meters @ (1, 1 / layout.design_flow), strict=True))
        meters, offtakes = [each.name for each in layout.meters], [f"{name}.flow" for name in layout.metered_offtakes]
        self.meter_accuracies = {name: float(shares[name]) for name in meters + offtakes}
        self.meters, self.offtakes = (self._add_meters(names) for names in (meters, offtakes))
        stated = np.array([shares[name] for name in meters])
        self.meters_by_flow = self._add("meter by flow", meters, tuning.FEATURE, tuning.METER_BY_FLOW * stated)
        by_liquid = tuning.METER_BY_VISCOSITY * stated
        self.meters_by_liquid = self._add("meter by liquid", meters * layout.batched, tuning.FEATURE, by_liquid)
        self.lift = self._add("lift", ["line"] * (not layout.taps), tuning.LIFT)
        self.warming = self._add("warming", ["line"], tuning.WARMING).start
        self.prior, self.daily, self.wander = np.array(self._sigmas).T
        self.bound = tuning.BOUND_SIGMAS * self.prior
        self.bound[: self.link_friction.stop], self.bound[self.static] = tuning.FRICTION_BOUND, tuning.STATIC_BOUND
        self.friction = np.zeros((len(links), len(self.names)))  # each link's, as a weighted sum of the parameters
        self.friction[:, line_friction], self.friction[:, self.link_friction] = 1.0, np.eye(len(links))
        for row, link in zip(self.friction, layout.links, strict=True):
            overlaps = [min(end, link.downstream.at) - max(start, link.upstream.at) for _, start, end in sections]
            row[section_friction] = np.maximum(overlaps, 0.0) / max(link.length, 1e-9)
        # Nothing but line pack could give the flow's scale, and it is not known well enough to be trusted with that.
        self.flow_scale = np.zeros(len(self.names))
        self.flow_scale[self.meters if layout.meters else line_friction] = 1.0

    def weights(self, names: Iterable[str]) -> Array:
        """One for each of these parameters, and zero for the rest."""
        weights = np.zeros(len(self.names))
        weights[[self.names.index(name) for name in names]] = 1.0
        return weights

    def _add_meters(self, names: list[str]) -> slice:
        share, daily, wander = tuning.METER_FACTOR
        self.names += [f"meter {name}" for name in names]
        priors = (np.hypot(share * self.meter_accuracies[name], tuning.LINE_CONDITIONS) for name in names)
        self._sigmas += [[prior, daily, wander] for prior in priors]
        return slice(len(self.names) - len(names), len(self.names))

    def _add(
        self, kind: str, subjects: list[str], sigmas: tuple[float, float, float], unit: Array | float = 1.0
    ) -> slice:
        self.names += [f"{kind} {subject}" for subject in subjects]
        self._sigmas += np.outer(np.resize(unit, len(subjects)), sigmas).tolist()
        return slice(len(self.names) - len(subjects), len(self.names))
