"""What has been learnt of the line. It outlasts any one tracker, and is stored between runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from models.batches import Stretch
from models.estimation.layout import Layout
from models.estimation.learning import Learning
from models.estimation.loading import LoadingCurve
from models.estimation.parameters import Belief, Parameters
from models.estimation.wave_speed import WaveSpeeds
from models.fluid import Fluid, ThermalSlopes
from models.line import Line
from twin.site.tracking import TrackingSettings

FORMAT = 1


class Knowledge:
    def __init__(self, line: Line, settings: TrackingSettings, stored: Mapping[str, Any] | None = None) -> None:
        """What was `stored` for other design data is set aside, since it is all told as differences from them."""
        self._line, self._settings = line, settings
        self.wave_speeds = WaveSpeeds(line)
        self.loadings = {name: LoadingCurve() for name in line.pumps}
        self.learning = self._fresh(Layout(line, ()))
        self.stored_fill: list[Stretch] = []
        self._names = self.learning.parameters.names
        self._beliefs = (self.learning.recent, self.learning.lasting)
        usable = stored is not None and stored.get("format") == FORMAT and stored.get("design") == _digest(line)
        self.set_aside = bool(stored) and not usable
        if stored is not None and usable:
            self._restore(stored)

    def fit(self, layout: Layout) -> Learning:
        """The learning for this set of instruments, with all that is known of any of its parameters."""
        self._gather()
        taught, self.learning = self.learning.taught, self._fresh(layout)
        learning, parameters = self.learning, self.learning.parameters
        learning.recent, learning.lasting = (belief.carried(self._names, parameters) for belief in self._beliefs)
        # The lasting belief must first see a new instrument in good order.
        learning.taught = taught if set(parameters.names) <= set(self._names) else 0.0
        self._taught_when_fitted = learning.taught
        return learning

    def line(self, line_up: Line) -> Line:
        """`line_up` with the learnt wave speeds and loading curves."""
        speeds = self.wave_speeds.speeds.tolist()
        pipes = tuple(replace(pipe, wave_speed=speed) for pipe, speed in zip(line_up.pipes, speeds, strict=True))
        stations = []
        for station in line_up.stations:
            pumps = []
            for pump in station.pumps:
                loading = self.loadings[f"{station.name}.{pump.name}"].loading
                pumps.append(replace(pump, type=replace(pump.type, loading=loading)) if loading else pump)
            stations.append(replace(station, pumps=tuple(pumps)))
        return replace(line_up, pipes=pipes, stations=tuple(stations))

    def as_json(self, fill: list[Stretch]) -> dict[str, Any]:
        self._gather()
        waves = self.wave_speeds
        return {
            "format": FORMAT,
            "design": _digest(self._line),
            "parameters": self._names,
            "taught": self.learning.taught,
            "beliefs": [{"mean": each.mean.tolist(), "covariance": each.covariance.tolist()} for each in self._beliefs],
            "waves": {
                "slowness": waves.slowness.tolist(),
                "covariance": waves.covariance.tolist(),
                "fronts": waves.fronts,
            },
            "loadings": {name: curve.starts for name, curve in self.loadings.items() if curve.starts},
            "fill": [[start, end, asdict(fluid)] for start, end, fluid in fill],
        }

    def _fresh(self, layout: Layout) -> Learning:
        self._taught_when_fitted = 0.0
        return Learning(Parameters(layout, self._settings.pressure_accuracy, self._settings.meter_accuracy))

    def _gather(self) -> None:
        """Until the present instruments have taught something, what is held for all earlier ones is kept whole."""
        learning = self.learning
        if learning.taught > self._taught_when_fitted:
            self._names, self._beliefs = learning.parameters.names, (learning.recent, learning.lasting)

    def _restore(self, stored: Mapping[str, Any]) -> None:
        recent, lasting = (Belief(np.array(each["mean"]), np.array(each["covariance"])) for each in stored["beliefs"])
        self._names, self._beliefs = list(stored["parameters"]), (recent, lasting)
        self.learning.taught = self._taught_when_fitted = stored["taught"]
        waves = self.wave_speeds
        waves.slowness, waves.covariance = (np.array(stored["waves"][key]) for key in ("slowness", "covariance"))
        waves.fronts = stored["waves"]["fronts"]
        self.loadings |= {name: LoadingCurve(starts) for name, starts in stored["loadings"].items()}
        for start, end, fluid in stored["fill"]:
            slopes = fluid["slopes"] and ThermalSlopes(**fluid["slopes"])
            self.stored_fill.append(Stretch(start, end, Fluid(**fluid | {"slopes": slopes})))


def _digest(line: Line) -> str:
    """Of the design data that the learnt values are differences from. Limits and the line-up are not among them."""
    fluid, route = line.fluid, line.route
    numbers = [fluid.density, fluid.viscosity, fluid.bulk_modulus, *route.distance.tolist(), *route.elevation.tolist()]
    for pipe in line.pipes:
        numbers += [pipe.to, pipe.inner_diameter, pipe.roughness, pipe.fittings, pipe.wave_speed_in(fluid)]
        numbers += [pipe.hazen_williams or 0.0, pipe.friction_factor or 0.0]
    for pump in line.pumps.values():
        numbers += [*pump.type.curve.flow, *pump.type.curve.head, pump.head_factor]
    text = " ".join([*(f"{number:.7g}" for number in numbers), *line.pumps, *(f"{s.at:.7g}" for s in line.stations)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
