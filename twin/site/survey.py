"""A route survey: distances and elevations, or latitudes, longitudes and altitudes."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from connectors.errors import InputError
from models.constants import Array
from models.route import Route
from models.signals import Dimension
from twin.site.section import context_of
from twin.site.tables import Column, Columns, read_columns

_COLUMNS = (
    Column(
        "distance",
        Dimension.DISTANCE,
        "dist dist. cumulative_distance chainage km kp kilometer kilometre mi mile miles mp milepost mile_post "
        "station stationing",
    ),
    Column(
        "elevation", Dimension.HEAD, "elev elev. ele altitude alt alt. height level ground_level ground_elevation z"
    ),
    Column("latitude", None, "lat"),
    Column("longitude", None, "lon long lng"),
)
_EARTH_RADIUS = 6_378_137.0  # m at the equator, WGS 84
_ECCENTRICITY_SQUARED = 6.69437999e-3
_LEAST_STEP = 1e-3  # m between two points that the survey gives at one distance


class Survey(NamedTuple):
    """`start` is the survey's own distance at its first point, which is the inlet."""

    distance: Array
    elevation: Array
    start: float = 0.0

    def route(self, length: float) -> Route:
        """From the inlet to `length`, and no further."""
        inside = self.distance < length - _LEAST_STEP / 2
        end = np.interp(length, self.distance, self.elevation)
        return Route(np.append(self.distance[inside], length), np.append(self.elevation[inside], end))


def read_survey(value: object, info: ValidationInfo) -> Survey:
    table = read_columns(value, info, _COLUMNS, ("distance", "elevation"), ("latitude", "longitude", "elevation"))
    elevation = np.array(table.full("elevation"))
    if len(elevation) < 2:
        raise InputError("a survey needs two points or more. For level ground, leave the profile out.")
    by_distance = "distance" in table.values
    if not elevation.any() and (not by_distance or (table.in_file and len(elevation) > 2)):
        raise InputError(
            "every altitude in the survey is zero, as in a path drawn on a map and saved without heights. "
            "Export it with elevations; or, if the ground is level, leave the profile out."
        )
    if (unreal := np.flatnonzero((elevation < -4000) | (elevation > 9000))).size:
        raise InputError(
            f"{table.place(unreal[0])}: an elevation of {elevation[unreal[0]]:g} m is not on this Earth. "
            'Check the unit; if it is a code for "no data", remove the row.'
        )
    distance = np.array(table.full("distance")) if by_distance else _walk(table)
    if (back := np.flatnonzero(np.diff(distance) < 0)).size:
        raise InputError(
            f"{table.place(back[0] + 1)}: the distance is less than in the row before. "
            "List the points from the inlet to the outlet, at rising distances."
        )
    if distance[0] < 0:
        context_of(info).notes.append(
            f"{table.place(0)}: the survey starts below zero, and this is taken as the inlet."
        )
    return _without_repeats(distance, elevation)


def _walk(table: Columns) -> Array:
    """The distance from point to point over the ellipsoid, by its radii of curvature between each two."""
    degrees = {name: np.array(table.full(name)) for name in ("latitude", "longitude")}
    for name, limit in (("latitude", 90), ("longitude", 360)):
        if (wrong := np.flatnonzero(np.abs(degrees[name]) > limit)).size:
            raise InputError(f"{table.place(wrong[0])}: {degrees[name][wrong[0]]:g} is no {name}. Use decimal degrees.")
    if (unfixed := np.flatnonzero((degrees["latitude"] == 0) & (degrees["longitude"] == 0))).size and max(
        np.median(np.abs(each)) for each in degrees.values()
    ) > 5:
        raise InputError(f"{table.place(unfixed[0])}: 0, 0 is what a receiver writes without a fix. Remove the row.")
    latitude, longitude = np.radians(degrees["latitude"]), np.unwrap(np.radians(degrees["longitude"]))
    middle = (latitude[1:] + latitude[:-1]) / 2
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    north = np.diff(latitude) * _EARTH_RADIUS * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    east = np.diff(longitude) * _EARTH_RADIUS * np.cos(middle) / np.sqrt(flattening)
    return np.concatenate([[0.0], np.cumsum(np.hypot(north, east))])


def _without_repeats(distance: Array, elevation: Array) -> Survey:
    """A point given twice counts once. Two heights at one distance, as at a riser, are set a millimetre apart."""
    new = np.append(True, (np.diff(distance) > 0) | (np.diff(elevation) != 0))
    along = distance[new] - distance[0]
    steps = _LEAST_STEP * np.arange(len(along))
    spread = np.maximum.accumulate(along - steps) + steps
    return Survey(np.where(spread - along > _LEAST_STEP / 2, spread, along), elevation[new], float(distance[0]))


Profile = Annotated[Survey, PlainValidator(read_survey)]
