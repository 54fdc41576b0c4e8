"""Large replies as JSON, a piece at a time: the encoder holds the GIL, and would stall the event loop."""

import numpy as np

from twin.json_text import json_text
from twin.storage.threads import giving_way

_ITEMS_AT_ONCE = 500


def in_pieces(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{json_text(key)}:{in_pieces(each)}" for key, each in giving_way(value.items())) + "}"
    if isinstance(value, list | np.ndarray) and len(value) > _ITEMS_AT_ONCE:
        firsts = giving_way(range(0, len(value), _ITEMS_AT_ONCE))
        return "[" + ",".join(json_text(value[first : first + _ITEMS_AT_ONCE])[1:-1] for first in firsts) + "]"
    return json_text(value)
