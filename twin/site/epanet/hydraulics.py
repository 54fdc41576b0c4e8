"""A main by EPANET's own laws, to find what a site file must say to carry the same flow."""

import itertools
import math

import numpy as np

from connectors.errors import InputError
from models.constants import FOOT
from models.roots import falling_root, root
from twin.site.epanet.chain import Reach
from twin.site.epanet.network import Link, Network

GRAVITY = 32.2 * FOOT  # m/s2, as EPANET rounds it
_SHUT = 1e9  # K of a valve that is as good as shut
_CORNER = 0.02  # of a straight piece of a curve: where points are added, to keep a smooth curve through them straight


def area(link: Link) -> float:
    return math.pi * link.diameter**2 / 4


def darcy_factor(network: Network, pipe: Link, flow: float) -> float:
    """The Darcy f that gives this pipe's loss under the model's friction law, at a flow above zero."""
    velocity, bore = flow / area(pipe), pipe.diameter
    if network.law == "H-W":  # 4.727 L Q^1.852 / (C^1.852 D^4.871), in feet
        slope = 4.727 * math.pow(flow / FOOT**3 / pipe.roughness, 1.852) / math.pow(bore / FOOT, 4.871)
        return slope * 2 * GRAVITY * bore / velocity**2
    if network.law == "C-M":  # Manning's v = 1.49 R^(2/3) S^(1/2) / n, in feet
        return (pipe.roughness / 1.49 / FOOT) ** 2 / math.pow(bore / FOOT / 4, 1.333) * 2 * GRAVITY * bore
    reynolds = velocity * bore / network.viscosity
    if reynolds <= 2000:
        return 64 / reynolds
    inside = abs(pipe.roughness) / bore / 3.7 + 5.74 / math.pow(max(reynolds, 4000), 0.9)
    turbulent = 0.25 / math.log10(inside) ** 2  # Swamee and Jain
    if reynolds >= 4000:
        return turbulent
    # Dunlop's cubic between the two, in Re / 2000.
    bend = turbulent * (2 - 0.00514215 / (inside * -2 * math.log10(inside)))
    terms = [7 * turbulent - bend, 0.128 - 17 * turbulent + 2.5 * bend]
    terms += [-0.128 + 13 * turbulent - 2 * bend, 0.032 - 3 * turbulent + 0.5 * bend]
    return sum(term * (reynolds / 2000) ** power for power, term in enumerate(terms))


def pump_curve(pump: Link, bore_area: float) -> list[tuple[float, float]]:
    """Enough points for any smooth curve through them to be EPANET's, from shut-off to run-out."""
    points = pump.curve
    if not points:  # constant power: 8.814 ft x cfs for each hp, over the velocities that a main may have
        flows = np.geomspace(0.1 * bore_area, 8 * bore_area, 40).tolist()
        return [(flow, 8.814 * FOOT**4 * pump.power / flow) for flow in flows]
    if len(points) == 1:
        points = [(0.0, 1.33334 * points[0][1]), points[0], (2 * points[0][0], 0.0)]
    if len(points) == 3 and points[0][0] == 0:  # H = A - B Q^C through the three
        (_, shut_off), (flow, head), (last_flow, last_head) = points
        power = min(math.log((shut_off - last_head) / (shut_off - head)) / math.log(last_flow / flow), 20)
        run_out = flow * min(shut_off / (shut_off - head), 10.0**power) ** (1 / power)
        return [
            (each, shut_off - (shut_off - head) * (each / flow) ** power)
            for each in np.linspace(0, run_out, 17).tolist()
        ]
    (flow, head), (last_flow, last_head) = points[-2:]
    if last_head > 0:
        points = [*points[:-1], (last_flow + last_head * (last_flow - flow) / (head - last_head), 0.0)]
    pieces = itertools.pairwise(points)
    inside = [
        (a + (b - a) * share, c + (d - c) * share) for (a, c), (b, d) in pieces for share in (0, _CORNER, 1 - _CORNER)
    ]
    return [*inside, points[-1]]


