"""A route survey: elevations by distance, by latitude and longitude, or by easting and northing."""

from collections.abc import Iterator, Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from connectors.errors import InputError
from models.constants import Array
from models.route import Route
from models.signals import Dimension
from twin.site.display import Display
from twin.site.section import Series, context_of
from twin.site.survey_levels import GROUND_LEVEL, choose_pipe_level, level_notes, refuse_missing_levels
from twin.site.tables import Column, Columns, read_columns

COLUMNS = (
    Column(
        "distance",
        Dimension.DISTANCE,
        "dist dist. cumulative_distance chainage km kp kilometer kilometre mi mile miles mp milepost mile_post "
        "station stationing pk",
        r"ch\.?|sta\.?|(horizontal|cum\.?|total)_dist(ance)?|chainages|distancia|progresiva|entfernung",
    ),
    Column(
        "elevation",
        Dimension.HEAD,
        "elev elev. ele altitude alt alt. height level ground_level ground_elevation z",
        GROUND_LEVEL,
    ),
    Column("latitude", None, "lat"),
    Column("longitude", None, "lon long lng"),
    Column("easting", Dimension.DISTANCE, "eastings east rechtswert utm_e utm_x", "e|x|point_x", is_incidental=True),
    Column("northing", Dimension.DISTANCE, "northings north hochwert utm_n utm_y", "n|y|point_y", is_incidental=True),
)
_GEOGRAPHIC, _GRID = ("latitude", "longitude"), ("easting", "northing")
LAYOUTS = (("distance", "elevation"), (*_GEOGRAPHIC, "elevation"), (*_GRID, "elevation"))
_NOTABLE_HEIGHT = 2.0  # m: about 0.2 bar, which a good gauge shows
_EARTH_RADIUS = 6_378_137.0  # m at the equator, WGS 84
_ECCENTRICITY_SQUARED = 6.69437999e-3
_LEAST_STEP = 1e-3  # m between two points that the survey gives at one distance


class Survey(NamedTuple):
    """`start` is the survey's own distance at its first point, which is the inlet.

    `coordinates` has each point's latitude and longitude, or its easting and northing, where the survey gives them.
    """

    distance: Array
    elevation: Array
    start: float = 0.0
    coordinates: Mapping[str, Array] | None = None

    def route(self, length: float) -> Route:
        """From the inlet to `length`, and no further."""
        inside = self.distance < length - _LEAST_STEP / 2

        def cut(values: Array) -> Array:
            return np.append(values[inside], np.interp(length, self.distance, values))

        coordinates = {name: cut(each) for name, each in self.coordinates.items()} if self.coordinates else None
        return Route(np.append(self.distance[inside], length), cut(self.elevation), coordinates)

    def cut_notes(self, length: float, display: Display) -> Iterator[str]:
        """Where the line ends before the survey does, and the rest of the survey is at another height."""
        outlet = float(np.interp(length, self.distance, self.elevation))
        if abs(rise := float(self.elevation[-1]) - outlet) >= _NOTABLE_HEIGHT:
            height, left = (display.format(each, Dimension.HEAD) for each in (abs(rise), self.distance[-1] - length))
            yield (
                f"The survey ends {height} {'higher' if rise > 0 else 'lower'} than the outlet that is used, at "
                f"{display.format(outlet, Dimension.HEAD)}, since [[pipes]] ends {left} short of it. "
                "If the line ends where the survey does, leave `to` out of the last pipe."
            )


def read_survey(value: object, info: ValidationInfo) -> Survey:
    table = read_columns(value, info, COLUMNS, *LAYOUTS, choose=choose_pipe_level)
    elevation = np.array(table.full("elevation"))
    if len(elevation) < 2:
        raise InputError("a survey needs two points or more. For level ground, leave the profile out.")
    by_distance = "distance" in table.values
    if not elevation.any() and (not by_distance or (table.in_file and len(elevation) > 2)):
        raise InputError(
            "every altitude in the survey is zero, as in a path drawn on a map and saved without heights. "
            "Export it with elevations; or, if the ground is level, leave the profile out."
        )
    refuse_missing_levels(table, elevation)
    notes = context_of(info).notes
    notes += level_notes(table, elevation)
    if by_distance:
        distance = np.array(table.full("distance"))
    else:
        distance = _walk(table) if table.values.keys() >= set(_GEOGRAPHIC) else _walk_grid(table)
        table.shown.series.insert(0, Series("distance", Dimension.DISTANCE, distance.tolist()))
    if (back := np.flatnonzero(np.diff(distance) < 0)).size:
        raise InputError(
            f"{table.place(back[0] + 1)}: the distance is less than in the row before. "
            "List the points from the inlet to the outlet, at rising distances."
        )
    if distance[0] < 0:
        notes.append(f"{table.place(0)}: the survey starts below zero, and this is taken as the inlet.")
    return _without_repeats(distance, elevation, _coordinates(table, distance))


def _coordinates(table: Columns, distance: Array) -> dict[str, Array] | None:
    """At every point. Beside a distance they may have gaps, which are bridged; but the two ends must be given."""
    for names in (_GEOGRAPHIC, _GRID):
        if table.values.keys() >= set(names):
            first, second = (np.array(table.values[name], dtype=float) for name in names)
            known = np.isfinite(first + second)
            if names == _GEOGRAPHIC:
                known &= (np.abs(first) <= 90) & (np.abs(second) <= 360) & ((first != 0) | (second != 0))
                known |= "distance" not in table.values
                second[known] = np.unwrap(second[known], period=360)
            if known[0] and known[-1]:
                given = zip(names, (first, second), strict=True)
                return {
                    name: np.where(known, each, np.interp(distance, distance[known], each[known]))
                    for name, each in given
                }
    return None


def _walk_grid(table: Columns) -> Array:
    """A grid's scale is taken as true: UTM's and national grids' are within 0.1 %."""
    easting, northing = (np.array(table.full(name)) for name in _GRID)
    if (unfixed := np.flatnonzero((easting == 0) & (northing == 0))).size and np.median(
        np.hypot(easting, northing)
    ) > 1e5:
        raise InputError(f"{table.place(unfixed[0])}: 0, 0 lies far from the other points. Remove the row.")
    return np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(easting), np.diff(northing)))])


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


def _without_repeats(distance: Array, elevation: Array, coordinates: Mapping[str, Array] | None) -> Survey:
    """A point given twice counts once. Two heights at one distance, as at a riser, are set a millimetre apart."""
    new = np.append(True, (np.diff(distance) > 0) | (np.diff(elevation) != 0))
    along = distance[new] - distance[0]
    steps = _LEAST_STEP * np.arange(len(along))
    spread = np.maximum.accumulate(along - steps) + steps
    kept = {name: each[new] for name, each in coordinates.items()} if coordinates else None
    return Survey(np.where(spread - along > _LEAST_STEP / 2, spread, along), elevation[new], float(distance[0]), kept)


Profile = Annotated[Survey, PlainValidator(read_survey)]
