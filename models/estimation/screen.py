"""What a gauge's own samples say of it: how noisy it is, and whether it spikes or has frozen."""

import math
from collections import deque

SPIKES = (3, 600.0)  # so many in so many seconds make a gauge faulty
FROZEN_AFTER = 60.0  # s
_MEMORY = 0.02  # the weight of each sample in the running figures
_UNLIKELY = 1e-9  # the chance, for a live gauge, of a run of equal samples that counts as stuck


class Screen:
    """`value` is the latest sample, but for a lone jump: that is held back for up to `hold` seconds."""

    __slots__ = (
        "_fine",
        "_held_since",
        "_hold",
        "_jump",
        "_last",
        "_least_step",
        "_longest_run",
        "_repeating",
        "_reversing",
        "_run",
        "_samples",
        "_spiked", "_spikes",
        "_step",
        "_time",
        "_unchanged_since",
        "last_jump", "noise",
        "stuck",
        "value",
    )  # fmt: skip

    def __init__(self, jump: float, hold: float) -> None:
        """A change under `jump` is never taken for a spike."""
        self._jump, self._hold = jump, hold
        self.value = self._last = self._held_since = math.nan
        self._time = self._spiked = self._unchanged_since = -math.inf
        self.noise = self.last_jump = self._step = self._reversing = self._repeating = self._fine = 0.0
        self._least_step = math.inf
        self._run = self._longest_run = self._samples = 0
        self._spikes: deque[float] = deque(maxlen=SPIKES[0])
        self.stuck = False

    def take(self, value: float, time: float) -> None:
        step, previous = value - self._last, self._time
        self._last, self._time = value, time
        if step == 0.0:
            self._repeat()
        elif step == step:
            self._note(step, time)
        threshold = self._jump + 8.0 * self.noise
        away = value - self.value
        if self._held_since == self._held_since:
            running_on = previous == self._held_since and step * away > 0 and abs(step) > 0.2 * abs(away)
            if abs(away) <= threshold:
                self.count_spike(time)
            elif time - self._held_since < self._hold and not running_on:
                return
            elif not running_on:
                self.last_jump = away
            self._held_since = math.nan
        elif abs(away) > threshold + 3.0 * abs(self._step) and time - previous <= self._hold:
            self._held_since = time
            return
        self._step = away if away == away else 0.0
        self.value = value

    def _repeat(self) -> None:
        self._run += 1
        # Only a gauge that usually jitters can be told from a steady one, and only by a run that it never makes.
        # Flicker in its last digit is no jitter, and a clean zero is a meter's low-flow cut-off.
        if self._reversing > 0.25 and self._fine > 0.2 and self._last != 0.0 and self._run > 2 * self._longest_run + 3:
            self.stuck = max(self._repeating, 0.02) ** self._run < _UNLIKELY

    def _note(self, step: float, time: float) -> None:
        # This runs for every sample, so it compares where it might call min and max.
        self._samples = samples = self._samples + 1
        run, before = self._run, self._step
        if not self.stuck:
            weight = _MEMORY if samples * _MEMORY > 1.0 else 1.0 / samples
            size, turned = abs(step), step * before < 0
            if run > self._longest_run:
                self._longest_run = run
            if size < self._least_step:
                self._least_step = size
            self._repeating += weight * (run / (run + 1) - self._repeating)
            self._reversing += _MEMORY * (turned - self._reversing)
            self._fine += _MEMORY * ((size > 1.5 * self._least_step) - self._fine)
            if turned:  # a front does not turn back; noise does
                jitter = 1.25 * (size if size * size < before * before else abs(before))
                most = 4 * self.noise + 0.02 * self._jump
                self.noise += weight * ((jitter if jitter < most else most) - self.noise)
        self._run, self.stuck, self._unchanged_since = 0, False, time

    def count_spike(self, time: float) -> None:
        self._spikes.append(time)
        self._spiked = time

    def forgive(self, since: float) -> None:
        """Its jumps after `since` may have been the line's own, as when vapour cavities collapse."""
        while self._spikes and self._spikes[-1] > since:
            self._spikes.pop()

    def frozen_for(self, now: float) -> float:
        """Seconds for which it has been stuck, once that is long enough to say so; else zero."""
        return now - self._unchanged_since if self.stuck and now - self._unchanged_since >= FROZEN_AFTER else 0.0

    def spiking(self, now: float, already: bool) -> bool:
        """Once it is, it stays so until it has been clean for a whole period."""
        count, period = SPIKES
        if already:
            return now - self._spiked < period
        return len(self._spikes) == count and now - self._spikes[0] < period
