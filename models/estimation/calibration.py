"""All that has been learnt of the line. It outlasts any one tracker, and is stored between runs."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from models.batches import Stretch
from models.estimation.gaussian import GaussianState
from models.estimation.loading import LoadingCurve
from models.estimation.parameter_filter import ParameterFilter
from models.estimation.parameters import Parameters
from models.estimation.wave_speed import WaveSpeeds
from models.fluid import Fluid, ThermalSlopes
from models.line import Line
from models.pump import Pump

FORMAT = 1


class Calibration(NamedTuple):
    filter: ParameterFilter
    wave_speeds: WaveSpeeds
    loadings: Mapping[str, LoadingCurve]  # for the pumps that have one

    def applied_to(self, line: Line) -> Line:
        """`line` with the learnt wave speeds and loading curves."""

        def loaded(station: str, pump: Pump) -> Pump:
            curve = self.loadings.get(f"{station}.{pump.name}")
            return replace(pump, type=replace(pump.type, loading=curve.loading)) if curve else pump

        speeds = self.wave_speeds.speeds.tolist()
        pipes = tuple(replace(pipe, wave_speed=speed) for pipe, speed in zip(line.pipes, speeds, strict=True))
        stations = (replace(each, pumps=tuple(loaded(each.name, p) for p in each.pumps)) for each in line.stations)
        return replace(line, pipes=pipes, stations=tuple(stations))

    def stored(self, line: Line, fill: Sequence[Stretch]) -> dict[str, Any]:
        """As JSON. The keys are those of the released format."""
        (names, *states), waves = self.filter.states, self.wave_speeds
        return {
            "format": FORMAT,
            "design": _digest(line),
            "parameters": names,
            "taught": self.filter.trained,
            "beliefs": [{"mean": each.mean.tolist(), "covariance": each.covariance.tolist()} for each in states],
            "waves": {"slowness": waves.state.mean.tolist(), "covariance": waves.state.covariance.tolist()}
            | {"fronts": waves.fronts},
            "loadings": {name: self.loadings[name].starts for name in line.pumps if name in self.loadings},
            "fill": [[start, end, asdict(fluid)] for start, end, fluid in fill],
        }


def with_meter_factor(stored: Mapping[str, Any], signal: str, factor: float) -> dict[str, Any]:
    """What was learnt of the meters was relative to the old factor, so they begin again from their accuracies."""
    kept = [index for index, name in enumerate(stored["parameters"]) if not name.startswith("meter ")]
    states = [
        {
            "mean": np.array(each["mean"])[kept].tolist(),
            "covariance": np.array(each["covariance"])[np.ix_(kept, kept)].tolist(),
        }
        for each in stored["beliefs"]
    ]
    factors = {**stored.get("meter_factors", {}), signal: factor}
    return {
        **stored,
        "parameters": [stored["parameters"][i] for i in kept],
        "beliefs": states,
        "meter_factors": factors,
    }


def suits(stored: Mapping[str, Any], line: Line) -> bool:
    """What was stored for other design data does not, since it is all told as differences from them."""
    return stored.get("format") == FORMAT and stored.get("design") == _digest(line)


def restore(line: Line, parameters: Parameters, stored: Mapping[str, Any] | None) -> tuple[Calibration, list[Stretch]]:
    """The calibration and line fill that were stored, or else the design's."""
    prior, waves = ParameterFilter.prior(parameters), WaveSpeeds.prior(line)
    if stored is None or not suits(stored, line):
        return Calibration(prior, waves, {}), []
    fast, slow = (GaussianState(np.array(each["mean"]), np.array(each["covariance"])) for each in stored["beliefs"])
    slowness = GaussianState(*(np.array(stored["waves"][key]) for key in ("slowness", "covariance")))
    calibration = Calibration(
        prior._replace(trained=stored["taught"], inherited=(list(stored["parameters"]), fast, slow)),
        waves._replace(state=slowness, fronts=stored["waves"]["fronts"]),
        {name: LoadingCurve(starts) for name, starts in stored["loadings"].items()},
    )
    return calibration, [
        Stretch(start, end, Fluid(**fluid | {"slopes": fluid["slopes"] and ThermalSlopes(**fluid["slopes"])}))
        for start, end, fluid in stored["fill"]
    ]


def _digest(line: Line) -> str:
    """Of the design data that the learnt values are differences from. Limits and the line-up are not among them."""
    fluid, route = line.fluid, line.route
    numbers = [fluid.density, fluid.viscosity, fluid.bulk_modulus, *route.distance.tolist(), *route.elevation.tolist()]
    for pipe in line.pipes:
        numbers += [pipe.to, pipe.inner_diameter, pipe.roughness, pipe.fittings, pipe.wave_speed_in(fluid)]
        numbers += [pipe.hazen_williams or 0.0, pipe.friction_factor or 0.0]
    for pump in line.pumps.values():
        numbers += [*pump.type.curve.flow, *pump.type.curve.head, pump.head_factor]
    for station in line.stations:  # these count only where they are given, as the released format had none of them
        numbers += filter(None, (station.suction_piping, station.discharge_piping, *(p.piping for p in station.pumps)))
        numbers += [1.0 for pump in station.pumps if pump.type.curve_liquid == "water"]
    numbers += filter(None, (value for pipe in line.pipes for value in (pipe.heat_transfer, pipe.ground_temperature)))
    numbers += [line.drag_reducer.a, line.drag_reducer.b] if line.drag_reducer else []
    text = " ".join([*(f"{number:.7g}" for number in numbers), *line.pumps, *(f"{s.at:.7g}" for s in line.stations)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
