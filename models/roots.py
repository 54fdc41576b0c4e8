"""Roots of one equation. Importing scipy's finders would take longer than a thousand steady solutions."""

from collections.abc import Callable


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where `function` changes sign between `low` and `high`, by Chandrupatla's method (1997).

    If rounding leaves both ends with one sign, the end nearer to zero is the answer.
    """
    a, b = low, high
    fa, fb = function(a), function(b)
    tolerance = 1e-13 * (abs(a) + abs(b))
    share = 0.5
    while fa * fb < 0 and abs(b - a) > 2 * tolerance:
        least = tolerance / abs(b - a)
        x = a + min(max(share, least), 1 - least) * (b - a)
        fx = function(x)
        if fx * fa > 0:
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        place, level = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if level**2 < place and (1 - level) ** 2 < 1 - place:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        else:
            share = 0.5
    return a if abs(fa) < abs(fb) else b


def falling_root(function: Callable[[float], float], start: float, stride: float) -> float | None:
    """The root of a falling function, sought from `start` in doubling strides; None if it is not within 30 of them."""
    value = function(start)
    if value == 0:
        return start
    stride = stride if value > 0 else -stride
    for _ in range(30):
        if function(start + stride) * value <= 0:
            return root(function, start, start + stride)
        start, stride = start + stride, 2 * stride
    return None
