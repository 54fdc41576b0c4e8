"""A prediction's verdict and caveats, in a controller's words."""

from collections.abc import Iterator, Mapping

import numpy as np

from models.equipment import AirValve, Standpipe
from models.line import Line
from models.pump import Region
from models.signals import Dimension
from models.transient import Action, Assessment, Excursion, Prediction, Verdict, crossing_time
from models.transient.remedy import Remedy
from twin.site.display import Display


def verdict_sentence(assessment: Assessment, display: Display) -> str:
    """The verdict, and the limit that decides it."""
    deciding = assessment.deciding
    reason = "No limit is neared." if deciding is None else excursion_sentence(deciding, display)
    return f"{assessment.verdict.capitalize()}. {reason}"


def excursion_sentence(excursion: Excursion, display: Display) -> str:
    dimension = Dimension.HEAD if excursion.kind == "npsh_margin" else Dimension.PRESSURE
    value, limit = display.format(excursion.value, dimension), display.format(excursion.limit, dimension)
    place = f"{display.format(excursion.at, Dimension.DISTANCE)} ({excursion.subject})"
    when = f" after {duration_text(excursion.time)}" if excursion.time and not excursion.standing else ""
    falls, rises = ("is already", "is already") if excursion.standing else ("falls to", "rises to")
    if excursion.kind == "pump_trip":
        switch = "low suction" if excursion.value < excursion.limit else "high discharge"
        return f"{excursion.subject} trips on {switch}{when}; its switch is set at {limit}."
    if excursion.kind == "npsh_margin":
        return f"NPSH available at {excursion.subject} {falls} {value}{when}; it needs {limit}."
    if excursion.kind == "overpressure":
        return f"Pressure at {place} {rises} {value}{when}; the limit is {limit}."
    return f"Pressure at {place} {falls} {value}{when}; the minimum is {limit}."


def remedy_sentence(remedy: Remedy) -> str:
    """As in `Start OPS1.P2 first, 60 s before OPS1.P1 is lost.`"""
    *others, last = remedy.events
    if others:
        lost = last.action is Action.TRIP
        what, together = (f"{last.name} is lost", "as soon as") if lost else (f"starting {last.name}", "while")
        when = f"first, {duration_text(last.after)} before" if last.after else together
        advice = f"{others[0].action} {others[0].name} {when} {what}"
    elif last.over:
        advice = f"{last.action} {last.name} slowly, over {duration_text(last.over)}"
    else:
        advice = f"wait {duration_text(last.after)}, then {last.action} {last.name}"
    return f"{advice[0].upper()}{advice[1:]}{'' if remedy.verdict is Verdict.SAFE else '; that is still marginal'}."


def loops_sentence(errors: Mapping[str, float], display: Display) -> str:
    """Of the elements whose gauges belied the last prediction; empty if none did."""
    if not (names := [name for name, error in errors.items() if error]):
        return ""
    worst = display.format(max(errors.values()), Dimension.PRESSURE_DIFFERENCE, 1)
    return (
        f"The control loops act otherwise than described: after a real start or stop, pressure at {', '.join(names)} "
        f"was up to {worst} from the prediction. This verdict may be as far out. Check the control in the site file."
    )


def duration_text(seconds: float) -> str:
    """
    >>> duration_text(0.0283), duration_text(92.4), duration_text(1500.0)
    ('0.028 s', '92 s', '25 min')
    """
    if seconds >= 600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def prediction_notes(line: Line, prediction: Prediction, display: Display) -> Iterator[str]:
    """What the verdict rests on, or leaves out."""
    grid = prediction.grid
    if prediction.settling_time is None:
        begun = max((event.after for event in prediction.events), default=0)
        early = prediction.duration < begun + crossing_time(line)
        state = "the waves have not crossed the line" if early else "the line has not been seen to settle"
        yield f"When the run ends {state}. The verdict covers only these {duration_text(prediction.duration)}."
    if (boiling := prediction.lowest <= prediction.boiling + 1.0).any():
        first, last = (display.format(at, Dimension.DISTANCE) for at in prediction.route.distance[boiling][[0, -1]])
        where = f"at {first}" if first == last else f"between {first} and {last}"
        yield f"The liquid reaches vapour pressure {where}. Peaks from collapsing cavities are approximate."
    if (prediction.initial <= prediction.boiling + 1.0).any():
        yield "The line is slack to begin with. A change of flow runs down a slack stretch slowly, at an assumed pace."
    yield from _device_notes(line, prediction, display)
    if grid.bend > 0.02:
        yield f"The grid bends the wave speed by up to {grid.bend * 100:.0f} %. A shorter step would bend it less."
    if grid.short_sections:
        yield "Some equipment stands closer together than one reach. A wave takes a whole step between them."
    if not np.isfinite(prediction.route.maop).all():
        yield "Where a pipe has no MAOP, overpressure is not checked."
    if unknown := [name for name, low in prediction.npsh.items() if low.needed is None]:
        yield f"{', '.join(unknown)}: NPSHR is unknown, so only a suction at about vapour pressure is told."
    yield from _region_notes(line, prediction, display)
    lost = {name for name in line.pumps if prediction.ranges[f"{name}.tripped"][1]}
    if guessed := [name for name, pump in line.pumps.items() if name in lost and pump.type.inertia is None]:
        yield f"{', '.join(guessed)}: the inertia is estimated from the power. Give the pump type its inertia."


def _device_notes(line: Line, prediction: Prediction, display: Display) -> Iterator[str]:
    for device in line.surge_devices:
        least, most = prediction.ranges[f"{device.name}.{'level' if isinstance(device, Standpipe) else 'gas_volume'}"]
        if isinstance(device, AirValve):
            if most > 0:
                air = display.format(most, Dimension.VOLUME)
                yield f"{device.name} lets in up to {air} of air, which is taken to stay there."
        elif least <= device.bottom + 1e-6 if isinstance(device, Standpipe) else most >= device.volume * (1 - 1e-6):
            yield f"{device.name} runs empty. Gas that would then enter the line is not modelled: make it larger."
        if isinstance(device, Standpipe) and device.level is None and most >= device.height:
            yield f"{device.name} spills."


def _region_notes(line: Line, prediction: Prediction, display: Display) -> Iterator[str]:
    """The pumps that the events leave outside their operating region. That takes no part in the verdict."""
    for name, pump in line.pumps.items():
        running, speed, flow = (prediction.signals[f"{name}.{each}"][[0, -1]] for each in ("running", "speed", "flow"))
        before, after = (
            bool(running[end] and speed[end]) and pump.type.region(flow[end], speed[end]) is Region.OUTSIDE
            for end in (0, 1)
        )
        if after and (not before or flow[1] < flow[0] / 2):
            yield f"{name} ends the run outside its operating region, at {display.format(flow[1], Dimension.FLOW)}."
