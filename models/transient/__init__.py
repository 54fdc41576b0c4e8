"""Pressure waves by the method of characteristics."""

from models.transient.events import Action, Event
from models.transient.grid import crossing_time, default_step, sound_step
from models.transient.simulation import Simulation, warm_up

__all__ = ["Action", "Event", "Simulation", "crossing_time", "default_step", "sound_step", "warm_up"]
