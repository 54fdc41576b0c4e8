"""How a fault came to its size. It tells a valve that was moved from deposits that built up."""

from collections import deque

from models.constants import Array

_SPAN = 9  # blocks over which a rise is taken
_STEEPEST = 0.25  # of its size, in any one span, for a fault to count as gradual


class Growth:
    def __init__(self, past: Array, spacing: int, began_sound: bool) -> None:
        """`past` holds sizes `spacing` blocks apart, oldest first. `began_sound`: the line was known without it."""
        self._sizes: deque[float] = deque(maxlen=_SPAN + 1)
        self._first = 0.0 if began_sound else float(past[0])
        self._steepest = 0.0
        self.gradual = False
        for size in past.repeat(spacing).tolist():
            self._measure(size)
        self.note(float(past[-1]))

    def note(self, size: float) -> None:
        """Once gradual it stays so, since the loss also moves with the flow."""
        self._measure(size)
        self.gradual |= 0 < self._steepest <= _STEEPEST * (size - self._first)

    def _measure(self, size: float) -> None:
        self._sizes.append(size)
        self._steepest = max(self._steepest, size - self._sizes[0])
