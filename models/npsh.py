"""Net positive suction head."""

from enum import StrEnum


class MarginRule(StrEnum):
    """How far NPSH available must stand above NPSH required."""

    GENERAL = "general"
    HIGH_ENERGY = "high_energy"
    HOT = "hot"
    PROCESS = "process"
    FIXED = "fixed"
    OVERFLOW = "overflow"
