"""What to offer for a name that is not known."""

import difflib
import re
from collections.abc import Iterable

from models.line import Line
from models.signals import line_signals


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The one of `known` that `word` is most likely a slip for."""
    by_folded = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or else lists them."""
    names = list(known)
    if close := nearest(word, names):
        return f'Did you mean "{close}"?'
    return f"Choose from {', '.join(names[:25])}{' ...' if len(names) > 25 else '.'}" if names else "There are none."


def signal_fault(line: Line, name: str, *, measured: bool = False) -> str | None:
    """Why `name` is no signal of the line (or none that can be `measured`), with the mend; None if it is one."""
    if re.fullmatch(r"aux\.\S.*", name):
        return None
    signals = line_signals(line)
    if name not in signals:
        usable = (each for each, signal in signals.items() if signal.measurable or not measured)
        return f'"{name}" is not a signal of this line. {suggestion(name, usable)}'
    if measured and not signals[name].measurable:
        return f'"{name}" is worked out by the twin, not measured. To record it, name it "aux.{name}".'
    return None
