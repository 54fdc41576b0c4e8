"""How small a leak could now be found."""

import numpy as np

from models.detection import tuning
from models.detection.glr import NullHypothesis
from models.detection.signatures import Cause


def smallest_leaks(null: NullHypothesis) -> list[float | None]:
    """For each section, the least leak that would be certain, and told from every other cause, in its middle 60 %."""
    layout, signatures = null.parity.layout, null.signatures
    if null.parity.blocks < tuning.WINDOWS[0]:
        return [None] * len(layout.sections)
    (test,) = null.tests(tuning.WINDOWS[-1:])
    others = test.matrix[:, np.isin(signatures.causes, (Cause.RESTRICTION, Cause.GAUGE, Cause.PUMP, Cause.CLOSURE))]
    leaks = test.matrix[:, signatures.leaks]
    sigmas, other_sigmas = test.rest.fit(leaks)[1], test.rest.fit(others)[1]
    # The cosine between two signatures, in the metric W, says how alike they look.
    cosines = (others * np.nan_to_num(other_sigmas, posinf=0.0)).T @ test.rest.precision @ leaks
    distinct = np.maximum(1 - ((cosines * np.nan_to_num(sigmas, posinf=0.0)) ** 2).max(axis=0, initial=0.0), 1e-12)
    needed = np.maximum(tuning.CERTAIN, np.sqrt(tuning.TIE / distinct))
    least = np.maximum(np.where(distinct > tuning.DISTINCT, sigmas * needed, np.inf), signatures.all[-1].smallest)
    at = signatures.starts[signatures.leaks]
    worst = [least[np.abs(at - (a + b) / 2) < 0.3 * (b - a)].max(initial=0.0) for _, a, b in layout.sections]
    return [float(each) if 0 < each < layout.design_flow else None for each in worst]
