"""Which listed product is where, from the pressure that each link loses and each station adds.

A moving-horizon estimate. The fill moves with the flow, so one fill must account for several snapshots of the last
hours, beside the usual errors in friction, heads and gauges. Their generalised least squares, plus a price for each
interface, is the cost; a local search lowers it by giving one stretch at a time another product.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.batches import Stretch
from models.constants import GRAVITY, Array, Flags
from models.estimation import tuning
from models.estimation.instrumentation import Instrumentation
from models.fluid import Fluid

_POINTS = 241  # along the line, for integrals
_GRID = 48  # places at which an interface is tried, beside those near stations and other interfaces
_NUDGES = np.array([side * 4e-4 * 2**power for side in (-1, 1) for power in range(6)])  # shares of the line


class Gradient(NamedTuple):
    """The line at one moment. Arrays have an entry for each link, but for `flows`."""

    time: float
    flows: Array  # from the inlet, and beyond each offtake
    flow_sigma: float  # as a share
    drops: Array  # measured, in Pa
    sigmas: Array
    heads: Array  # m that the link's pumps should give
    head_slopes: Array  # m for a whole share more flow
    usable: Flags


class _Snapshot(NamedTuple):
    gradient: Gradient
    friction: Array  # Pa lost from the inlet to each point, with a row for each product
    positions: Array  # where the liquid that was then at each point is now


class FillEstimator:
    """`guess` is the fill at first. What enters while a signal tells its product is known, and is never revised."""

    def __init__(self, layout: Instrumentation, products: Sequence[Fluid], guess: Sequence[Stretch]) -> None:
        self._layout, self._products, line = layout, products, layout.line
        self._densities = np.array([each.density for each in products])
        self._points = np.union1d(np.linspace(0.0, line.length, _POINTS), [*layout.tap_at, *layout.joints])
        self._middles = (self._points[1:] + self._points[:-1]) / 2
        self._pipes = np.searchsorted(layout.joints[1:-1], self._middles)
        self._spans = np.searchsorted([each.at for each in line.offtakes], self._middles)
        self._areas = np.array([pipe.area for pipe in line.pipes])[self._pipes]
        self._static = GRAVITY * np.outer(self._densities, line.route.elevation_at(self._points))
        self._pumped = np.array([link.stations[0].at if link.stations else 0.0 for link in layout.links])
        self._edges = np.array([each.start for each in guess])  # each product runs on to the next edge
        self._labels = np.array([self._nearest(each.fluid) for each in guess])
        self.known_to = 0.0
        self._snapshots: list[_Snapshot] = []

    def advance(self, volumes: Array, entering: Fluid | None) -> None:
        """`volumes` have passed the inlet, and each offtake. `entering` is None where no signal tells it."""
        shifts = volumes[self._spans] / self._areas

        def moved(at: Array) -> Array:
            return np.asarray(np.maximum(at + np.interp(at, self._middles, shifts), 0.0))

        self._snapshots = [each._replace(positions=moved(each.positions)) for each in self._snapshots]
        label = self._labels[0] if entering is None else self._nearest(entering)
        self._set(np.append(0.0, moved(self._edges)), np.append(label, self._labels))
        self.known_to = 0.0 if entering is None else float(moved(np.array(self.known_to)))

    def update(self, gradient: Gradient, entering_known: bool) -> list[Stretch] | None:
        """The fill beyond `known_to`, if another one fits clearly better."""
        if self.known_to >= self._layout.line.length or not gradient.usable.any():
            return None
        snapshots = [*self._snapshots, _Snapshot(gradient, self._friction(gradient.flows), self._points)]
        self._snapshots = _thinned(snapshots)
        revised = False
        for _ in range(tuning.FILL_SEARCHES):
            if not self._improve(snapshots, entering_known):
                break
            revised = True
        spans = zip(pairwise([*self._edges.tolist(), np.inf]), self._labels.tolist(), strict=True)
        clipped = ((max(a, self.known_to), min(b, self._layout.line.length), label) for (a, b), label in spans)
        return [Stretch(a, b, self._products[label]) for a, b, label in clipped if b > a] if revised else None

    def _nearest(self, fluid: Fluid) -> int:
        return int(np.abs(self._densities - fluid.density).argmin())

    def _set(self, edges: Array, labels: Array) -> None:
        keep = np.append(np.diff(edges) > 0, True) & (edges < 2 * self._layout.line.length)
        edges, labels = edges[keep], labels[keep]
        changes = np.append(True, labels[1:] != labels[:-1])
        self._edges, self._labels = edges[changes], labels[changes]

    def _friction(self, flows: Array) -> Array:
        pipes = list(zip(self._layout.line.pipes, np.diff(self._layout.joints).tolist(), strict=True))
        slopes = np.array(
            [
                [
                    [pipe.friction_slope(flow, fluid.viscosity, length) for flow in flows.tolist()]
                    for pipe, length in pipes
                ]
                for fluid in self._products
            ]
        )
        losses = GRAVITY * self._densities[:, None] * slopes[:, self._pipes, self._spans] * np.diff(self._points)
        return np.asarray(np.pad(np.cumsum(losses, axis=1), ((0, 0), (1, 0))))

    def _improve(self, snapshots: list[_Snapshot], entering_known: bool) -> bool:
        length, far = self._layout.line.length, max(each.positions[-1] for each in snapshots)
        near = np.append(self._edges, [0.0, *self._pumped])[:, None] + length * _NUDGES
        tried = (np.linspace(0.0, length, _GRID + 1), near.ravel(), self._edges, self._pumped, [self.known_to, far])
        edges = np.unique(np.clip(np.concatenate(tried), 0.0, far))
        labels = self._labels[np.searchsorted(self._edges, edges[:-1], "right") - 1]
        # By product, cell and row: what that cell adds to that row's drop if it holds that product.
        friction, lift = (
            np.concatenate(each, axis=2) for each in zip(*(self._effects(s, edges) for s in snapshots), strict=True)
        )
        holds = (labels == np.arange(len(self._products))[:, None])[:, :, None]
        present = ((friction + lift) * holds).sum(axis=0)
        innovation = np.concatenate([each.gradient.drops for each in snapshots]) - present.sum(axis=0)
        precision = self._precision([each.gradient for each in snapshots], (friction * holds).sum(axis=1))
        cost = _cost(innovation[None], precision, len(snapshots))[0]
        if cost < tuning.FILL_MARGIN + tuning.INTERFACE_PRICE * (len(self._labels) == 1):
            return False

        # Each change runs from an interface or an end to any other edge.
        first = int(np.searchsorted(edges, self.known_to + entering_known * 1e-6 * (self.known_to == 0)))
        free = np.arange(first, len(edges))
        anchors = np.union1d([first, free[-1]], free[np.isin(edges[free], self._edges)])
        starts, ends = np.sort(np.array(np.meshgrid(anchors, free)).reshape(2, -1), axis=0)
        totals = np.pad(np.cumsum(friction + lift - present, axis=1), ((0, 0), (1, 0), (0, 0)))
        changes = (totals[:, ends] - totals[:, starts]).reshape(-1, len(innovation))
        inside = (np.arange(len(labels)) >= starts[:, None]) & (np.arange(len(labels)) < ends[:, None])
        fills = np.concatenate([np.where(inside, product, labels) for product in range(len(self._products))])
        added = np.count_nonzero(np.diff(fills), axis=1) - np.count_nonzero(np.diff(labels))
        costs = _cost(innovation - changes, precision, len(snapshots)) + tuning.INTERFACE_PRICE * added
        if costs.min() > cost - tuning.FILL_MARGIN:
            return False
        self._set(edges[:-1], fills[costs.argmin()])
        return True

    def _effects(self, snapshot: _Snapshot, edges: Array) -> tuple[Array, Array]:
        """By friction; and by the ground and the pumps."""
        taps, was = self._layout.tap_at, np.interp(edges, snapshot.positions, self._points)
        within = np.clip(was[:, None], taps[:-1], taps[1:])
        friction, static = (
            np.diff([np.interp(within, self._points, row) for row in table], axis=1)
            for table in (snapshot.friction, self._static)
        )
        # A pump feels the liquid over the length of an interface.
        blur = tuning.PUMP_BLUR[0] + tuning.PUMP_BLUR[1] * self._pumped
        start = np.maximum(self._pumped - blur / 2, 0.0)
        share = np.diff(np.clip((was[:, None] - start) / blur, 0.0, 1.0), axis=0)
        return friction, static - GRAVITY * self._densities[:, None, None] * share * snapshot.gradient.heads

    def _precision(self, gradients: list[Gradient], friction: Array) -> Array:
        """The inverse covariance of the rows. `friction` is each product's part in each."""
        links, weight = len(self._pumped), GRAVITY * self._densities.mean()
        loss, each_link = friction.sum(axis=0), np.tile(np.eye(links), (len(gradients), 1))
        rises, slopes = (weight * np.concatenate(each) for each in zip(*(g[5:7] for g in gradients), strict=True))
        by_flow = np.repeat(np.diag([each.flow_sigma for each in gradients]), links, axis=0)
        log_flows = np.repeat([np.log(each.flows[0] / self._layout.design_flow) for each in gradients], links)
        common, product, link, offset, head, flow_law = tuning.FILL_ERRORS
        flow_error = by_flow * (2 * loss - slopes)[:, None]
        errors = np.column_stack(
            (
                common * loss, product * friction.T, flow_law * loss * log_flows, flow_error,
                each_link * (link * loss[:, None]), each_link * offset, each_link * (head * rises[:, None]),
            )
        )  # fmt: skip
        own = np.concatenate([each.sigmas for each in gradients]) ** 2 + (tuning.FILL_WANDER * (loss + rises)) ** 2
        usable = np.concatenate([each.usable for each in gradients])
        return np.asarray(np.linalg.inv(errors @ errors.T + np.diag(np.where(usable, own, 1e18))))


def _cost(innovations: Array, precision: Array, snapshots: int) -> Array:
    """Chi-square for each row of `innovations`. At a price, any one link may be put down to a fault instead."""
    weighted, links = innovations @ precision, len(precision) // snapshots
    blocks = np.einsum("aibi->iab", precision.reshape(snapshots, links, snapshots, links))
    by_link = weighted.reshape(-1, snapshots, links).transpose(2, 0, 1)
    explained = ((by_link @ np.linalg.inv(blocks)) * by_link).sum(axis=2).max(axis=0)
    return np.asarray((weighted * innovations).sum(axis=1) - np.maximum(explained - tuning.FAULT_PRICE, 0.0))


def _thinned(snapshots: list[_Snapshot]) -> list[_Snapshot]:
    """The newest of each age is kept only once it is that much newer than the one before it."""
    now, kept = snapshots[-1].gradient.time, snapshots[:1]
    for each in snapshots[1:]:
        if each.gradient.time - kept[-1].gradient.time >= max(tuning.FILL_SPACING, now - each.gradient.time):
            kept.append(each)
    return [each for each in kept if now - each.gradient.time < tuning.FILL_HORIZON] or snapshots[-1:]
