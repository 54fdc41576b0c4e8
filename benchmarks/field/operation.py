"""Ordinary operation of a random line, and what its SCADA records of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.field.lines import BAR, FieldLine
from connectors.sample import Sample
from models.line_fill import LineFill
from models.transient import Action, Event
from simulators.plant import Plant, PlantEvent
from simulators.process import Batch

HOUR = 3600.0
Script = list[tuple[float, PlantEvent]]


def ordinary(field: FieldLine, random: np.random.Generator, end: float, every: float, shut_ins: bool) -> Script:
    """Something happens every `every` seconds or so, and is later undone. Batches come on top of that."""
    line, script, time = field.built, Script(), 0.0
    while (time := time + random.uniform(0.3, 1.7) * every) < end:
        station, lasts = line.stations[random.integers(len(line.stations))], random.uniform(0.3, 1.7) * every
        options = ["spare", "trip", "setting", *(["delivery"] * 2 * len(line.offtakes)), *(["shut in"] * shut_ins)]
        match random.choice(options):
            case "spare":
                pair = (
                    [Event(Action.START, f"{station.name}.P3", value=0.9)],
                    [Event(Action.STOP, f"{station.name}.P3")],
                )
            case "trip":
                pair = (
                    [Event(Action.TRIP, f"{station.name}.P2")],
                    [Event(Action.START, f"{station.name}.P2", value=0.9)],
                )
            case "setting":
                pair = _setting(field, random)
            case "delivery":
                drawn = random.uniform(0.1, 0.25) * field.flow
                pair = tuple([Event(Action.FLOW, "DEPOT", over=60.0, value=each)] for each in (drawn, 0.0))
            case _:
                pair = _shut_in(field)
        script += [(time, each) for each in pair[0]] + [(time + lasts, each) for each in pair[1]]
        time += lasts
    liquids, time = [line.fluid, *line.products.values()], 0.0
    while len(liquids) > 1 and (time := time + random.uniform(0.1, 3.0) * every) < end:
        script.append((time, Batch(liquids[number := int(random.integers(len(liquids)))], number)))
    return script


def _setting(field: FieldLine, random: np.random.Generator) -> tuple[list[Event], list[Event]]:
    """The first station is turned down: by its set point, or else by its speed."""
    first, share = field.built.stations[0], random.uniform(0.03, 0.1)
    if first.control is None:
        pumps = [f"{first.name}.P{n}" for n in (1, 2)]
        lower, usual = ([Event(Action.SPEED, p, over=30.0, value=v) for p in pumps] for v in (0.9 - share / 2, 0.9))
        return lower, usual
    held = first.control.max_discharge
    lower, usual = (
        [Event(Action.SET, f"{first.name}.max_discharge", value=v)] for v in (held - share * (held - 12 * BAR), held)
    )
    return lower, usual


def _shut_in(field: FieldLine) -> tuple[list[Event], list[Event]]:
    """The pumps stop while the end valve shuts, which leaves the line packed."""
    pumps = [f"{station.name}.P{n}" for station in field.built.stations for n in (1, 2)]
    stop = [Event(Action.CLOSE, "END", over=60.0), *(Event(Action.STOP, pump, after=50.0, over=60.0) for pump in pumps)]
    start = [
        Event(Action.OPEN, "END", after=20.0, over=90.0),
        *(Event(Action.START, p, over=60.0, value=0.9) for p in pumps),
    ]
    return stop, start


def filled_plant(field: FieldLine, random: np.random.Generator, seed: int) -> Plant:
    """A line with products has had batches pumped into it before the recording begins."""
    line = field.built
    if line.carries_heat:
        line = replace(line, inlet=replace(line.inlet, temperature=line.fluid.temperature + random.uniform(0, 5)))
    plant = Plant(line, field.sensors, step=float(np.clip(line.length / 3e5, 0.25, 0.5)), seed=seed)
    liquids = [line.fluid, *line.products.values()]
    if len(liquids) > 1:
        fill, volume = LineFill(line), line.length * line.pipes[0].area
        for number in random.integers(len(liquids), size=2).tolist():
            fill.entering = liquids[number]
            fill.advance(random.uniform(0.1, 0.6) * volume / field.flow, field.flow)
        plant.simulation.set_fill(fill)
        plant.apply(Batch(fill.entering, number))
        plant.advance(HOUR)
    return plant


def record(field: FieldLine, plant: Plant, script: Script, duration: float, seed: int) -> Iterator[Sample]:
    for after, event in script:
        plant.apply(event, after)
    for _, samples in field.scada.poll(plant, field.spans, duration, seed):
        yield from samples
