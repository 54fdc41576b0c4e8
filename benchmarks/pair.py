"""Random kills, pauses, cuts and database outages on a pair: takeovers, announcements, actions and history.

python -m benchmarks.pair [FAULTS [SEED]]     (with a database, as for the storage tests)
"""

import statistics
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.twin.service.pair_campaign import campaign
from tests.twin.storage.servers import open_server, scratch_database

TARGET = 15.0  # s


def main(faults=200, seed=1):
    with closing(open_server()) as server, scratch_database(server.url) as url, tempfile.TemporaryDirectory() as folder:
        outcome = campaign(Path(folder), server, url, faults, seed)
    print(", ".join(f"{count} of {fault}" for fault, count in sorted(outcome.faults.items())))
    for name, times in ("takeovers", outcome.takeovers), ("alarms announced", outcome.announcements):
        print(f"{len(times)} {name}: median {statistics.median(times):.1f} s, slowest {max(times):.1f} s (target 15)")
    print(f"announced twice: {outcome.announced_twice}; confirmed actions: {outcome.actions}")
    print(f"samples of one signal: {outcome.samples:,}, at most {outcome.longest_gap:.2f} s apart")
    print(f"lost, doubled or wrong: {len(outcome.wrong)}", *outcome.wrong[:20])
    return bool(outcome.wrong) or max(outcome.takeovers + outcome.announcements) > TARGET


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
