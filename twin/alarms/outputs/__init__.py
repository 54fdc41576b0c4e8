"""Alarms sent beyond the daemon. Each output reads the journal at its own pace, so none can hold up the engine."""

from twin.alarms.outputs.courier import OutputHealth
from twin.alarms.outputs.dispatch import Outputs

__all__ = ["OutputHealth", "Outputs"]
