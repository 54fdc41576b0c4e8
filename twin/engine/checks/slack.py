"""A pipe that runs part full, and the shut valve that may be behind it. The balance is blind there."""

import numpy as np

from models.constants import GRAVITY
from models.estimation.patterns import Cause
from models.signals import Dimension
from twin.engine.follower import Follower
from twin.engine.views import Diagnosis
from twin.site import Site

_LASTING = 6  # blocks


class SlackCheck:
    def __init__(self, site: Site, follower: Follower) -> None:
        self._site, self._follower = site, follower
        self._blocks, self._since = 0, 0.0

    def run(self, now: float) -> list[Diagnosis]:
        """Call once for each block."""
        follower, show, slack = self._follower, self._site.display.format, self._follower.slack
        self._blocks = self._blocks + 1 if slack and not follower.blind else 0
        if self._blocks <= 1:
            self._since = now
        if self._blocks < _LASTING:
            return []
        start, end = (show(at, Dimension.DISTANCE) for at in (slack[0], slack[-1]))
        evidence = (
            f"Pressure is down to the liquid's vapour pressure between {start} and {end}, so it runs part full.",
            "A leak there cannot be seen until the line is packed again.",
        )
        section = follower.layout.section_at(slack[0])
        return [Diagnosis("slack_flow", section[0], self._since, evidence, slack[0]), *self._choked(*section)]

    def _choked(self, name: str, start: float, end: float) -> list[Diagnosis]:
        """Liquid that enters with ample head to clear the ground, and yet runs slack, is held back by something."""
        follower, route = self._follower, self._follower.route
        link = int(np.searchsorted(follower.layout.tap_at, start, "right")) - 1
        known = any(each.pattern.subject == name for each in follower.estimator.investigation.faults)
        if known or not 0 <= link < len(follower.layout.links) or not follower.comparison.trusted[link]:
            return []
        inside = (route.distance >= start) & (route.distance <= end)
        lift = (
            follower.liquids.at(start).density * GRAVITY * (route.elevation[inside].max() - route.elevation[inside][0])
        )
        needed = follower.boiling[inside].max() + lift + 1.5 * follower.estimator.losses[link]
        spare = float(follower.comparison.measured[link] - needed)
        if spare < 2 * self._site.tracking.tolerance or follower.comparison.residual[link] < 0:
            return []
        show, dimension = self._site.display.format, Dimension.PRESSURE_DIFFERENCE
        evidence = (
            f"At least {show(spare, dimension)} is lost there that neither friction nor the ground accounts for.",
            "Pressure has risen before it and collapsed beyond it: likely a shut valve.",
        )
        place = ((start + end) / 2, (end - start) / 2)
        return [Diagnosis(Cause.RESTRICTION.value, name, self._since, evidence, *place, spare, None, dimension.value)]
