"""Pipeline physics in SI units, on floats and arrays. The names in `__all__` are the supported API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from models.equipment import End, Point, Station, Tank, Valve
    from models.errors import ModelError, NoOperatingPoint
    from models.fluid import Fluid
    from models.friction import darcy_factor
    from models.line import Line
    from models.pump import Pump, PumpCurve, PumpType
    from models.route import Pipe, Route
    from models.steady import solve
    from models.transient import Action, Event, predict

__all__ = [
    "Action", "End", "Event", "Fluid", "Line", "ModelError", "NoOperatingPoint", "Pipe", "Point", "Pump", "PumpCurve",
    "PumpType", "Route", "Station", "Tank", "Valve", "darcy_factor", "predict", "solve",
]  # fmt: skip

# Searched in this order, so that the compiled kernel is loaded only for the names that need it.
_HOMES = ("errors", "fluid", "friction", "route", "pump", "equipment", "line", "steady", "transient")


def __getattr__(name: str) -> object:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"models.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'models' has no attribute {name!r}")
