"""The sequential test: block by block, which faults does the balance show, and is it safe to learn?

It is a window-limited generalised likelihood ratio test. Each block, every pattern is tried over the latest few
windows, and one that stands out for several blocks running is a fault. Leaks are sought against the recent belief,
which is the keener. Every cause is sought against the lasting belief, which no slow fault has bent.
"""

from dataclasses import dataclass, field

import numpy as np

from models.constants import Array
from models.estimation.balance import Balance
from models.estimation.blocks import Window
from models.estimation.evidence import Evidence, Look
from models.estimation.growth import Growth
from models.estimation.learning import Learning
from models.estimation.parameters import Belief
from models.estimation.patterns import Cause, Pattern, Patterns
from models.estimation.suspects import Suspect, find_suspects
from models.estimation.ties import Ties, is_sudden

WINDOWS = (3, 9, 30)  # blocks
CERTAIN = 5.5  # standard deviations
_LESSON = 6  # blocks learnt at once, when they have left the longest window unsuspected
_BLOCKS_TO_CONFIRM = {Cause.LEAK: 2, Cause.RESTRICTION: 3}  # after the one in which it is first seen
_BLOCKS_OTHERWISE = 8
_BLOCKS_FOR_A_SLOW_LEAK = 18
_BLOCKS_TO_CLEAR = 5
_PATTERN_ERROR = 0.03
_WELCOME = (Cause.RESTRICTION, Cause.FRICTION, Cause.PUMP)  # when negative: a pig run, an overhaul
_UPSETTING = (Cause.LEAK, Cause.RESTRICTION, Cause.CLOSURE)
_EITHER_WAY = (Cause.GAUGE, Cause.METER, Cause.CLOSURE)


@dataclass
class Fault:
    """`rivals` are the other patterns that fit as well; with any, the cause is not known."""

    column: int  # its pattern's
    pattern: Pattern
    size: float
    deviation: float
    since: float
    rivals: dict[int, float] = field(default_factory=dict)
    certain_from: int | None = None  # the block from which it has stood out
    peak: float = 0.0  # its recent greatest size
    missed: int = 0
    testable: bool = True  # false while the rows that would show it are lacking
    growth: Growth | None = None  # of a restriction

    @property
    def cause(self) -> Cause:
        """A loss in one link that built up slowly is friction."""
        return Cause.FRICTION if self.growth is not None and self.growth.gradual else self.pattern.cause


