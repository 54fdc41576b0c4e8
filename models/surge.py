"""Surge devices in steady flow, in which they pass nothing."""

from models.constants import GRAVITY
from models.equipment import AirValve, GasVessel
from models.errors import NoOperatingPoint
from models.limits import ROUNDING
from models.topology import SurgeDevice


def at_rest(device: SurgeDevice, pressure: float, density: float, atmosphere: float) -> dict[str, float]:
    """The signal of what the device holds. Raises NoOperatingPoint where it could not rest at this pressure."""
    weight = density * GRAVITY
    if isinstance(device, GasVessel):
        return {f"{device.name}.gas_volume": device.gas_volume_at(pressure, atmosphere)}
    if isinstance(device, AirValve):
        if pressure < -ROUNDING:
            raise _restless(device, "draw air", pressure / weight, "Raise the pressure there")
        return {f"{device.name}.gas_volume": 0.0}
    if pressure + ROUNDING < weight * (device.bottom if device.level is None else device.level):
        raise _restless(device, "drain", pressure / weight, "Raise the pressure there, or lower the tank")
    if device.level is None and pressure > weight * device.height + ROUNDING:
        raise _restless(device, "spill", pressure / weight, "Lower the pressure there, or make it taller")
    return {f"{device.name}.level": pressure / weight if device.level is None else device.level}


def _restless(device: SurgeDevice, would: str, head: float, mend: str) -> NoOperatingPoint:
    message = f"no operating point: {device.name} would {would} all the time, at a pressure head of {{head}}. {mend}."
    return NoOperatingPoint(message, head=(head, "head"))
