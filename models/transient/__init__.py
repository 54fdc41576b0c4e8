"""Pressure waves by the method of characteristics."""

from models.transient.events import Action, Event
from models.transient.grid import crossing_time, default_step, sound_step
from models.transient.prediction import Budget, Prediction, predict
from models.transient.simulation import Simulation, warm_up
from models.transient.verdict import Assessment, Excursion, Verdict, assess

__all__ = [
    "Action",
    "Assessment",
    "Budget",
    "Event",
    "Excursion",
    "Prediction",
    "Simulation",
    "Verdict",
    "assess",
    "crossing_time",
    "default_step",
    "predict",
    "sound_step",
    "warm_up",
]
