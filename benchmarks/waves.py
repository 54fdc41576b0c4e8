"""The wave kernel beside rthym-moc, the standing verdicts, and how time and memory grow.

pip install rthym-moc==0.4.1
python -m benchmarks.waves
"""

import asyncio
import inspect
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import rthym_moc
from llvmlite.binding import get_host_cpu_name

from models.constants import FOOT
from models.equipment import DragReducer, GasVessel, Injector, PressureControl
from models.route import Route
from models.transient import Action, Event, Simulation, assess, predict, warm_up
from models.transient.remedy import pump_events
from tests.support import DN700
from twin.site import load_site

STEP, DURATION = 0.2, 1500.0
LONG = 72_000.0  # s
ROUNDS = 15
PEER_WAVE_SPEED = 4000.0  # ft/s, which it gives a rigid pipe; `peer_reaches` checks that
START = Event(Action.START, "OPS2.P1")


def cpu_time(run):
    began = time.process_time()
    run()
    return time.process_time() - began


def peer_line(reaches, far_end, flow):
    """One plain pipe, the least work that the peer can be given, with a step in head at its inlet."""

    def filled(record, **fields):
        for name, value in fields.items():
            setattr(record, name, value)
        return record

    solver = rthym_moc.MOCSolver()
    solver.add_node(filled(rthym_moc.NodeInput(), id="in", type="PressureBoundary", head=2500.0))
    solver.add_node(filled(rthym_moc.NodeInput(), id="out", type=far_end, head=1500.0 if flow else 2500.0))
    size = {"length": reaches * STEP * PEER_WAVE_SPEED, "diameter": 0.702 / FOOT * 12, "roughness": 130.0}
    solver.add_pipe(filled(rthym_moc.PipeInput(), id="pipe", from_node="in", to_node="out", flow_gpm=flow, **size))
    solver.set_head_schedule("in", [(0.0, 2500.0), (STEP, 2800.0), (1e6, 2800.0)])
    return solver


def peer_reaches(reaches):
    """The steps that a front takes through the peer's pipe."""
    head = peer_line(reaches, "Junction", 0.0).run(1.1 * reaches * STEP, STEP, k_bru=0.0)["node_head"]["out"]
    return int(np.argmax(np.abs(head - head[0]) > 1e-6))


def beside_the_peer(line):
    start = Simulation(line, STEP)
    start.apply(START)
    grid = start.layout.grid
    reaches = len(grid.distance) - len(grid.places) - 1
    assert abs(peer_reaches(reaches) - reaches) <= 2, "the peer's grid is not the same"
    peer = peer_line(reaches, "PressureBoundary", 5000.0)
    watching = start.copy()
    watching.memory.clock["watched"] = 1
    runs = (
        lambda: start.copy().advance(DURATION),
        lambda: watching.copy().advance(DURATION),
        lambda: peer.run(DURATION, STEP, k_bru=0.0),
    )
    ours, watched, theirs = np.array([[cpu_time(run) for run in runs] for _ in range(ROUNDS)]).T
    rates = [reaches * DURATION / STEP / np.median(each) / 1e6 for each in (ours, theirs)]
    ratio = float(np.median(theirs / ours))
    print(f"{reaches} reaches: pipetwin {rates[0]:.0f}, rthym-moc {rates[1]:.0f} million node-steps a CPU-second")
    print(f"ratio {ratio:.2f} (rounds from {min(theirs / ours):.2f} to {max(theirs / ours):.2f}); the target is 3")
    print(f"with the envelopes that a prediction keeps, {np.median(theirs / watched):.2f}")
    return ratio >= 3


def whole_command(line):
    """Each side is a process of its own, so that start-up counts. Both have bytecode, as when installed."""
    folder = TemporaryDirectory()
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder.name}

    def child_time(*arguments):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, env=environment, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    grid = Simulation(line, STEP).layout.grid
    script = f"import rthym_moc; STEP, FOOT, PEER_WAVE_SPEED = {STEP}, {FOOT}, {PEER_WAVE_SPEED}\n"
    script += f"{inspect.getsource(peer_line)}\npeer_line({len(grid.distance) - len(grid.places) - 1}, "
    script += f"'PressureBoundary', 5000.0).run({LONG}, STEP, k_bru=0.0)"
    command = ("-m", "twin", "predict", str(DN700), "--duration", f"{LONG} s", "--event", "start OPS2.P1")
    restless = ("--event", f"speed OPS1.P1 to 95 % over {LONG} s")
    runs = (command, (*command, *restless), ("-c", script))
    with folder:
        _, *rounds = [[child_time(*run) for run in runs] for _ in range(6)]
    settling, moving, theirs = np.median(rounds, axis=0)
    print(f"20 hours: rthym-moc {theirs:.2f}, pipetwin predict {settling:.2f} CPU-seconds")
    print(f"ratio {theirs / settling:.2f}; the target is 2. On a line that never settles, {theirs / moving:.2f}")
    return theirs / settling >= 2


