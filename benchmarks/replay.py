"""How many times faster than real time `pipetwin replay` runs, beside the reading of the same file alone.

python -m benchmarks.replay
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.diagnosis.month import DAY, ordinary_days
from models.signals import line_signals
from models.transient import warm_up
from twin import read_recordings
from twin.json_text import iso_time

UNITS = {"pressure": " [Pa]", "flow": " [m3/s]", "density": " [kg/m3]", "state": ""}
SPAN = DAY / 4


def main() -> None:
    warm_up()
    trial = ordinary_days(seed=5000, days=1.0)
    plant, signals = trial.plant, line_signals(trial.line)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "day.csv"
        with path.open("w") as file:
            print("time", *(name + UNITS[signals[name].dimension] for name in plant.signals), sep=",", file=file)
            for now, samples in plant.run(SPAN):
                print(iso_time(now), *(f"{sample.value:.7g}" for sample in samples), sep=",", file=file)
        began = time.process_time()
        with read_recordings(trial.site, [path]) as recording:
            count = sum(1 for _ in recording.samples())
        reading = time.process_time() - began
        command = [sys.executable, "-m", "twin", "replay", str(trial.site.path), str(path), "--json"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    whole = usage.ru_utime + usage.ru_stime
    print(f"{SPAN / 3600:g} hours of {len(plant.signals)} signals at 1 Hz, {count:,} samples")
    print(f"reading alone: {reading:.1f} CPU-s; the whole command: {whole:.1f} CPU-s, {whole / reading:.1f} times that")
    print(f"{SPAN / whole:,.0f} times faster than real time")


if __name__ == "__main__":
    main()
