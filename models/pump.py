"""Centrifugal pumps."""

from dataclasses import dataclass

from models.npsh import MarginRule


@dataclass(frozen=True)
class PumpCurve:
    """The maker's curve at rated speed, one entry for each rising flow."""

    flow: tuple[float, ...]
    head: tuple[float, ...]
    npsh_required: tuple[float, ...] | None = None
    efficiency: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Loading:
    """The share of the curve's head that a unit delivers, against seconds since its start command."""

    time: tuple[float, ...]
    share: tuple[float, ...]


@dataclass(frozen=True)
class PumpType:
    """A pump model with one rotor."""

    name: str
    curve: PumpCurve
    rated_speed: float | None = None  # rad/s
    best_efficiency_flow: float | None = None
    loading: Loading | None = None
    stages: int = 1
    double_suction: bool = False
    suction_diameter: float | None = None  # None: the line's
    margin_rule: MarginRule | None = None  # None: high energy over 100 hp a stage, else general
    fixed_margin: float = 0.5  # m, for MarginRule.FIXED
    preferred_region: tuple[float, float] = (0.7, 1.2)  # of best-efficiency flow, API 610
    allowable_region: tuple[float, float] | None = None  # the maker's
    inertia: float | None = None  # kg m2 of pump, liquid and motor; None: estimated
    start_ramp: float = 10.0  # s to reach speed, where there is no loading table
    valve_time: float = 60.0  # s for the discharge valve to open or shut


@dataclass(frozen=True)
class Pump:
    """One unit in a station."""

    name: str
    type: PumpType
    running: bool = False
    speed: float = 1.0  # of rated speed, when running
    head_factor: float = 1.0  # of the curve's head; under 1 for a worn rotor
