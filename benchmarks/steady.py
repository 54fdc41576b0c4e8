"""CPU time of the steady sums, and of placing stations on a survey: python -m benchmarks.steady [SURVEY.csv]

The survey must cover 70.8 km. Without one, a random survey of 7,000 points is used.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from fluids.friction import friction_factor

from models.friction import darcy_factor
from models.station import station_duty
from models.steady import solve
from twin.site import load_site

DN700 = Path(__file__).parent.parent / "twin" / "examples" / "dn700.toml"
SITE = """
profile = {survey}
fluid = {{ density = "860 kg/m3", viscosity = "15 cSt", vapor_pressure = "40 kPaa" }}
pipes = [{{ to = "70.8 km", inner_diameter = "450 mm", maop = "64 barg" }}]
inlet = {{ pressure = "5 barg" }}
outlet = {{ pressure = "3 barg" }}
"""


def microseconds(call, number):
    return min(timeit.repeat(call, timer=time.process_time, number=number, repeat=5)) / number * 1e6


def command_seconds(*arguments):
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, "-m", "twin", *map(str, arguments)], check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return f"{cpu:.2f} s of CPU, {time.perf_counter() - start:.2f} s of wall time"


def random_survey(path):
    ground = 150 + np.cumsum(np.random.default_rng(1).normal(0, 0.5, 7000))
    rows = np.column_stack([np.linspace(0, 70.8, len(ground)), ground])
    np.savetxt(path, rows, "%.4f", ",", header="distance [km],elevation [m]", comments="")
    return path


def main():
    line = load_site(DN700).line
    ours, theirs = (microseconds(lambda law=law: law(2e4, 1e-4), 20_000) for law in (darcy_factor, friction_factor))
    print(f"friction factor: {ours:.2f} us, {ours / theirs:.2f} times the time that fluids takes")
    print(f"station duty: {microseconds(lambda: station_duty(line, line.stations[0], 5e5, 0.3, [1, 0]), 2000):.1f} us")
    print(f"steady state of dn700: {microseconds(lambda: solve(line), 50) / 1000:.2f} ms")
    with tempfile.TemporaryDirectory() as folder:
        survey = Path(sys.argv[1]).resolve() if sys.argv[1:] else random_survey(Path(folder) / "survey.csv")
        site = Path(folder) / "site.toml"
        site.write_text(SITE.format(survey=json.dumps(str(survey))))
        print("design stations:", command_seconds("design", "stations", site, "--flow", "2000 m3/h"))
        print("check, which only reads the same files:", command_seconds("check", site))


if __name__ == "__main__":
    main()
