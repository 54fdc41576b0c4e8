"""Reading the site file again while running, and keeping a record of every change to limits and alarm settings."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from connectors.errors import InputError
from models.signals import line_signals
from twin.alarms.alarm import iso_time
from twin.site import Site
from twin.storage.records import storable

_RELOADED = ("line", "alarms")
_NOT_SETTINGS = ("path", "quantities")


def reloaded(running: Site, read: Site) -> Site:
    """The running site with the limits and alarm settings of the one just read."""
    if line_signals(read.line) != line_signals(running.line):
        raise InputError(f"{read.path}: the line's stations, points or length have changed, which takes a restart.")
    return dataclasses.replace(running, line=read.line, alarms=read.alarms)


def awaiting_restart(running: Site, read: Site) -> list[str]:
    """The sections that differ, but that a reload leaves as they are."""
    names = (field.name for field in dataclasses.fields(Site) if field.name not in _RELOADED + _NOT_SETTINGS)
    return [name for name in names if dict(_leaves(getattr(running, name))) != dict(_leaves(getattr(read, name)))]


def settings(site: Site) -> dict[str, Any]:
    """Every value that a reload may change, in SI, by its dotted place."""
    return {place: storable(value) for name in _RELOADED for place, value in _leaves(getattr(site, name), name)}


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
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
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