class Hydraulics:
    """`flows` is each reach's, and `losses` the K at which each valve then stands."""

    def __init__(self, network: Network, main: list[Reach]) -> None:
        self._network, self._main = network, main
        self.bore_area = max(area(link) for each in main for link in each.links if link.kind == "pipe")
        self._drawn = list(itertools.accumulate((each.start.demand for each in main[1:]), initial=0.0))
        self._stations = {at: self._station_curve(each) for at, each in enumerate(main) if each.pumps}
        links = {at: each.links[0] for at, each in enumerate(main) if not each.pumps}
        self.losses = {
            link: link.setting if link.kind == "TCV" and link.setting is not None else link.loss
            for link in links.values()
        }
        self.is_blocked = any(each.is_closed for each in links.values()) or any(
            all(link.is_closed for link in each.links) for each in main
        )
        controls = {
            at: link
            for at, link in links.items()
            if link.kind == "GPV" or (link.kind not in ("pipe", "TCV") and link.setting is not None)
        }
        if len(controls) > 5:
            raise InputError(f"{network.path}: it has more than the limit of 5 control valves. Give some as TCVs.")
        for _ in range(0 if self.is_blocked else 3 * len(controls) - 2):
            for at, valve in controls.items():
                self._throttle(at, valve)
        self.flows = self._solve()[0]

    def _station_curve(self, reach: Reach) -> tuple[np.ndarray, np.ndarray]:
        """Rising flows, and the head at each, of the pumps that run."""
        running = [each for each in reach.pumps if not each.is_closed]
        curves = [
            np.array(pump_curve(each, self.bore_area)) * [each.setting, (each.setting or 1) ** 2] for each in running
        ]
        if not curves:
            return np.array([0.0, 1.0]), np.zeros(2)
        heads = np.unique(
            np.concatenate(
                [np.linspace(each[0, 1], each[-1, 1], 200) for each in curves] + [each[:, 1] for each in curves]
            )
        )[::-1]
        return np.sum([np.interp(-heads, -each[:, 1], each[:, 0], left=0) for each in curves], axis=0), heads

    def _fall(self, at: int, flow: float) -> float:
        """Of the head along a reach."""
        if at in self._stations:
            return -float(np.interp(flow, *self._stations[at]))
        link = self._main[at].links[0]
        friction = (
            darcy_factor(self._network, link, abs(flow)) * link.length / link.diameter if link.length and flow else 0.0
        )
        return (friction + self.losses[link]) * flow * abs(flow) / area(link) ** 2 / (2 * GRAVITY)

    def _solve(self) -> tuple[list[float], list[float]]:
        """Each reach's flow, and each node's head."""
        inlet, outlet = self._main[0].start, self._main[-1].end

        def falls(flow: float) -> list[float]:
            return [self._fall(at, flow - drawn) for at, drawn in enumerate(self._drawn)]

        if inlet.head is not None and outlet.head is not None:
            lift = outlet.head - inlet.head
            flow = falling_root(lambda flow: -lift - sum(falls(flow)), 0.0, self.bore_area) or 0.0
            flow = 0.0 if self.is_blocked else flow
        else:
            flow = -inlet.demand if inlet.head is None else self._drawn[-1] + outlet.demand
        lost = list(itertools.accumulate(falls(flow), initial=0.0))
        first = inlet.head if inlet.head is not None else (outlet.head or 0.0) + lost[-1]
        return [flow - drawn for drawn in self._drawn], [first - each for each in lost]

    def _throttle(self, at: int, valve: Link) -> None:
        """Close a control valve until it meets its setting."""

        def excess(log_loss: float) -> float:
            self.losses[valve] = valve.loss + math.expm1(log_loss)
            flows, heads = self._solve()
            setting, drop = valve.setting or 0.0, abs(heads[at] - heads[at + 1])
            if valve.kind == "GPV":
                return float(np.interp(abs(flows[at]), *np.array(valve.curve).T)) - drop
            return {
                "PRV": heads[at + 1] - valve.end.elevation - setting,
                "PSV": setting - (heads[at] - valve.start.elevation),
                "PBV": setting - drop,
                "FCV": flows[at] - setting,
            }[valve.kind]

        most = math.log(_SHUT)
        excess(root(excess, 0.0, most) if excess(0.0) > 0 > excess(most) else 0.0)
