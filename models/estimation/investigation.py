"""The sequential test: block by block, which faults does the balance show, and is it safe to learn?

It is a window-limited generalised likelihood ratio test. Each block, every pattern is tried over the latest few
windows, and one that stands out for several blocks running is a fault.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from models.estimation.balance import Balance, Window
from models.estimation.evidence import Evidence
from models.estimation.learning import Learning
from models.estimation.parameters import Belief
from models.estimation.patterns import Cause, Pattern, Patterns
from models.estimation.suspects import Suspect, find_suspects, is_sudden

WINDOWS = (3, 9, 30)  # blocks
CERTAIN = 5.5  # standard deviations
_LESSON = 6  # blocks learnt at once, when they have left the longest window unsuspected
_BLOCKS_TO_CONFIRM = {Cause.LEAK: 3, Cause.RESTRICTION: 4}
_BLOCKS_OTHERWISE = 9
_SLOW_LOOKS = 3  # to confirm what only the lasting belief sees
_BLOCKS_TO_CLEAR = 6
_PATTERN_ERROR = 0.03
_SLOW_CAUSES = (Cause.METER, Cause.FRICTION)  # a leak's look-alikes, which unlike it do not come all at once
_PLAINLY_A_LEAK = 4.0  # times the smallest: from this size on, a doubt about its onset does not hold the alarm back


@dataclass
class Fault:
    """`rivals` are the other patterns that fit as well; with any, the cause is not known."""

    column: int  # its pattern's
    pattern: Pattern
    size: float
    deviation: float
    since: float
    rivals: dict[int, float] = field(default_factory=dict)
    gradual: bool = False
    seen: int = 0
    missed: int = 0
    testable: bool = True  # false while the rows that would show it are lacking


class Look(NamedTuple):
    """One window under one belief, with the known faults allowed for."""

    window: Window
    marks: Array
    whole: Evidence
    rest: Evidence


class Investigation:
    def __init__(self, balance: Balance, patterns: Patterns, learning: Learning, learn: bool = True) -> None:
        self.balance, self.patterns, self.learning, self.learn = balance, patterns, learning, learn
        self.faults: list[Fault] = []
        self.unexplained: list[Fault] = []
        self.suspicious = False
        self.noise_scale = 1.0
        self._pending: dict[bool, list[Fault]] = {False: [], True: []}  # by whether the lasting belief saw them
        self._studied = 0
        self._usual_pressure: Array | None = None

    @property
    def blocks(self) -> int:
        return self.balance.count - 1

    @property
    def leaking(self) -> bool:
        return any(fault.pattern.cause is Cause.LEAK for fault in self.faults)

    def review(self) -> None:
        """Call once after each block is pushed."""
        if self.blocks < WINDOWS[0]:
            return
        looks = [self.look(blocks) for blocks in sorted({min(blocks, self.blocks) for blocks in WINDOWS})]
        self._follow_faults(looks)
        results = [find_suspects(look.rest, self.patterns, look.marks) for look in looks]
        self._adapt_noise(results[min(1, len(results) - 1)][1])
        best = max(range(len(looks)), key=lambda each: results[each][0][0].score if results[each][0] else 0.0)
        suspects = self._worth_following(results[best][0], looks[best], slow=False)
        self.suspicious = bool(suspects)
        self._tally([each for each in suspects if _still_there(each, looks[0])], looks[best], slow=False)
        if self.learning.settled and not self.suspicious and self.blocks % _LESSON == 0:
            look = self.look(min(WINDOWS[-1], self.blocks), belief=self.learning.tolerant)
            found = find_suspects(look.rest, self.patterns, look.marks)[0]
            self._tally(self._worth_following(found, look, slow=True), look, slow=True)
        self._study(looks[0].window)

    def look(self, blocks: int, back: int = 0, belief: Belief | None = None) -> Look:
        window = self.balance.window(blocks, back)
        marks = self.patterns.marks(window)
        inexact = sum((_PATTERN_ERROR * fault.size * marks[:, fault.column]) ** 2 for fault in self.faults)
        extra = np.diag(inexact) if self.faults else None
        whole = Evidence.of(window, belief or self.learning.recent, self.noise_scale, extra)
        return Look(window, marks, whole, whole.ignoring([marks[:, fault.column] for fault in self.faults]))

    def alone(self, fault: Fault, look: Look) -> Evidence:
        """The evidence with every other fault allowed for."""
        return look.whole.ignoring([look.marks[:, other.column] for other in self.faults if other is not fault])

    def _follow_faults(self, looks: list[Look]) -> None:
        for fault in list(self.faults):
            since_onset = [each for each in looks[:2] if each.window.start >= fault.since] or looks[:1]
            if fault.pattern.cause in (Cause.LEAK, Cause.FRICTION):
                self._place_again(fault, looks[-1])
            look = since_onset[-1]
            sizes, deviations = self.alone(fault, look).fit(look.marks[:, [fault.column]])
            size, deviation = float(sizes[0]), float(deviations[0])
            enough = max(fault.pattern.smallest, 0.25 * abs(fault.size))
            fault.testable = deviation < enough
            if not fault.testable:
                continue
            fault.size, fault.deviation = size, deviation
            signed = abs(size) if fault.pattern.cause in (Cause.GAUGE, Cause.METER, Cause.CLOSURE) else size
            fault.missed = fault.missed + 1 if signed < 0.6 * fault.pattern.smallest else 0
            if fault.missed >= _BLOCKS_TO_CLEAR:
                self.faults.remove(fault)

    def _place_again(self, fault: Fault, look: Look) -> None:
        near = np.flatnonzero(self._overlapping(fault.pattern))
        sizes, deviations = self.alone(fault, look).fit(look.marks[:, near])
        gains = np.where(sizes > 0, (sizes / deviations) ** 2, 0.0)
        if gains.max() > gains[near == fault.column][0] + 4.0:
            fault.column = int(near[gains.argmax()])
            fault.pattern = self.patterns.all[fault.column]

    def _overlapping(self, pattern: Pattern) -> NDArray[np.bool_]:
        patterns = self.patterns
        reach = 0.1 * self.balance.layout.line.length if pattern.cause is Cause.LEAK else -1e-6
        near = (patterns.starts <= pattern.end + reach) & (patterns.ends >= pattern.start - reach)
        return np.asarray(near & (patterns.causes == pattern.cause))

    def _adapt_noise(self, left: Evidence) -> None:
        """Follow the median misfit, for a line that is noisier than its instruments."""
        if left.freedom >= 3:
            self.noise_scale *= 1.01 if left.chi_square > left.freedom else 0.99
            self.noise_scale = min(max(self.noise_scale, 1.0), 100.0)

    def _worth_following(self, suspects: list[Suspect], look: Look, slow: bool) -> list[Suspect]:
        """Those that might be a leak or are big enough to be faults. The rest is left to be learnt."""
        resolved = (self._break_tie(suspect, look, slow) for suspect in suspects)
        return [
            suspect
            for suspect in resolved
            if abs(suspect.size) >= self.patterns.all[suspect.column].smallest
            or self.patterns.leaks[[suspect.column, *suspect.rivals]].any()
        ]

    def _break_tie(self, suspect: Suspect, look: Look, slow: bool) -> Suspect:
        sizes = {suspect.column: suspect.size, **suspect.rivals}
        patterns = {index: self.patterns.all[index] for index in sizes}
        leak = next((index for index, pattern in patterns.items() if pattern.cause is Cause.LEAK), None)
        look_alikes = [index for index, pattern in patterns.items() if pattern.cause in _SLOW_CAUSES]
        if leak is not None and look_alikes:
            sudden = False if slow else self._came_suddenly(leak)
            if sudden is None and sizes[leak] >= _PLAINLY_A_LEAK * patterns[leak].smallest:
                sudden = True
            for index in [] if sudden is None else look_alikes if sudden else [leak]:
                del sizes[index]
        for index in self._outvoted(sizes, look.window):
            del sizes[index]
        index = next(iter(sizes)) if suspect.column in sizes else list(sizes)[-1]
        size = sizes.pop(index)
        return Suspect(index, size, abs(size) / suspect.score, sizes, suspect.convincing)

    def _outvoted(self, sizes: dict[int, float], window: Window) -> list[int]:
        """The last gauge of a chain mimics a fault in its own link. It is the gauge if its reading moved that much."""
        layout, patterns = self.balance.layout, self.patterns.all
        for index, size in sizes.items():
            gauge = patterns[index]
            if (
                gauge.cause is Cause.GAUGE
                and gauge.place in (0, len(layout.links))
                and self._usual_pressure is not None
            ):
                link = min(gauge.place, len(layout.links) - 1)
                twins = [
                    each
                    for each in sizes
                    if patterns[each].cause in (Cause.RESTRICTION, Cause.PUMP) and patterns[each].place == link
                ]
                moved = window.pressure[gauge.place] - self._usual_pressure[gauge.place]
                if twins and len(sizes) == len(twins) + 1:
                    return twins if abs(moved - size) < 0.5 * abs(size) else [index]
        # A station's running pumps lose head far more often than its pipework chokes.
        pumps = {patterns[each].place for each in sizes if patterns[each].cause is Cause.PUMP}
        choked = (each for each in sizes if patterns[each].cause is Cause.RESTRICTION and patterns[each].place in pumps)
        return [each for each in choked if patterns[each].start == patterns[each].end]

    def _came_suddenly(self, index: int) -> bool | None:
        short = WINDOWS[0]
        looks = [self.look(short, back) for back in range(0, min(self.blocks - short + 1, 42), short)]
        fits = np.array([look.rest.fit(look.marks[:, [index]]) for look in looks])[:, :, 0]
        ages = np.array([looks[0].window.end - look.window.end for look in looks])
        return is_sudden(ages, fits[:, 0], fits[:, 1])

    def _tally(self, suspects: list[Suspect], look: Look, slow: bool) -> None:
        earlier, self._pending[slow] = self._pending[slow], []
        for suspect in suspects:
            pattern = self.patterns.all[suspect.column]
            alike = self._overlapping(pattern) if pattern.cause in (Cause.LEAK, Cause.FRICTION) else None
            same = (
                each
                for each in earlier
                if each.column in (suspect.column, *suspect.rivals) or (alike is not None and alike[each.column])
            )
            before = next(same, None)
            fault = Fault(
                suspect.column, pattern, suspect.size, suspect.deviation, look.window.end, suspect.rivals, slow
            )
            if before is not None:
                fault.since = before.since
                certain = suspect.score >= CERTAIN and abs(suspect.size) >= pattern.smallest
                fault.seen = before.seen + 1 if certain else 0
            named = not suspect.rivals and (suspect.convincing or pattern.cause is not Cause.LEAK)
            needed = _SLOW_LOOKS if slow else _BLOCKS_TO_CONFIRM.get(pattern.cause, _BLOCKS_OTHERWISE)
            if named and before is not None and not before.rivals and fault.seen >= needed - 1:
                self._confirm(fault, look.window)
            else:
                self._pending[slow].append(fault)
        pending = self._pending[False] + self._pending[True]
        self.unexplained = [each for each in pending if each.seen >= _BLOCKS_OTHERWISE]

    def _confirm(self, fault: Fault, window: Window) -> None:
        if fault.size < 0 and fault.pattern.cause in (Cause.RESTRICTION, Cause.FRICTION, Cause.PUMP):
            weights = self.patterns.weights(fault.column, window)
            if fault.gradual:
                self.learning.roll_back()
            if weights is None or not self.learn or not self.learning.accept(weights * fault.size):
                self._pending[fault.gradual].append(fault)
            return
        if fault.gradual or fault.pattern.cause is not Cause.LEAK:
            self.learning.roll_back()
        self.faults.append(fault)

    def _study(self, latest: Window) -> None:
        elapsed = (latest.end - latest.start) / WINDOWS[0]
        if self.learn and not self.leaking:
            self.learning.age(elapsed)
        if self.suspicious or self.leaking or not self.learn:
            self._studied = self.blocks
            return
        usual = latest.pressure if self._usual_pressure is None else self._usual_pressure
        self._usual_pressure = usual + (latest.pressure - usual) * min(elapsed / 21600.0, 1.0)
        back = self.blocks - self._studied - _LESSON
        if back >= min(WINDOWS[-1], self.blocks // 2):
            self._learn_lesson(back)

    def finish(self) -> None:
        """Learn the blocks that are still held back, as at the end of a recording."""
        while self.learn and (back := self.blocks - self._studied - _LESSON) >= 0:
            self._learn_lesson(back)

    def _learn_lesson(self, back: int) -> None:
        """It ended `back` blocks ago."""
        window = self.balance.window(_LESSON, back)
        marks = self.patterns.marks(window)
        self.learning.study(window, self.noise_scale, [marks[:, fault.column] for fault in self.faults])
        self._studied = self.blocks - back


def _still_there(suspect: Suspect, latest: Look) -> bool:
    """A long window remembers what has passed; the shortest says whether it has."""
    sizes, deviations = latest.rest.fit(latest.marks[:, [suspect.column]])
    return bool(sizes[0] * np.sign(suspect.size) + 2 * deviations[0] > 0.5 * abs(suspect.size))
