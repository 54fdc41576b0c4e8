"""Time that has really passed, for whatever expires. No setting of the wall clock moves it."""

import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from connectors.clock import SMALLEST_STEP, Clock

_MOST_CHANGES = 100


class Lifetime:
    """Seconds that began at the wall's reading, and from then on count only what the monotonic clock vouches for.

    `saved` is an earlier run's `as_json()`. The time between two runs counts in full within one boot of the machine.
    Across a reboot only the time since the boot does, for the clock may have come up wrong.
    """

    def __init__(self, clock: Clock, saved: Mapping[str, Any] | None = None) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        wall, elapsed = clock.now(), clock.elapsed()
        saved = saved or {"wall": wall}
        gap, then = wall - saved["wall"], saved.get("elapsed")
        passed = 0.0 if then is None else elapsed - then if elapsed >= then else elapsed
        same_boot = then is not None and elapsed >= then and _boot() is not None and saved.get("boot") == _boot()
        # How far the wall is known to have been set while nothing ran.
        self.stepped: float = gap - passed if same_boot else min(gap, 0.0)
        if not same_boot:
            passed = min(passed, max(gap, 0.0))
        self._origin: float = saved.get("age", saved["wall"]) + passed - elapsed
        # From which age on the wall was how far ahead of it.
        self._leads: list[tuple[float, float]] = [(age, lead) for age, lead in saved.get("leads", [(0.0, 0.0)])]
        self._looked = self.now()

    def now(self) -> float:
        return self._origin + self._clock.elapsed()

    def lead(self) -> float:
        """How far the wall is ahead of this. It changes only when the wall gains or loses time that has not passed."""
        with self._lock:
            age, wall, after = self.now(), self._clock.now(), self.now()
            if after - age < SMALLEST_STEP / 4 and abs(wall - age - self._leads[-1][1]) > SMALLEST_STEP / 2:
                self._leads.append((self._looked, wall - age))
                if len(self._leads) > _MOST_CHANGES:
                    self._leads[:2] = [(0.0, min(lead for _, lead in self._leads[:2]))]
            self._looked = age
            return self._leads[-1][1]

    def horizon(self, keep: float) -> float:
        """The earliest that the wall has read in the last `keep` seconds. What is stamped before it is really older."""
        self.lead()
        since, leads = self.now() - keep, list(self._leads)
        first = max((place for place, (age, _) in enumerate(leads) if age <= since), default=0)
        return min([since + leads[first][1], *(age + lead for age, lead in leads[first + 1 :])])

    def as_json(self) -> dict[str, Any]:
        self.lead()
        readings = {"wall": self._clock.now(), "elapsed": self._clock.elapsed(), "age": self.now()}
        return readings | {"boot": _boot(), "leads": list(self._leads)}


@cache
def _boot() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