class Investigation:
    def __init__(self, balance: Balance, patterns: Patterns, learning: Learning, learn: bool = True) -> None:
        self.balance, self.patterns, self.learning, self.learn = balance, patterns, learning, learn
        self.faults: list[Fault] = []
        self.suspicious = self.rough = False
        self.noise_scale = 1.0
        self._ties = Ties(balance.layout, patterns, balance.design_flow)
        self._sudden: list[Fault] = []  # not yet confirmed: possible leaks against the recent belief,
        self._standing: list[Fault] = []  # and anything against the lasting one
        self._slight: list[Suspect] = []  # too small to be faults
        self._studied = 0
        self._doubted_in_vain = 0

    @property
    def blocks(self) -> int:
        return self.balance.count - 1

    @property
    def leaking(self) -> bool:
        return any(fault.pattern.cause is Cause.LEAK for fault in self.faults)

    @property
    def paused(self) -> bool:
        """Learning goes on round a faulty instrument, a worn pump or wax, which can last for months; not round more."""
        return self.suspicious or self.rough or any(fault.cause in _UPSETTING for fault in self.faults)

    @property
    def unexplained(self) -> list[Fault]:
        """What has stood out for a while, but fits several causes or none well."""
        waiting = self._sudden if self.rough else (*self._sudden, *self._standing)
        return [each for each in waiting if self._stood(each) > _BLOCKS_FOR_A_SLOW_LEAK]

    def review(self) -> None:
        """Call once after each block is pushed."""
        if self.blocks < WINDOWS[0]:
            return
        looks = self._looks(WINDOWS, self.learning.recent)
        self.rough = self.learning.taught > 0 and self.balance.is_rough(self.learning.recent.mean)
        self._follow_faults(looks)
        suspects, look, left = self._suspects(looks, keen=True)
        self._adapt_noise(left)
        leaks = [each for each in suspects if self._may_leak(each) and looks[0].still_shows(each.column, each.size)]
        self._sudden = self._tally(self._sudden, leaks, look.window, keen=True)
        self.suspicious = bool(suspects)
        if self.suspicious or self._standing or self.blocks % _LESSON == 0:
            self._seek_other_causes(WINDOWS if self.suspicious else WINDOWS[::2], leave_leaks=bool(leaks))
        self._study(looks[0].window)

    def finish(self) -> None:
        """Learn the blocks that are still held back, as at the end of a recording."""
        while self.learn and (back := self.blocks - self._studied - _LESSON) >= 0:
            self._learn_lesson(back)

    def look(self, blocks: int, back: int = 0, belief: Belief | None = None) -> Look:
        window = self.balance.window(blocks, back)
        marks = self.patterns.marks(window)
        known = [marks[:, fault.column] for fault in self.faults]
        inexact = [(_PATTERN_ERROR * fault.size * mark) ** 2 for fault, mark in zip(self.faults, known, strict=True)]
        extra = np.diag(np.sum(inexact, axis=0)) if known else None
        whole = Evidence.of(window, belief or self.learning.recent, self.noise_scale, extra)
        return Look(window, marks, whole, whole.ignoring(known))

    def alone(self, fault: Fault, look: Look) -> Evidence:
        """The evidence with every other fault allowed for."""
        return look.whole.ignoring([look.marks[:, other.column] for other in self.faults if other is not fault])

    def _looks(self, windows: tuple[int, ...], belief: Belief) -> list[Look]:
        return [self.look(blocks, 0, belief) for blocks in sorted({min(blocks, self.blocks) for blocks in windows})]

    def _suspects(self, looks: list[Look], keen: bool) -> tuple[list[Suspect], Look, Evidence]:
        """By the window that shows most: those that might be a leak, or are big enough to be faults."""
        results = [find_suspects(look.rest, self.patterns, look.marks) for look in looks]
        best = max(range(len(looks)), key=lambda each: results[each][0][0].score if results[each][0] else 0.0)
        sudden = self._came_suddenly if keen else None
        found = [self._ties.broken(each, looks[best].window, sudden) for each in results[best][0]]
        worth = [each for each in found if self._is_large(each, looks[best]) or self._may_leak(each)]
        if keen:
            self._slight = [each for each in found if each not in worth]
        return worth, looks[best], results[len(results) // 2][1]

    def _is_large(self, suspect: Suspect, look: Look) -> bool:
        return abs(suspect.size) >= self.patterns.smallest(suspect.column, look.window)

    def _may_leak(self, suspect: Suspect) -> bool:
        return bool(self.patterns.leaks[[suspect.column, *suspect.rivals]].any())

    def _seek_other_causes(self, windows: tuple[int, ...], leave_leaks: bool) -> None:
        looks = self._looks(windows, self.learning.tolerant)
        suspects, look, _ = self._suspects(looks, keen=False)
        if leave_leaks:  # what a leak that is being followed could account for is not given another name
            rest = look.rest.ignoring([look.marks[:, each.column] for each in self._sudden])
            suspects = [each for each in suspects if rest.score(look.marks[:, each.column]) > CERTAIN]
            suspects = [each for each in suspects if not self._may_leak(each)]
        lasting = [each for each in suspects if looks[0].still_shows(each.column, each.size)]
        self._standing = self._tally(self._standing, lasting, look.window, keen=False)
        # A suspicion that the lasting belief never shares comes of something that the recent belief has learnt amiss.
        self._doubted_in_vain = self._doubted_in_vain + 1 if self.suspicious and not (suspects or leave_leaks) else 0
        if self._doubted_in_vain > 2 * WINDOWS[-1] and not self.leaking:
            self.learning.roll_back()

    def _follow_faults(self, looks: list[Look]) -> None:
        for fault in list(self.faults):
            since_onset = [each for each in looks if each.window.start >= fault.since] or looks[:1]
            if fault.pattern.cause in (Cause.LEAK, Cause.FRICTION):
                self._place_again(fault, since_onset)
            size, deviation = self._size(fault, since_onset[:2])
            smallest = fault.pattern.smallest
            fault.peak = max(abs(fault.size), 0.97 * fault.peak)
            fault.testable = deviation < max(smallest, 0.35 * fault.peak)
            # A link remembers a fault for a minute or two after it is mended. A leak must be seen to have stopped.
            trace = 0.0 if fault.pattern.cause is Cause.LEAK else 0.2 * fault.peak
            gone = (abs(size) if fault.pattern.cause in _EITHER_WAY else size) < max(0.6 * smallest, trace)
            if fault.testable:
                fault.missed = fault.missed + 1 if gone else 0
            if fault.testable and not gone:
                fault.size, fault.deviation = size, deviation
                if fault.growth is not None and not self.rough:
                    fault.growth.note(size)
            if fault.missed >= _BLOCKS_TO_CLEAR:
                self.faults.remove(fault)
                self._studied = self.blocks  # the lessons that are waiting hold the fault

    def _size(self, fault: Fault, looks: list[Look]) -> tuple[float, float]:
        """By the window that knows it best, unless the shortest shows that it has changed."""
        fits = [self.alone(fault, look).fit(look.marks[:, [fault.column]]) for look in looks]
        latest, *_ = found = [(float(sizes[0]), float(deviations[0])) for sizes, deviations in fits]
        best = min(found, key=lambda each: each[1])
        return latest if abs(latest[0] - best[0]) > 3 * latest[1] else best

    def _place_again(self, fault: Fault, looks: list[Look]) -> None:
        near = np.flatnonzero(self.patterns.alike(fault.column))
        fits = [self.alone(fault, look).fit(look.marks[:, near]) for look in looks]
        gains = max((np.where(sizes > 0, (sizes / deviations) ** 2, 0.0) for sizes, deviations in fits), key=np.max)
        if gains.max() > max(gains[near == fault.column][0] + 4.0, CERTAIN**2):
            fault.column = int(near[gains.argmax()])
            fault.pattern = self.patterns.all[fault.column]

    def _adapt_noise(self, left: Evidence) -> None:
        """Follow the median misfit, for a line that is noisier than its instruments."""
        if left.freedom >= 3:
            self.noise_scale *= 1.01 if left.chi_square > left.freedom else 0.99
            self.noise_scale = min(max(self.noise_scale, 1.0), 100.0)

    def _came_suddenly(self, column: int) -> bool | None:
        return is_sudden(*self._past(column, self.learning.recent))

    def _past(self, column: int, belief: Belief) -> tuple[Array, Array, Array]:
        """A pattern's age, size and deviation in each short window of the last minutes, the newest first."""
        short = WINDOWS[0]
        looks = [self.look(short, back, belief) for back in range(0, min(self.blocks - short + 1, 42), short)]
        fits = np.array([look.rest.fit(look.marks[:, [column]]) for look in looks])[:, :, 0]
        ages = np.array([looks[0].window.end - look.window.end for look in looks])
        return ages, fits[:, 0], fits[:, 1]

    def _stood(self, fault: Fault) -> int:
        return -1 if fault.certain_from is None else self.blocks - fault.certain_from

    def _tally(self, earlier: list[Fault], suspects: list[Suspect], window: Window, keen: bool) -> list[Fault]:
        """Confirm the suspects that have stood long enough, and give the rest."""
        waiting = []
        for suspect in suspects:
            pattern, alike = self.patterns.all[suspect.column], self.patterns.alike(suspect.column)
            fault = Fault(suspect.column, pattern, suspect.size, suspect.deviation, window.end, suspect.rivals)
            before = next((each for each in earlier if alike[each.column] or each.column in suspect.rivals), None)
            if before is not None:
                fault.since, fault.certain_from = before.since, before.certain_from
            if suspect.score < CERTAIN or abs(suspect.size) < pattern.smallest:
                fault.certain_from = None
            elif fault.certain_from is None:
                fault.certain_from = self.blocks
            is_leak = pattern.cause is Cause.LEAK
            named = before is not None and not (before.rivals or fault.rivals) and (suspect.convincing or not is_leak)
            needed = _BLOCKS_TO_CONFIRM.get(pattern.cause, _BLOCKS_OTHERWISE)
            needed = _BLOCKS_FOR_A_SLOW_LEAK if is_leak and not keen else needed
            if not (named and self._stood(fault) >= needed and self._confirm(fault, window, keen)):
                waiting.append(fault)
        return waiting

    def _confirm(self, fault: Fault, window: Window, keen: bool) -> bool:
        if fault.size < 0 and fault.pattern.cause in _WELCOME:
            weights = self.patterns.weights(fault.column, window)
            return weights is not None and self.learn and self.learning.accept(weights * fault.size)
        if fault.pattern.cause is Cause.RESTRICTION and not self.rough:
            past = self._past(fault.column, self.learning.tolerant)[1]
            fault.growth = Growth(past[::-1], WINDOWS[0], began_sound=self.learning.settled)
        elif fault.pattern.cause not in (Cause.LEAK, Cause.RESTRICTION) and self.rough:
            return False
        if not keen:
            self.learning.roll_back()
        self.faults.append(fault)
        if keen:  # the window that showed it best may have begun before it did
            fault.size, fault.deviation = self._size(fault, [self.look(WINDOWS[0])])
        return True

    def _study(self, latest: Window) -> None:
        elapsed = (latest.end - latest.start) / WINDOWS[0]
        if self.learn and not self.leaking:
            self.learning.age(elapsed)
        if self.paused or not self.learn:
            self._studied = self.blocks
            return
        self._ties.note(latest.pressure, elapsed)
        back = self.blocks - self._studied - _LESSON
        if back >= min(WINDOWS[-1], self.blocks // 2):
            self._learn_lesson(back)

    def _learn_lesson(self, back: int) -> None:
        """It ended `back` blocks ago. A change too small for a fault is learnt as the pattern that fits it best."""
        look = self.look(_LESSON, back)
        for suspect in (*self._slight, *find_suspects(look.rest, self.patterns, look.marks)[0]):
            if (weights := self.patterns.weights(suspect.column, look.window)) is not None:
                self.learning.expect(weights * suspect.size)
        self.learning.study(look.window, self.noise_scale, [look.marks[:, fault.column] for fault in self.faults])
        self._studied = self.blocks - back
