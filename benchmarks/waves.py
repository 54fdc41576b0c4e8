"""The wave kernel beside rthym-moc, the standing verdicts, and how time and memory grow.

pip install rthym-moc==0.4.1
python -m benchmarks.waves
"""

import asyncio
import statistics
import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import rthym_moc

from models.constants import FOOT
from models.route import Route
from models.transient import Action, Event, Simulation, assess, predict, warm_up
from models.transient.remedy import pump_events
from tests.support import DN700
from twin.site import load_site

STEP, DURATION = 0.2, 1500.0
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
    runs = (lambda: start.copy().advance(DURATION), lambda: peer.run(DURATION, STEP, k_bru=0.0))
    ours, theirs = np.array([[cpu_time(run) for run in runs] for _ in range(ROUNDS)]).T
    rates = [reaches * DURATION / STEP / np.median(each) / 1e6 for each in (ours, theirs)]
    ratio = float(np.median(theirs / ours))
    print(f"{reaches} reaches: pipetwin {rates[0]:.0f}, rthym-moc {rates[1]:.0f} million node-steps a CPU-second")
    print(f"ratio {ratio:.2f} (rounds from {min(theirs / ours):.2f} to {max(theirs / ours):.2f}); the bar is 1.5")
    return ratio >= 1.5


def standing_verdicts(line):
    state = Simulation(line, STEP)
    events = pump_events(state).values()

    def verdicts():
        return [assess(state, [event], DURATION) for event in events]

    took = statistics.median(cpu_time(verdicts) for _ in range(5))
    print(f"{len(events)} verdicts of {DURATION / 60:g} min: {took:.2f} CPU-seconds; the bar is 1")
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
    met = [beside_the_peer(line), standing_verdicts(line)]
    growth(line)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