def cost_of_physics(line):
    def stations(**changes):
        return replace(line, stations=tuple(replace(each, **changes) for each in line.stations))

    ideal = PressureControl(3e5, 26e5, by="speed")
    buried = (replace(line.pipes[0], ground_temperature=278.0, heat_transfer=2.0),)
    cases = {
        "plain": line,
        "ideal speed loops": stations(control=ideal),
        "PI speed loops": stations(control=replace(ideal, proportional_band=333e5, reset_time=7.5)),
        "station piping": stations(suction_piping=5.0, discharge_piping=10.0),
        "a gas vessel at each station": replace(
            line, surge_devices=tuple(GasVessel(f"V{each.name}", each.at, 40.0, 20.0) for each in line.stations)
        ),
        "drag reducer": replace(line, drag_reducer=DragReducer(1e-5, 2.0, (Injector("I", 0.0, 1e-5),), 2e5)),
        "heat": replace(line, pipes=buried, inlet=replace(line.inlet, temperature=323.0)),
    }
    starts = [Simulation(each, STEP) for each in cases.values()]
    times = np.median(
        [[cpu_time(partial(assess, each, [START], DURATION, False)) for each in starts] for _ in range(7)], axis=0
    )
    for label, took in zip(cases, times, strict=True):
        print(f"a verdict with {label}: {took * 1e3:.0f} CPU-ms, {took / times[0]:.1f} times the plain line's")


def processor():
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(each.partition(":")[2].strip() for each in lines if each.startswith("model name"))
    return platform.processor()


def standing_verdicts(line):
    state = Simulation(line, STEP)
    events = pump_events(state).values()

    def verdicts():
        return [assess(state, [event], DURATION) for event in events]

    took = statistics.median(cpu_time(verdicts) for _ in range(5))
    print(f"{len(events)} verdicts of {DURATION / 60:g} min: {took:.2f} CPU-seconds; the target is 1")
    for label, job in (("idle", lambda: time.sleep(took)), ("beside the verdicts", verdicts)):
        lags = asyncio.run(loop_lags(job)) * 1e3
        print(f"event loop {label}: a 10 ms timer is late by {np.median(lags):.1f} ms, at worst {lags.max():.1f} ms")
    return took < 1


async def loop_lags(job):
    lags = []
    for _ in range(10):
        running = asyncio.create_task(asyncio.to_thread(job))
        while not running.done():
            began = time.perf_counter()
            await asyncio.sleep(0.01)
            lags.append(time.perf_counter() - began - 0.01)
    return np.array(lags)


def stretched(line, times):
    """The line made longer, with the same friction and the same stations."""

    def moved(group):
        return tuple(replace(each, at=each.at * times) for each in group)

    pipe = replace(line.pipes[0], to=line.length * times, friction_factor=0.0255 / times)
    route = Route(line.route.distance * times, line.route.elevation)
    return replace(line, route=route, pipes=(pipe,), stations=moved(line.stations), points=moved(line.points))


def growth(line):
    cases = {
        "dn700, 25 min": (stretched(line, 1), DURATION, 1.0),
        "10 x the nodes": (stretched(line, 10), DURATION, 1.0),
        "10 x the steps, same output": (stretched(line, 1), 10 * DURATION, 10.0),
        "10 x the steps and the output": (stretched(line, 1), 10 * DURATION, 1.0),
    }
    for label, (varied, duration, every) in cases.items():

        def run(varied=varied, duration=duration, every=every):
            return predict(varied, [START], duration, STEP, every)

        took = statistics.median(cpu_time(run) for _ in range(5))
        tracemalloc.start()
        traces = sum(trace.nbytes for trace in run().signals.values())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{label}: {took * 1e3:.0f} CPU-ms, peak {peak / 1e6:.1f} MB, of which traces {traces / 1e6:.1f} MB")


def main():
    line = load_site(DN700).line
    warm_up()
    print(f"{processor()} ({get_host_cpu_name()})")
    met = [beside_the_peer(line), whole_command(line), standing_verdicts(line)]
    cost_of_physics(line)
    growth(line)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
