"""A pump as the kernel holds it."""

import math
from itertools import pairwise

import numpy as np

from models.constants import GRAVITY, RPM
from models.curves import Pieces
from models.npsh import margin_of
from models.pump import Loading, Pump, PumpType

Piece = tuple[float, float, float, float, float]

USUAL_SPEED = 3000 * RPM
VALVE_HEAD = 0.02  # a discharge valve's size: the share of shut-off head that it takes at best-efficiency flow


def estimate_inertia(power: float, shaft_speed: float) -> float:
    """Inertia of a pump with its liquid and motor in kg m2, by Thorley's fits to makers' data; good to a factor of 2.

    With P in kW and N in thousands of rpm, the pump has 0.03768 (P / N^3)^0.9556 and the motor 0.0043 (P / N)^1.48.

    >>> round(estimate_inertia(1.7e6, 3000 * RPM))
    53
    """
    kilowatts, speed = power / 1e3, shaft_speed / RPM / 1e3
    return 0.03768 * math.pow(kilowatts / speed**3, 0.9556) + 0.0043 * math.pow(kilowatts / speed, 1.48)


def loading_points(loading: Loading) -> tuple[list[float], list[float]]:
    """The table from time zero to full head. One that stops short takes as long again to get there."""
    time, share = list(loading.time), list(loading.share)
    if time[0] > 0:
        time, share = [0.0, *time], [0.0, *share]
    return (time, share) if share[-1] == 1 else ([*time, 2 * time[-1] + 1e-3], [*share, 1.0])


def curves_of(kind: PumpType) -> tuple[list[Piece], list[Piece], list[Piece]]:
    """The pieces of the head, NPSHR and loading curves; none where the curve is unknown."""
    npsh: list[Piece] = cubic_pieces(kind.curve.npsh) if kind.curve.npsh else []
    if not npsh and kind.npsh_required(0.0) is not None:
        flows = sorted({*np.linspace(0.0, 2 * kind.curve.flow[-1], 33).tolist(), kind.best_flow or 0.0})
        npsh = _straight(flows, [(kind.npsh_required(flow) or 0.0) - _npsh_constant(kind) for flow in flows])
    return cubic_pieces(kind.curve.heads), npsh, _straight(*loading_points(kind.loading)) if kind.loading else []


def pump_fields(pump: Pump, density: float) -> dict[str, float]:
    """The pump's record at its design state, but for the places of its curves."""
    kind = pump.type
    return {
        "running": float(pump.running),
        "speed": pump.running_speed,
        "target": pump.running_speed,
        "head_factor": pump.head_factor,
        "share": 1.0,
        "valve": 1.0,
        "piping": pump.piping,
        "suction_piping": pump.suction_piping,
        **type_fields(kind, density),
    }


def type_fields(kind: PumpType, density: float) -> dict[str, float]:
    best = kind.best_flow or kind.curve.flow[-1] * 2 / 3
    margin = margin_of(kind.rule(density), kind.fixed_margin)
    return {
        "valve_size": VALVE_HEAD * GRAVITY * kind.curve.peak_head / best**2,
        "peak_flow": kind.curve.heads.crossing(kind.curve.peak_head * (1 - 1e-12)) if kind.curve.droops else 0.0,
        "run_out": kind.curve.heads.crossing(0.0),
        "nozzle": math.pi * (kind.suction_diameter or 0.0) ** 2 / 4,
        "npsh_constant": _npsh_constant(kind),
        "margin_factor": margin.factor,
        "margin_added": margin.added,
        "margin_share": margin.flow_share,
        "rated_flow": kind.best_flow or 0.0,
        **_rundown(kind, best, density),
    }


def _rundown(kind: PumpType, best: float, density: float) -> dict[str, float]:
    """Torque over the shaft's angular momentum, as a straight line in flow through the power curve."""
    rated = kind.power(best, 1.0, kind.head(best), density) or density * GRAVITY * kind.curve.peak_head * best
    half = kind.power(best / 2, 1.0, kind.head(best / 2), density) if kind.curve.efficiency else None
    shutoff = min(max(2 * half - rated, 0.2 * rated), rated) if half else 0.5 * rated
    speed = kind.rated_speed or USUAL_SPEED
    momentum = (kind.inertia or estimate_inertia(rated, speed)) * speed**2
    return {"shutoff_torque": shutoff / momentum, "flow_torque": (rated - shutoff) / best / momentum}


def _npsh_constant(kind: PumpType) -> float:
    """The part of NPSHR that does not fall with speed."""
    return kind.npsh_required(0.0, 1e-9) or 0.0


def cubic_pieces(curve: Pieces) -> list[Piece]:
    return [(knot, *cubic) for knot, cubic in zip(curve.knots, curve.cubics, strict=True)]


def _straight(x: list[float], y: list[float]) -> list[Piece]:
    spans = zip(pairwise(x), pairwise(y), strict=True)
    pieces = [(x0, y0, (y1 - y0) / (x1 - x0), 0.0, 0.0) for (x0, x1), (y0, y1) in spans if x1 > x0]
    return [*pieces, (x[-1], y[-1], 0.0, 0.0, 0.0)]
