"""The `[lookahead]` section: how often, and how far, the daemon looks ahead."""

from typing import Annotated

from models.signals import Dimension
from twin.site.fields import Duration, between
from twin.site.section import Section


class LookaheadSettings(Section):
    every: Annotated[Duration, between("1 s", "10 min", Dimension.DURATION)] = 8.0
    horizon: Annotated[Duration, between("1 s", "6 h", Dimension.DURATION)] | None = None  # None: until about settled
