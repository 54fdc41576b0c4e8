"""More going in than coming out, by the outermost meters alone, than they had been learnt to show.

Isolation may put such a change down to a meter, or fail to name it. This test does not wait for that, since liquid that
is lost beside a meter looks just the same.
"""

from collections.abc import Sequence

import numpy as np

from models.detection import tuning
from models.detection.faults import Fault, MeteredLoss
from models.detection.glr import NullHypothesis, WindowTest, goes_on
from models.detection.signatures import Cause
from models.estimation.gaussian import GaussianState


def measure_loss(null: NullHypothesis, test: WindowTest, state: GaussianState) -> MeteredLoss | None:
    """None where no two meters enclose the line, or where something between them may take any amount."""
    window, layout = test.window, null.parity.layout
    rows = len(layout.links) + np.arange(len(layout.meters))
    rows = rows[np.isfinite(window.covariance.diagonal()[rows])].tolist()
    # A meter that hides a loss is left out. One that mimics a loss is not.
    errors = {len(layout.links) + f.signature.place: f.size for f in null.faults if f.cause is Cause.METER}
    while rows and errors.get(rows[0], 0.0) < 0:
        del rows[0]
    while rows and errors.get(rows[-1], 0.0) > 0:
        del rows[-1]
    if len(rows) < 2:
        return None
    difference = np.zeros(layout.rows)
    difference[[rows[0], rows[-1]]] = 1.0, -1.0
    drawing = [test.matrix[:, each.column] for each in null.faults if each.cause is Cause.DELIVERY]
    if any(abs(difference @ each) > 1e-6 * np.abs(each).max(initial=0.0) for each in (*window.free, *drawing)):
        return None
    pair = np.ix_([rows[0], rows[-1]], [rows[0], rows[-1]])
    noise = null.noise_scale * float((window.covariance[pair] * [[1, -1], [-1, 1]]).sum())
    learnt, sigma = state.along(difference @ window.sensitivity)
    first, last = (layout.meters[row - len(layout.links)].name for row in (rows[0], rows[-1]))
    return MeteredLoss(float(difference @ window.value) - learnt, (noise + sigma**2) ** 0.5, first, last, window.end)


class MeteredLossTest:
    def __init__(self, smallest: float, certain: float) -> None:
        self._smallest, self._certain = smallest, certain
        self._since: float | None = None  # from when it has been certain, or once it stands, from when it has been gone
        self._standing: MeteredLoss | None = None

    @property
    def pending(self) -> bool:
        return self._standing is None and self._since is not None

    def update(self, losses: Sequence[MeteredLoss], faults: Sequence[Fault], wait: float) -> MeteredLoss | None:
        """`losses` are by each window and filter, the shortest window first."""
        if any(each.cause is Cause.LEAK for each in faults):  # the leak's own alarm tells it
            self._since = self._standing = None
        elif not losses:
            self._since, self._standing = None, self._standing and self._standing._replace(testable=False)
        elif self._standing is None:
            self._seek(losses, wait)
        else:
            self._follow(self._standing, losses, wait)
        return self._standing

    def _seek(self, losses: Sequence[MeteredLoss], wait: float) -> None:
        best = max(losses, key=lambda each: each.size / each.sigma)
        certain = best.size >= max(self._smallest, self._certain * best.sigma)
        if not (certain and goes_on(best.size, (each[:2] for each in losses))):
            self._since = None
        elif self._since is None:
            self._since = best.since
        elif best.since - self._since >= wait:
            self._standing, self._since = best._replace(since=self._since), None

    def _follow(self, before: MeteredLoss, losses: Sequence[MeteredLoss], wait: float) -> None:
        """It has gone only when the meters are sure of that."""
        now = next((each for each in losses if 4 * each.sigma < before.size), min(losses, key=lambda each: each.sigma))
        testable = now.sigma < max(self._smallest, tuning.TESTABLE * before.size)
        if not testable or now.size >= tuning.GONE[0] * self._smallest:
            latest = now._replace(since=before.since) if testable else before._replace(testable=False)
            self._since, self._standing = None, latest
        elif self._since is None:
            self._since = now.since
        elif now.since - self._since >= wait:
            self._since = self._standing = None
