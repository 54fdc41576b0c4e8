"""The daemon's look-ahead: the tracker's state, copied and run forward off the event loop."""

from twin.lookahead.lookahead import LookAhead
from twin.lookahead.standing import PumpVerdict
from twin.lookahead.what_if import Busy, NoState

__all__ = ["Busy", "LookAhead", "NoState", "PumpVerdict"]
