"""All that the stages know of the line at one moment. The checks and the views read nothing else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.detection.faults import Detection
from models.detection.signatures import Cause
from models.detection.volume_balance import BalanceWindow
from models.equipment import Station
from models.estimation.calibration import Calibration
from models.estimation.instrumentation import Instrumentation
from models.estimation.parity import LinkState
from models.estimation.residuals import Residuals
from models.estimation.tuning import FRICTION_RANGE
from twin.engine.clock import Tick
from twin.engine.instruments import Measurements
from twin.engine.line_fill import Fill
from twin.engine.operation import OperatingState, pump_names
from twin.engine.tracker import Tracked, Tuning


class Estimation(NamedTuple):
    """What changes only from block to block. Each step is given the latest."""

    layout: Instrumentation
    calibration: Calibration
    fill: Fill
    links: LinkState
    detection: Detection = Detection()
    slack: Sequence[float] = ()  # the places that run part full
    balances: Sequence[BalanceWindow] = ()
    model_error: Array = np.zeros(1)  # Pa by which each tap may yet be off a sound line's tracker

    @property
    def faulty_instruments(self) -> frozenset[str]:
        return frozenset(fault.signature.subject for fault in self.detection.of(Cause.GAUGE, Cause.METER))

    @property
    def friction_weights(self) -> Array:
        """What each link's friction is now made of, as weights on the parameters."""
        parameters = self.calibration.filter.parameters
        weights = parameters.friction.copy()
        weights[:, parameters.features] = self.links.features
        return weights

    def friction(self) -> Array:
        """Each link's, as a share of the design's, with what has been put down to growing friction."""
        friction, middles = 1.0 + self.friction_weights @ self.calibration.filter.fast.mean, self.layout.link_middles
        for fault in self.detection.of(Cause.FRICTION):
            friction += fault.size * ((middles > fault.signature.start) & (middles < fault.signature.end))
        return np.asarray(np.clip(friction, *FRICTION_RANGE))

    def flow_error(self, at: float) -> float:
        """How far the line's flow at a place exceeds the tracker's."""
        return float(np.interp(at, self.layout.link_middles, self.links.flow_errors)) if self.layout.links else 0.0

    def unlearnt(self) -> Array:
        """The sigma of each tap's residual, or of the drop beside it, for what is yet to be learnt."""
        (parameters, state, *_), losses = self.calibration.filter, self.links.losses
        if not len(losses):
            return np.zeros(1)
        drops = self.friction_weights * losses[:, None]
        drops[:, parameters.static] = np.eye(len(losses))[:, : len(parameters.prior[parameters.static])]
        # With the ends held, an extra loss in one link lowers the flow, and so the loss in every other.
        drops -= np.outer(losses / max(losses.sum(), 1.0), drops.sum(axis=0))
        rows = np.vstack((drops, np.cumsum(drops, axis=0)))
        static = rows[:, parameters.static] @ state.mean[parameters.static]  # which the tracker is not told
        across, beyond = np.sqrt(np.einsum("ij,jk,ik->i", rows, state.covariance, rows).clip(0) + static**2).reshape(
            2, -1
        )
        return np.asarray(np.maximum(np.append(0.0, np.maximum(across, beyond)), np.append(across, 0.0)))

    def tuning(self) -> Tuning:
        parameters, (mean, _), *_ = self.calibration.filter
        listed = {each.name: each.flow for each in self.layout.unmetered_offtakes}
        drawn = {f.signature.subject: listed[f.signature.subject] + f.size for f in self.detection.of(Cause.DELIVERY)}
        return Tuning(
            mean[parameters.offsets],
            self.friction(),
            mean[parameters.heads],
            self.fill.stretches,
            drawn,
            self.fill.carried,
        )


class LineState(NamedTuple):
    layout: Instrumentation
    tick: Tick
    measurements: Measurements
    operation: OperatingState
    tracked: Tracked
    residuals: Residuals
    estimation: Estimation

    @property
    def blind(self) -> bool:
        """Whether the tracker runs on without a single gauge to hold it to the line."""
        if self.layout.taps:
            return not self.residuals.trusted.any()
        return not any(each.usable for each in self.measurements.by_name.values())

    def inferred(self, name: str) -> float:
        """The best value of a pressure or a flow, but for its own instrument."""
        layout, signal, value = self.layout, self.layout.signals[name], self.tracked.value(name)
        if signal.quantity != "flow":
            return value + float(self.residuals.correction(signal.at))
        if signal.element in layout.branches:
            return value
        here = [meter.name for meter in layout.meters if meter.at == signal.at]
        metered = self.measurements.trusted(here[-1]) if here else None
        if metered is not None and all(offtake.at != signal.at for offtake in layout.line.offtakes):
            return metered
        return value and value + self.estimation.flow_error(signal.at)

    def best(self, name: str) -> float:
        """The instrument's value while it is trusted, and else the inferred one."""
        return self.inferred(name) if (value := self.measurements.trusted(name)) is None else value

    def speeds_at(self, station: Station) -> list[float]:
        """Under speed control, a running pump with no speed signal turns as the tracker finds from the rise."""
        speeds = self.operation.speeds_at(station)
        if not station.speed_control:
            return speeds
        names = (f"{name}.speed" for name in pump_names(station))
        return [
            self.tracked.value(name) if speed and self.measurements.usable(name) is None else speed
            for name, speed in zip(names, speeds, strict=True)
        ]

    def flow_share(self, element: str) -> float:
        """The flow through an element, as a share of the design flow."""
        return self.best(f"{element}.flow") / self.layout.design_flow

    def judged_residuals(self, tolerance: float) -> Residuals:
        """With an allowance for what the twin has yet to learn, where `tolerance` is too little for that."""
        unlearnt = np.maximum(self.estimation.model_error - tolerance, 0.0)
        return self.residuals._replace(allowance=self.residuals.allowance + unlearnt)

    def is_settled(self, station: str) -> bool:
        return self.tick.time >= self.operation.settles_at[station]
