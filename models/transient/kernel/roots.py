"""One round of Newton's method, for the kernel's loops. They cannot hand a function to a solver and still be cached."""

import math

from models.transient.kernel.compiling import compiled

ROUNDS = 100
TOLERANCE = 1e-3  # Pa


@compiled
def newton(x: float, residual: float, slope: float, low: float, high: float, done: int) -> tuple[float, float, float]:
    """The next guess at the root of a falling function, and its bracket. Bisects where Newton's method strays."""
    if residual > 0.0:
        low = x
    else:
        high = x
    x -= residual / slope
    if not low < x < high or (done > 6 and done % 2 == 0 and high - low < math.inf):
        x = 0.5 * (low + high)
    return x, low, high
