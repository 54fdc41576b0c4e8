"""Reading the site file again while running, and keeping a record of every change to limits and alarm settings."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from connectors.errors import InputError
from models.equipment import Station
from models.signals import line_signals
from twin.json_text import iso_time
from twin.site import Site
from twin.storage.records import storable

_RECORDED = ("line", "alarms")
_NOT_SETTINGS = ("path", "quantities")
_PUMP_LIMITS = ("margin_rule", "fixed_margin", "preferred_region", "allowable_region")


def reloaded(running: Site, read: Site) -> Site:
    """The running site with the limits and alarm settings of the one just read."""
    old, new = running.line, read.line
    if line_signals(new) != line_signals(old) or [pipe.to for pipe in new.pipes] != [pipe.to for pipe in old.pipes]:
        raise InputError(f"{read.path}: the line's pipes, stations or points have changed, which takes a restart.")
    pipes = (replace(pipe, maop=limited.maop) for pipe, limited in zip(old.pipes, new.pipes, strict=True))
    stations = (_with_limits(*pair) for pair in zip(old.stations, new.stations, strict=True))
    line = replace(old, limits=new.limits, pipes=tuple(pipes), stations=tuple(stations))
    return replace(running, line=line, alarms=read.alarms)


def _with_limits(station: Station, read: Station) -> Station:
    limits = {pump.name: {name: getattr(pump.type, name) for name in _PUMP_LIMITS} for pump in read.pumps}
    pumps = (replace(pump, type=replace(pump.type, **limits[pump.name])) for pump in station.pumps)
    return replace(station, min_suction=read.min_suction, pumps=tuple(pumps))


def awaiting_restart(running: Site, read: Site) -> list[str]:
    """The parts that still differ after a reload."""
    names = (field.name for field in fields(Site) if field.name not in _NOT_SETTINGS)
    return [name for name in names if dict(_leaves(getattr(running, name))) != dict(_leaves(getattr(read, name)))]


def settings(site: Site) -> dict[str, Any]:
    """Every value of the line and of its alarm settings, in SI, by its dotted place."""
    return {place: storable(value) for name in _RECORDED for place, value in _leaves(getattr(site, name), name)}


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[dict[str, Any]]:
    places = (place for place in {**old, **new} if old.get(place) != new.get(place))
    return [{"setting": place, "old": old.get(place), "new": new.get(place)} for place in places]


def provenance(site: Site) -> dict[str, Any]:
    """What can be known of where the file came from."""
    try:
        digest, status = hashlib.sha256(site.path.read_bytes()).hexdigest(), site.path.stat()
    except OSError:
        return {}
    try:
        owner = site.path.owner()
    except (KeyError, NotImplementedError):
        owner = str(status.st_uid)
    return {"sha256": digest, "owner": owner, "modified": iso_time(status.st_mtime)}


def _leaves(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, BaseModel):
        value = dict(value)
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _leaves(each, f"{place}.{key}")
    elif isinstance(value, list | tuple):
        for index, each in enumerate(value):
            yield from _leaves(each, f"{place}[{getattr(each, 'name', None) or index}]")
    elif isinstance(value, np.ndarray):
        yield place, f"table {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    elif isinstance(value, str | int | float):
        yield place, value
    elif value is not None:
        yield place, str(value)
