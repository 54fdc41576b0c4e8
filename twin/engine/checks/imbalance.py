"""Lost liquid that cannot be told from a meter's error. Whatever shows it, it is one alarm for the whole line."""

from collections.abc import Iterator

import numpy as np

from models.detection.signatures import Cause
from models.detection.tuning import CONFIRM_RESTRICTION, CONFIRM_SLOW_LEAK, STILL_PRESSED
from models.detection.volume_balance import exceeded
from models.limits import section_name
from models.signals import Dimension
from twin.engine.checks.faults import mimics_a_leak
from twin.engine.checks.situation import Situation
from twin.engine.state import Estimation
from twin.findings import Diagnosis, Kind, Status, Symptom

SUBJECT = section_name("inlet", "outlet")
_Evidence = tuple[str, float, float | None, tuple[str, ...], dict[str, object]]  # topic, size, sigma, meters and facts


class ImbalanceCheck:
    def __init__(self) -> None:
        self._since: float | None = None
        self._blocks = 0  # for which the volume balance has been past its threshold
        self._found_at = (0.0, 0.0)  # the loss, and the mean pressure

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        state, estimation = now.state, now.state.estimation
        pressure = float(state.residuals.measured.mean()) if state.layout.taps else 0.0
        evidence = list(self._evidence(now))
        if estimation.detection.of(Cause.LEAK):  # its own alarm tells it, and better
            self._since = None
            yield Symptom(Kind.IMBALANCE, SUBJECT, Status.OK)
        elif evidence:
            topic, size, sigma, meters, facts = evidence[0]
            self._since, self._found_at = self._since or state.tick.now, (size, max(pressure, self._found_at[1]))
            suspect = next((each for each in estimation.detection.of(Cause.METER) if mimics_a_leak(state, each)), None)
            at = suspect.signature.start if suspect else None
            told = ["imbalance", topic, "imbalance_beside" if suspect else "imbalance_anywhere"]
            facts |= {"meters": meters, "suspect": suspect and suspect.signature.subject}
            diagnosis = Diagnosis("imbalance", SUBJECT, self._since, (), at, None, size, sigma, Dimension.FLOW.value)
            loss = estimation.detection.loss
            status = Status.UNKNOWN if loss and not loss.testable and len(evidence) == 1 else Status.VIOLATED
            yield Symptom(Kind.IMBALANCE, SUBJECT, status, told, at, size, None, meters, facts, diagnosis)
        elif (Kind.IMBALANCE, SUBJECT) not in now.standing or self._has_ended(estimation, pressure):
            self._since, self._found_at = None, (0.0, 0.0)
            yield Symptom(Kind.IMBALANCE, SUBJECT, Status.OK)
        else:
            yield Symptom(Kind.IMBALANCE, SUBJECT, Status.UNKNOWN)

    def _has_ended(self, estimation: Estimation, pressure: float) -> bool:
        """The balance must close well enough to show it, at a pressure at which a hole would still pass as much."""
        lost, pressed = self._found_at
        closed = [each for each in estimation.balances if each.imbalance < each.metering / 2 + each.threshold / 4]
        keen = any(each.threshold - each.metering < max(lost, each.metering) for each in closed)
        unmetered = len(estimation.layout.meters) < 2 and lost > 0
        return (keen or unmetered) and pressure >= STILL_PRESSED * pressed

    def _evidence(self, now: Situation) -> Iterator[_Evidence]:
        layout, estimation, found = now.state.layout, now.state.estimation, now.state.estimation.detection
        if loss := found.loss:
            yield "imbalance_change", loss.size, loss.sigma, (loss.upstream, loss.downstream), {}
        self._blocks = self._blocks + 1 if (balance := exceeded(estimation.balances)) else 0
        wait = now.state.measurements.pace.blocks(
            CONFIRM_SLOW_LEAK if found.suspected_leaks else CONFIRM_RESTRICTION, 2
        )
        if balance and (self._blocks >= wait or self._since):
            facts: dict[str, object] = {"minutes": round(balance.seconds / 60), "threshold": balance.threshold}
            yield "imbalance_volume", balance.imbalance, None, (balance.upstream, balance.downstream), facts
        for fault in found.of(Cause.METER) if len(layout.meters) == 1 else ():
            if mimics_a_leak(now.state, fault):
                yield "imbalance_meter", abs(fault.size), fault.sigma, (fault.signature.subject,), {}
        # A delivery's meter is learnt against the line's, so either may be off by its accuracy.
        parameters, state, *_ = estimation.calibration.filter
        for name in (f"{each}.flow" for each in layout.metered_offtakes if layout.meters):
            factor, sigma = state.along(parameters.weights([f"meter {name}"]))
            allowed = parameters.meter_accuracies[name] + parameters.meter_accuracies[layout.meters[0].name]
            flow = now.state.tracked.value(name)
            if (
                -factor * np.sign(flow) - 2 * sigma > allowed
                and abs(factor * flow) > now.null.signatures.all[-1].smallest
            ):
                yield "imbalance_factor", abs(factor * flow), sigma * abs(flow), (name,), {"factor": abs(factor)}
