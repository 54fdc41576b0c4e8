"""The pipetwin service. The names in `__all__` are the supported API; each is loaded when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from connectors.errors import InputError
    from connectors.sample import Quality, Sample
    from twin.engine.engine import Engine
    from twin.playback import replay
    from twin.recordings import RecordingOptions, read_recordings
    from twin.rehearsal.rehearsal import Rehearsal, rehearse
    from twin.site import Site, load_site

__all__ = [
    "Engine",
    "InputError",
    "Quality",
    "RecordingOptions",
    "Rehearsal",
    "Sample",
    "Site",
    "load_site",
    "read_recordings",
    "rehearse",
    "replay",
]

_HOMES = (
    "connectors.errors",
    "connectors.sample",
    "twin.site",
    "twin.recordings",
    "twin.engine.engine",
    "twin.playback",
    "twin.rehearsal.rehearsal",
)


def __getattr__(name: str) -> object:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(home), name):
            return getattr(module, name)
    raise AttributeError(f"module 'twin' has no attribute {name!r}")
