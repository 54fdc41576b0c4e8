"""Steady flow: the operating point of a line-up, and the pressure all along the route."""

from models.steady.state import SteadyState, settle, solve

__all__ = ["SteadyState", "settle", "solve"]
