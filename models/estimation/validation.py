"""What a gauge's own samples say of it: how noisy it is, and whether it spikes or is stuck."""

import math

from models.estimation import tuning


class SignalValidator:
    """`value` is the latest sample, but for a lone jump: that is held back until the next shows what it was.

    `stuck_since` is infinite for a gauge that is not stuck. A change under `jump` is never taken for a spike.
    """

    def __init__(self, jump: float) -> None:
        self._jump = jump
        self.value = self._last = self._held_since = math.nan
        self._time = self._unchanged_since = -math.inf
        self.noise = self.last_jump = self._step = self._reversing = self._repeating = self._fine = 0.0
        self._least_step = self.stuck_since = math.inf
        self._run = self._longest_run = self._samples = 0

    def take(self, value: float, time: float, hold: float) -> bool:
        """A jump waits for up to `hold` seconds. Returns whether this sample shows the last to have been a spike."""
        step, previous = value - self._last, self._time
        self._last, self._time = value, time
        if step == 0.0:
            self._repeat()
        elif step == step:
            self._note(step, time)
        threshold = self._jump + tuning.SPIKE_SIGMAS * self.noise
        away, spiked = value - self.value, False
        if self._held_since == self._held_since:
            running_on = previous == self._held_since and step * away > 0 and abs(step) > tuning.RUNNING_ON * abs(away)
            if not (spiked := abs(away) <= threshold) and not running_on:
                if time - self._held_since < hold:
                    return False
                self.last_jump = away
            self._held_since = math.nan
        elif abs(away) > threshold + tuning.SPIKE_TREND * abs(self._step) and hold > 0:
            self._held_since = time
            return False
        self.value, self._step = value, away if away == away else 0.0
        return spiked

    def release(self) -> None:
        """No sample has followed a jump in time, as none does when a deadband holds the new value."""
        self.last_jump, self._step = self._last - self.value, 0.0
        self.value, self._held_since = self._last, math.nan

    def _repeat(self) -> None:
        self._run += 1
        # Only a gauge that usually jitters can be told from a steady one, and only by a run that it never makes.
        # Flicker in its last digit is no jitter, and a clean zero is a meter's low-flow cut-off.
        jitters = self._reversing > tuning.JITTERS[0] and self._fine > tuning.JITTERS[1] and self._last != 0.0
        chance = max(self._repeating, tuning.NOISE_MEMORY) ** self._run
        if jitters and self._run > 2 * self._longest_run + 3 and chance < tuning.STUCK_CHANCE:
            self.stuck_since = self._unchanged_since

    def _note(self, step: float, time: float) -> None:
        # This runs for every sample, so it compares where it might call min and max.
        self._samples = samples = self._samples + 1
        run, before, memory = self._run, self._step, tuning.NOISE_MEMORY
        if self.stuck_since > time:
            weight = memory if samples * memory > 1.0 else 1.0 / samples
            size, turned = abs(step), step * before < 0
            if run > self._longest_run:
                self._longest_run = run
            if size < self._least_step:
                self._least_step = size
            self._repeating += weight * (run / (run + 1) - self._repeating)
            self._reversing += memory * (turned - self._reversing)
            self._fine += memory * ((size > 1.5 * self._least_step) - self._fine)  # more than one digit
            if turned:  # a front does not turn back; noise does
                jitter = tuning.NOISE_FROM_STEP * (size if size * size < before * before else abs(before))
                most = 4 * self.noise + memory * self._jump  # clipped, so that a spike hardly counts
                self.noise += weight * ((jitter if jitter < most else most) - self.noise)
        self._run, self.stuck_since, self._unchanged_since = 0, math.inf, time
