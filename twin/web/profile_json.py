"""Pressure along the line, at few enough places to draw several times a second."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.constants import GRAVITY, Array
from twin.engine.views import LiveProfile
from twin.json_text import plain
from twin.service import Service

STRETCHES = 300


def profile_json(service: Service) -> tuple[dict[str, Any], dict[str, Any]]:
    """What seldom changes (the route, its limits and the design), and the twin's pressure at the same places."""
    engine = service.monitor.engine
    profile = engine.profile()
    kept = telling_places(profile)
    distance = profile.distance[kept]
    density = np.full(len(kept), service.site.line.fluid.density)
    for batch in engine.insight().batches:
        density[distance >= batch.start] = batch.density

    def at_kept(values: Array | None, decimals: int) -> Any:
        return None if values is None else plain(values[kept].round(decimals))

    route = {
        "distance": at_kept(profile.distance, 1),
        "elevation": at_kept(profile.elevation, 2),
        "specific_weight": plain((GRAVITY * density).round(1)),
        "maop": at_kept(profile.maop, 0),
        "minimum": at_kept(profile.minimum, 0),
        "design": at_kept(profile.design, 0),
    }
    return route, {"pressure": at_kept(profile.twin, 0), "quality": profile.quality}


def telling_places(profile: LiveProfile) -> NDArray[np.intp]:
    """Both ends, both sides of each station, valve and change of MAOP, and each stretch's hilltop and valley."""
    distance, elevation = profile.distance, profile.elevation
    count = len(distance)
    if count <= 2 * STRETCHES:
        return np.arange(count)
    steps = np.flatnonzero((np.diff(distance) == 0) | (profile.maop[1:] != profile.maop[:-1]))
    starts = np.unique(np.searchsorted(distance, np.linspace(0.0, distance[-1], STRETCHES, endpoint=False)))
    sizes = np.diff(starts, append=count)
    kept = [np.array([0, count - 1]), steps, steps + 1]
    for extreme in (np.minimum, np.maximum):
        holders = np.flatnonzero(elevation == np.repeat(extreme.reduceat(elevation, starts), sizes))
        kept.append(holders[np.searchsorted(holders, starts)])
    return np.unique(np.concatenate(kept))
