"""A fault, and all that the detector makes of one block."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from models.constants import Array
from models.detection import tuning
from models.detection.signatures import Cause, FaultSignature


class Growth(NamedTuple):
    """How a loss came to its size. It tells a valve that was moved from deposits that built up."""

    first: float
    sizes: tuple[float, ...] = ()  # of the last blocks
    steepest: float = 0.0
    gradual: bool = False

    def after(self, new: Iterable[float]) -> "Growth":
        """Once gradual it stays so, since the loss also moves with the flow."""
        sizes, steepest = self.sizes, self.steepest
        for size in new:
            sizes = (*sizes[-tuning.GROWTH_BLOCKS :], size)
            steepest = max(steepest, size - sizes[0])
        gradual = self.gradual or 0 < steepest <= tuning.STEEPEST * (sizes[-1] - self.first)
        return Growth(self.first, sizes, steepest, gradual)


class Fault(NamedTuple):
    column: int  # its signature's
    signature: FaultSignature
    size: float
    sigma: float
    since: float
    alternatives: Mapping[int, float]  # other signatures that fit as well; with any, the cause is not known
    certain_for: int = -1  # blocks since the first in which it stood out
    peak: float = 0.0  # its recent greatest size
    missed: int = 0  # blocks for which it has seemed gone
    testable: bool = True  # false while the rows that would show it are lacking
    growth: Growth | None = None  # of a restriction
    pressed: float = 0.0  # Pa about a leak when it was found

    @property
    def cause(self) -> Cause:
        """A loss in one link that built up slowly is friction."""
        return Cause.FRICTION if self.growth is not None and self.growth.gradual else self.signature.cause


class MeteredLoss(NamedTuple):
    """In m3/s, between two meters."""

    size: float
    sigma: float
    upstream: str
    downstream: str
    since: float
    testable: bool = True


class Detection(NamedTuple):
    faults: Sequence[Fault] = ()
    unexplained: Sequence[Fault] = ()  # has stood out for a while, but fits several causes or none well
    slight: Sequence[tuple[int, float]] = ()  # columns and sizes of changes too small to be faults
    suspicious: bool = False
    rough: bool = False  # the line flows so unlike the tracker that only leaks and restrictions are named
    noise_scale: float = 1.0
    ended: bool = False  # a fault has just gone
    improvements: list[Array] | None = None  # unless None, the fast filter must roll back and accept these

    loss: MeteredLoss | None = None  # one that stands, and that no leak accounts for
    suspected_leaks: Sequence[Fault] = ()  # not yet confirmed

    @property
    def leaks(self) -> list[tuple[float, float]]:
        """The place and size of each loss that is confirmed, or that has at least stood out."""
        suspected = (each for each in self.suspected_leaks if each.certain_for >= 0 and each.cause is Cause.LEAK)
        return [(each.signature.start, each.size) for each in (*self.of(Cause.LEAK), *suspected)]

    def of(self, *causes: Cause) -> list[Fault]:
        return [fault for fault in self.faults if fault.signature.cause in causes]

    @property
    def pauses_learning(self) -> bool:
        """It goes on round a faulty instrument, a worn pump or wax, which can last for months; not round more."""
        upsetting = (Cause.LEAK, Cause.RESTRICTION, Cause.CLOSURE)
        return self.suspicious or self.rough or any(fault.cause in upsetting for fault in self.faults)
