"""The pump start measured on a DN700 line: Serediuk and Grygorskyi, J. Hydrocarbon Power Engineering 3(1), 2016."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from models.constants import Array
from models.equipment import Point
from models.signals import Dimension
from models.transient import Action, Event, Prediction, predict
from twin.documents.document import Column, Plot, Trace
from twin.recordings import read_recordings
from twin.site import Site, load_site
from twin.validation.check import Check, Reference

EXAMPLES = Path(__file__).parent.parent / "examples"
START = Event(Action.START, "OPS2.P1")
FADING = 0.0125e-3  # per metre, as measured in both directions
JUMP_READ_AFTER = 30.0  # s from the front's arrival
# Kilometres from OPS2, and the seconds that the front took.
UPSTREAM = {31.23: 28.4, 45.99: 41.6, 71.45: 64.4, 102.91: 92.0}
DOWNSTREAM = {
    18.40: 16.6,
    43.81: 39.2,
    66.92: 60.4,
    95.34: 85.6,
    113.72: 102.0,
    137.68: 123.6,
    167.64: 150.2,
    184.96: 166.2,
    191.74: 172.2,
    240.15: 216.0,
    260.18: 233.8,
    279.21: 251.0,
    291.51: 261.8,
}
BEFORE_OUTLET = 1000.0  # m. The model holds the outlet's pressure, so the last front is read this far before it.

_KM = Column("Distance from OPS2", Dimension.DISTANCE)


def dn700() -> Site:
    return load_site(EXAMPLES / "dn700.toml")


def checks() -> Iterator[Check]:
    site = dn700()
    origin = site.line.stations[1].at
    offsets = np.array([-km * 1e3 for km in UPSTREAM] + [km * 1e3 for km in DOWNSTREAM])
    places = np.clip(origin + offsets, 1.0, site.line.length - BEFORE_OUTLET)
    points = tuple(Point(f"gauge{number}", at) for number, at in enumerate(places.tolist()))
    prediction = predict(replace(site.line, points=points), [START], duration=1300.0, every=0.2)
    yield from _station_pressures(site, prediction)
    names = [f"{point.name}.pressure" for point in points]
    arrivals = np.array([prediction.arrivals[name] for name in names], dtype=float)
    yield from _fading(prediction, names, offsets, arrivals)
    yield _arrivals(offsets, arrivals * offsets / (places - origin))


def _station_pressures(site: Site, prediction: Prediction) -> Iterator[Check]:
    recorded: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    with read_recordings(site, [EXAMPLES / "dn700-pump-start.csv"]) as recording:
        for sample in recording.samples():
            recorded[sample.signal].append((sample.time, sample.value))
    started = next(time for time, running in recorded[f"{START.name}.running"] if running)
    errors, traces = {}, []
    for side in ("suction", "discharge"):
        time, measured = np.array(recorded[f"OPS2.{side}_pressure"]).T
        within = (time >= started) & (time <= started + prediction.time[-1])
        time, measured, predicted = (
            time[within] - started,
            measured[within],
            prediction.signals[f"OPS2.{side}_pressure"],
        )
        errors[side] = time, np.interp(time, prediction.time, predicted) - measured
        traces += [
            Trace(f"{side}, pipetwin", prediction.time, predicted),
            Trace("measured", time, measured, "reference"),
        ]
    plot = Plot("dn700 pump start", Column("Time", Dimension.DURATION), Column("OPS2", Dimension.PRESSURE), traces)
    for span, bar in ((130, 0.3), (1300, 0.8)):
        rms = {side: float(np.sqrt(np.mean(error[time <= span] ** 2))) / 1e5 for side, (time, error) in errors.items()}
        detail = ", ".join(f"{side} {value:.2f}" for side, value in rms.items())
        case = f"dn700 start: station pressures over {span} s"
        yield Check(
            case, Reference.MEASUREMENT, max(rms.values()), bar, "bar RMS", detail, plot if span > 130 else None
        )


def _fading(prediction: Prediction, names: list[str], offsets: Array, arrivals: Array) -> Iterator[Check]:
    """Within reach of an end, the jump would include its reflection, so those gauges are left out."""

    def jump(name: str, arrival: float) -> float:
        trace = prediction.signals[name]
        return abs(float(np.interp(arrival + JUMP_READ_AFTER, prediction.time, trace) - trace[0]))

    jumps = np.array([jump(name, arrival) for name, arrival in zip(names, arrivals.tolist(), strict=True)])
    echo = JUMP_READ_AFTER / 2 * float(np.median(np.abs(offsets) / arrivals))
    clear = (offsets > offsets.min() + echo) & (offsets < offsets.max() - echo)
    along = np.linspace(offsets.min(), offsets.max(), 400)
    measured = np.where(along < 0, 9.16e5 * np.exp(0.01252e-3 * along), 9.24e5 * np.exp(-0.01254e-3 * along))
    traces = [
        Trace("pipetwin", offsets[clear], jumps[clear], "points"),
        Trace("measured fit", along, measured, "reference"),
    ]
    plot = Plot("dn700 fading", _KM, Column("Jump", Dimension.PRESSURE_DIFFERENCE), traces)
    for side, sign, tap in (("upstream", -1, "suction"), ("downstream", 1, "discharge")):
        used = clear & (offsets * sign > 0)
        sizes = np.append(jump(f"OPS2.{tap}_pressure", 0.0), jumps[used])
        fading = -float(np.polyfit(np.append(0.0, np.abs(offsets[used])), np.log(sizes), 1)[0])
        case, detail = f"dn700 start: fading {side}", f"{fading * 1e3:.4f} against {FADING * 1e3:g} per km"
        yield Check(
            case, Reference.MEASUREMENT, abs(fading / FADING - 1) * 100, 8, "%", detail, plot if sign > 0 else None
        )


def _arrivals(offsets: Array, arrivals: Array) -> Check:
    measured = np.array([*UPSTREAM.values(), *DOWNSTREAM.values()])
    late = arrivals - measured
    shares = np.abs(late) / np.maximum(1.0, 0.01 * measured)
    worst = int(shares.argmax())
    detail = f"worst: {arrivals[worst]:.1f} against {measured[worst]:.1f} s"
    traces = [Trace("pipetwin less measured", offsets, late, "points")]
    plot = Plot("dn700 arrivals", _KM, Column("Late by", Dimension.DURATION), traces)
    case = f"dn700 start: {len(measured)} arrival times"
    return Check(case, Reference.MEASUREMENT, float(shares[worst]), 1, "x (1 s or 1 %)", detail, plot)
