"""Does `pipetwin replay` take a long export in bounded memory, at the same rate per row as a short one?

python -m benchmarks.long_recording [long|wide [ROWS]]

The export is dn700 in steady flow with noisy gauges, sampled five times a second in local time. The command runs on
ROWS and on a tenth of them, beside Python's csv module merely splitting the same file.
"""

import csv
import datetime
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from models.steady import solve
from tests.support import DN700, PIPETWIN
from twin.site import load_site

SCAN = datetime.timedelta(seconds=0.2)
START = datetime.datetime.fromisoformat("2024-05-01")
GAUGES = [f"OPS{at}.{side}_pressure" for at in (1, 2, 3, 4) for side in ("suction", "discharge")]
GAUGES += ["CP4.pressure", "outlet.pressure"]


def write_export(path, layout, rows):
    steady, noise = solve(load_site(DN700).line).signals, random.Random(1)
    with path.open("w") as file:
        names = ",".join(f"{gauge} [barg]" for gauge in GAUGES)
        file.write("time,tag,value,unit,quality\n" if layout == "long" else f"time,{names}\n")
        readings = [[f"{steady[gauge] / 1e5 + noise.gauss(0, 0.01):.3f}" for gauge in GAUGES] for _ in range(10_000)]
        for scan in range(rows // len(GAUGES) if layout == "long" else rows):
            stamp, values = (START + scan * SCAN).isoformat(" ", "milliseconds"), noise.choice(readings)
            if layout == "long":
                file.writelines(f"{stamp},{tag},{value},barg,Good\n" for tag, value in zip(GAUGES, values, strict=True))
            else:
                file.write(f"{stamp},{','.join(values)}\n")


def replay(path):
    """The samples replayed, the CPU seconds and the peak memory in MB."""
    command = [*PIPETWIN, "replay", DN700, path, "--timezone", "Europe/Kyiv", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return json.loads(output)["samples"], usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def split_only(path):
    started = time.process_time()
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass
    return time.process_time() - started


def main(layout="long", rows=10_000_000):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        write_export(path, layout, 100)
        start_up = min(replay(path)[1] for _ in range(2))  # the first may compile the kernel
        print(f"{layout} layout; start-up takes {start_up:.1f} s, and is left out of the rates")
        for count in (int(rows) // 10, int(rows)):
            write_export(path, layout, count)
            samples, seconds, memory = replay(path)
            work = seconds - start_up
            print(
                f"{count:,} rows, {path.stat().st_size / 1e6:.0f} MB, {samples:,} samples: {work / count * 1e6:.1f} us "
                f"a row, {work / split_only(path):.0f} times splitting alone; peak memory {memory:.0f} MB"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
